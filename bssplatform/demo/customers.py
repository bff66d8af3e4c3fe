"""Made-up customers with their contracts and calls, as the rows of import files."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TypeVar

from bssplatform.demo.rows import Row
from common.dates import at_jst, month_end
from common.japanese.identifiers import address_of_postcode
from customers.models import PaymentMethod

T = TypeVar("T")


def _split_pairs(text: str) -> list[list[str]]:
    return [entry.split(":") for entry in text.split()]


_FAMILY_NAMES = _split_pairs(
    "佐藤:サトウ 鈴木:スズキ 髙橋:タカハシ 田中:タナカ 伊藤:イトウ 渡辺:ワタナベ 山本:ヤマモト 中村:ナカムラ "
    "加藤:カトウ 吉田:ヨシダ 山田:ヤマダ 佐々木:ササキ 山口:ヤマグチ 松本:マツモト 井上:イノウエ 木村:キムラ 林:ハヤシ "
    "清水:シミズ 山﨑:ヤマサキ 森:モリ 池田:イケダ 橋本:ハシモト 阿部:アベ 石川:イシカワ 前田:マエダ 藤田:フジタ"
    " 小林:コバヤシ"
)
_GIVEN_NAMES = _split_pairs(
    "翔太:ショウタ 陽菜:ヒナ 大輔:ダイスケ 美咲:ミサキ 健一:ケンイチ 由美:ユミ 誠:マコト 恵子:ケイコ 拓也:タクヤ "
    "直樹:ナオキ 彩:アヤ 浩:ヒロシ 真由美:マユミ 蓮:レン 結衣:ユイ 和夫:カズオ 裕子:ユウコ 亮:リョウ 千尋:チヒロ"
)
_TRADE_NAMES = _split_pairs(
    "あおぞら:アオゾラ こもれび:コモレビ みなも:ミナモ つむぎ:ツムギ ひだまり:ヒダマリ しおかぜ:シオカゼ わかば:ワカバ"
)
_TRADES = _split_pairs(
    "設計:セッケイ 商事:ショウジ 不動産:フドウサン 印刷:インサツ 運輸:ウンユ 食品:ショクヒン 工務店:コウムテン"
)
_POSTCODES_AND_AREA_CODES = _split_pairs(
    "154-0024:03 166-0003:03 135-0021:03 112-0002:03 231-0023:045 211-0063:044 330-0063:048 260-0013:043 "
    "590-0075:072 604-0835:075 650-0011:078 460-0011:052 060-0061:011 980-0811:022"
)
# The numbers in these tables are relative weights.
_HOME_METHODS = {
    PaymentMethod.CARD: 55,
    PaymentMethod.DIRECT_DEBIT: 30,
    PaymentMethod.STORE_SLIP: 8,
    PaymentMethod.PHONE_BILL: 7,
}
_COMPANY_METHODS = {PaymentMethod.BANK_TRANSFER: 70, PaymentMethod.DIRECT_DEBIT: 25, PaymentMethod.DATA_ONLY: 5}
_HOME_PLANS = {"home": 40, "apartment": 40, "home-daily": 8, "apartment-daily": 8, "home-mixed": 4}
_MOBILE_PLANS = {"mobile-voice-3gb": 5, "mobile-voice-10gb": 3, "mobile-data-3gb": 2}
# The share of homes that have each option.
_OPTION_SHARES = {
    "tv": 0.15,
    "remote-support": 0.12,
    "security": 0.3,
    "router": 0.25,
    "setup-visit": 0.15,
    "extra-mail": 0.08,
}
_CALLED_PREFIXES = {"030000": 40, "052000": 15, "0900000": 33, "0500000": 6, "012000": 4, "010120255501": 2}
_PHONE_SHARE = 0.45
_MOBILE_SHARE = 0.25


@dataclass
class Population:
    """The rows of the three import files that bring in some customers with their contracts."""

    customers: list[Row] = field(default_factory=list)
    contracts: list[Row] = field(default_factory=list)
    items: list[Row] = field(default_factory=list)


class CustomerGenerator:
    """Makes up rows from a fixed seed. Changing the order of its random draws changes the whole demo."""

    def __init__(self, seed: int = 1, prefix: str = "C", mailbox: str = "customer") -> None:
        self._random = random.Random(seed)
        self._prefix = prefix
        self._mailbox = mailbox
        self._customer_count = 0
        self._contract_count = 0
        self._numbers: list[tuple[str, date]] = []

    def make_population(self, count: int, first_day: date, last_day: date) -> Population:
        """Returns new customers, with contracts that start between the two days."""
        population = Population()
        for _ in range(count):
            postcode, area_code = self._random.choice(_POSTCODES_AND_AREA_CODES)
            customer = self._make_customer(postcode, area_code)
            population.customers.append(customer)
            start = first_day + timedelta(days=self._random.randint(0, (last_day - first_day).days))
            if customer["法人名"]:
                self._add_company_contracts(population, start, area_code)
            else:
                self._add_home_contracts(population, start, area_code)
        return population

    def make_customers(self, count: int) -> list[Row]:
        """Returns new customers who have no contract yet."""
        places = self._random.choices(_POSTCODES_AND_AREA_CODES, k=count)
        return [self._make_customer(postcode, area_code) for postcode, area_code in places]

    def make_calls(self, month: date) -> Iterator[Row]:
        """Yields a month's calls from each telephone number that has been made so far."""
        for number, start in self._numbers:
            if start > month_end(month):
                continue
            for _ in range(self._random.randint(2, 16)):
                day = month.replace(day=self._random.randint(max(start, month).day, month_end(month).day))
                started_at = at_jst(day) + timedelta(seconds=self._random.randint(8 * 3600, 21 * 3600))
                prefix = self._weighted_choice(_CALLED_PREFIXES)
                suffix = f"{self._random.randrange(10_000):04}"
                if prefix.startswith("010"):  # The international prefix lacks only two digits.
                    suffix = suffix[:2]
                seconds = int(self._random.expovariate(1 / 170))
                yield {"発信番号": number, "着信番号": prefix + suffix, "開始日時": started_at, "通話秒数": seconds}

    def _add_company_contracts(self, population: Population, start: date, area_code: str) -> None:
        site_count = self._random.randint(1, 3)
        for site in ("本社", "営業所", "倉庫")[:site_count]:
            if site == "本社":
                plan = "home-fixed-ip"
                items = ["phone-biz", "caller-id", "repair-24h", "domain"]
            else:
                plan = "home-daily"
                items = ["phone", "router"]
            self._add_contract(population, plan, start, items, self._fixed_number(area_code), site)

    def _add_home_contracts(self, population: Population, start: date, area_code: str) -> None:
        items = [item for item, share in _OPTION_SHARES.items() if self._random.random() < share]
        number = ""
        if self._random.random() < _PHONE_SHARE:
            number = self._fixed_number(area_code)
            items.append("phone")
        self._add_contract(population, self._weighted_choice(_HOME_PLANS), start, items, number)
        if self._random.random() < _MOBILE_SHARE:
            plan = self._weighted_choice(_MOBILE_PLANS)
            is_data_only = "data" in plan
            prefix = "020" if is_data_only else "090"
            items = ["insurance"] if is_data_only else ["voicemail"]
            self._add_contract(population, plan, start, items, f"{prefix}0000{self._contract_count:04}")

    def _weighted_choice(self, weights: Mapping[T, int]) -> T:
        return self._random.choices(list(weights), list(weights.values()))[0]

    def _fixed_number(self, area_code: str) -> str:
        # Local numbers never start with 0, so nobody has these.
        return f"{area_code}{self._contract_count + 1:0{10 - len(area_code)}}"

    def _make_customer(self, postcode: str, area_code: str) -> Row:
        is_company = self._customer_count % 7 == 2
        self._customer_count += 1
        family, family_kana = self._random.choice(_FAMILY_NAMES)
        given, given_kana = self._random.choice(_GIVEN_NAMES)
        trade_name, trade_name_kana = self._random.choice(_TRADE_NAMES)
        trade, trade_kana = self._random.choice(_TRADES)
        block = "-".join(str(self._random.randint(1, top)) for top in (4, 28, 19))
        return {
            "顧客ID": f"{self._prefix}{self._customer_count:08}",
            "お客さま種別": "法人" if is_company else "個人",
            "法人名": f"株式会社{trade_name}{trade}" if is_company else "",
            "法人名カナ": trade_name_kana + trade_kana if is_company else "",
            "部署名": self._random.choice(["総務部", "経理部", "管理部"]) if is_company else "",
            "氏名": f"{family} {given}",
            "氏名カナ": f"{family_kana} {given_kana}",
            "郵便番号": postcode,
            "住所": f"{address_of_postcode(postcode)}{block}",
            "メールアドレス": f"{self._mailbox}{self._customer_count}@example.com",
            "電話番号": f"{area_code}{5000 + self._customer_count:0{10 - len(area_code)}}",
            "支払方法": self._weighted_choice(_COMPANY_METHODS if is_company else _HOME_METHODS).label,
        }

    def _add_contract(
        self, population: Population, plan: str, start: date, items: list[str], number: str, site: str = ""
    ) -> None:
        """Adds a contract, with its items, for the population's latest customer."""
        self._contract_count += 1
        code = f"M{self._contract_count:08}"
        population.contracts.append(
            {
                "契約ID": code,
                "顧客ID": population.customers[-1]["顧客ID"],
                "プランコード": plan,
                "開始日": start,
                "回線ID": "" if plan.startswith("mobile") else f"CAF{self._contract_count:010}",
                "サービス電話番号": number,
                "販売チャネル": self._weighted_choice({"Web": 5, "直販": 3, "代理店": 2}),
                "拠点名": site,
            }
        )
        population.items += [{"契約ID": code, "品目コード": item} for item in items]
        if number and not number.startswith("020"):
            self._numbers.append((number, start))
