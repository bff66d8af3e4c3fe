"""Made-up customers with their contracts and calls, as the rows of import files."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TypeVar

from common.dates import at_jst, month_end
from common.japanese.identifiers import address_of_postcode
from customers.models import PaymentMethod

T = TypeVar("T")
Row = dict[str, object]


def _pairs(text: str) -> list[list[str]]:
    return [entry.split(":") for entry in text.split()]


_FAMILY_NAMES = _pairs(
    "佐藤:サトウ 鈴木:スズキ 髙橋:タカハシ 田中:タナカ 伊藤:イトウ 渡辺:ワタナベ 山本:ヤマモト 中村:ナカムラ "
    "加藤:カトウ 吉田:ヨシダ 山田:ヤマダ 佐々木:ササキ 山口:ヤマグチ 松本:マツモト 井上:イノウエ 木村:キムラ 林:ハヤシ "
    "清水:シミズ 山﨑:ヤマサキ 森:モリ 池田:イケダ 橋本:ハシモト 阿部:アベ 石川:イシカワ 前田:マエダ 藤田:フジタ"
    " 小林:コバヤシ"
)
_GIVEN_NAMES = _pairs(
    "翔太:ショウタ 陽菜:ヒナ 大輔:ダイスケ 美咲:ミサキ 健一:ケンイチ 由美:ユミ 誠:マコト 恵子:ケイコ 拓也:タクヤ "
    "直樹:ナオキ 彩:アヤ 浩:ヒロシ 真由美:マユミ 蓮:レン 結衣:ユイ 和夫:カズオ 裕子:ユウコ 亮:リョウ 千尋:チヒロ"
)
_TRADE_NAMES = _pairs(
    "あおぞら:アオゾラ こもれび:コモレビ みなも:ミナモ つむぎ:ツムギ ひだまり:ヒダマリ しおかぜ:シオカゼ わかば:ワカバ"
)
_TRADES = _pairs(
    "設計:セッケイ 商事:ショウジ 不動産:フドウサン 印刷:インサツ 運輸:ウンユ 食品:ショクヒン 工務店:コウムテン"
)
_POSTCODES = _pairs(
    "154-0024:03 166-0003:03 135-0021:03 112-0002:03 231-0023:045 211-0063:044 330-0063:048 260-0013:043 "
    "590-0075:072 604-0835:075 650-0011:078 460-0011:052 060-0061:011 980-0811:022"
)
_HOME_METHODS = {
    PaymentMethod.CARD: 55,
    PaymentMethod.DIRECT_DEBIT: 30,
    PaymentMethod.STORE_SLIP: 8,
    PaymentMethod.PHONE_BILL: 7,
}
_COMPANY_METHODS = {PaymentMethod.BANK_TRANSFER: 70, PaymentMethod.DIRECT_DEBIT: 25, PaymentMethod.DATA_ONLY: 5}
_HOME_PLANS = {"home": 40, "apartment": 40, "home-daily": 8, "apartment-daily": 8, "home-mixed": 4}
_MOBILE_PLANS = {"mobile-voice-3gb": 5, "mobile-voice-10gb": 3, "mobile-data-3gb": 2}
_EXTRAS = {"tv": 0.15, "remote-support": 0.12, "security": 0.3, "router": 0.25, "setup-visit": 0.15, "extra-mail": 0.08}


@dataclass
class Population:
    customers: list[Row] = field(default_factory=list)
    contracts: list[Row] = field(default_factory=list)
    items: list[Row] = field(default_factory=list)


class People:
    def __init__(self) -> None:
        self._random = random.Random(1)
        self._customer_count = self._contract_count = 0
        self._numbers: list[tuple[str, date]] = []

    def joining(self, count: int, first_day: date, last_day: date) -> Population:
        found = Population()
        for _ in range(count):
            postcode, area = self._random.choice(_POSTCODES)
            customer = self._customer(postcode, area, is_company=self._customer_count % 7 == 2)
            found.customers.append(customer)
            start = first_day + timedelta(days=self._random.randint(0, (last_day - first_day).days))
            if customer["法人名"]:
                for site in ("本社", "営業所", "倉庫")[: self._random.randint(1, 3)]:
                    extras = (
                        ["phone-biz", "caller-id", "repair-24h", "domain"] if site == "本社" else ["phone", "router"]
                    )
                    plan = "home-fixed-ip" if site == "本社" else "home-daily"
                    self._contract(found, plan, start, extras, self._fixed_number(area), site)
                continue
            extras = [item for item, share in _EXTRAS.items() if self._random.random() < share]
            number = self._fixed_number(area) if self._random.random() < 0.45 else ""
            self._contract(found, self._weighted(_HOME_PLANS), start, extras + (["phone"] if number else []), number)
            if self._random.random() < 0.25:
                plan = self._weighted(_MOBILE_PLANS)
                prefix, extras = ("020", ["insurance"]) if "data" in plan else ("090", ["voicemail"])
                self._contract(found, plan, start, extras, f"{prefix}0000{self._contract_count:04}")
        return found

    def newcomers(self, count: int) -> list[Row]:
        """With no contract yet."""
        places = self._random.choices(_POSTCODES, k=count)
        return [self._customer(*place, is_company=self._customer_count % 7 == 2) for place in places]

    def calls(self, month: date) -> Iterator[Row]:
        for number, start in self._numbers:
            if start > month_end(month):
                continue
            for _ in range(self._random.randint(2, 16)):
                day = month.replace(day=self._random.randint(max(start, month).day, month_end(month).day))
                moment = at_jst(day) + timedelta(seconds=self._random.randint(8 * 3600, 21 * 3600))
                prefix = self._weighted(
                    {"030000": 40, "052000": 15, "0900000": 33, "0500000": 6, "012000": 4, "010120255501": 2}
                )
                tail = f"{self._random.randrange(10_000):04}"[: 2 if prefix.startswith("010") else 4]
                seconds = int(self._random.expovariate(1 / 170))
                yield {"発信番号": number, "着信番号": prefix + tail, "開始日時": moment, "通話秒数": seconds}

    def _weighted(self, weights: Mapping[T, int]) -> T:
        return self._random.choices(list(weights), list(weights.values()))[0]

    def _fixed_number(self, area: str) -> str:
        # Local numbers never start with 0, so nobody has these.
        return f"{area}{self._contract_count + 1:0{10 - len(area)}}"

    def _customer(self, postcode: str, area: str, *, is_company: bool) -> Row:
        self._customer_count += 1
        family, given, name, trade = map(self._random.choice, (_FAMILY_NAMES, _GIVEN_NAMES, _TRADE_NAMES, _TRADES))
        block = "-".join(str(self._random.randint(1, top)) for top in (4, 28, 19))
        return {
            "顧客ID": f"C{self._customer_count:08}",
            "お客さま種別": "法人" if is_company else "個人",
            "法人名": f"株式会社{name[0]}{trade[0]}" if is_company else "",
            "法人名カナ": name[1] + trade[1] if is_company else "",
            "部署名": self._random.choice(["総務部", "経理部", "管理部"]) if is_company else "",
            "氏名": f"{family[0]} {given[0]}",
            "氏名カナ": f"{family[1]} {given[1]}",
            "郵便番号": postcode,
            "住所": f"{address_of_postcode(postcode)}{block}",
            "メールアドレス": f"customer{self._customer_count}@example.com",
            "電話番号": f"{area}{5000 + self._customer_count:0{10 - len(area)}}",
            "支払方法": self._weighted(_COMPANY_METHODS if is_company else _HOME_METHODS).label,
        }

    def _contract(
        self, found: Population, plan: str, start: date, items: list[str], number: str, site: str = ""
    ) -> None:
        self._contract_count += 1
        code = f"M{self._contract_count:08}"
        found.contracts.append(
            {
                "契約ID": code,
                "顧客ID": found.customers[-1]["顧客ID"],
                "プランコード": plan,
                "開始日": start,
                "回線ID": "" if plan.startswith("mobile") else f"CAF{self._contract_count:010}",
                "サービス電話番号": number,
                "販売チャネル": self._weighted({"Web": 5, "直販": 3, "代理店": 2}),
                "拠点名": site,
            }
        )
        found.items += [{"契約ID": code, "品目コード": item} for item in items]
        if number and not number.startswith("020"):
            self._numbers.append((number, start))
