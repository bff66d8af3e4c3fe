"""Whether NTT East or West serves an address."""

from common.errors import Refused
from common.japanese.identifiers import address_of_postcode
from common.japanese.text import search_key
from orders.models import Area

_EAST = (
    "北海道 青森県 岩手県 宮城県 秋田県 山形県 福島県 茨城県 栃木県 群馬県 埼玉県 千葉県 東京都 神奈川県 新潟県 "
    "山梨県 長野県"
)
_WEST = (
    "富山県 石川県 福井県 岐阜県 静岡県 愛知県 三重県 滋賀県 京都府 大阪府 兵庫県 奈良県 和歌山県 鳥取県 島根県 岡山県 "
    "広島県 山口県 徳島県 香川県 愛媛県 高知県 福岡県 佐賀県 長崎県 熊本県 大分県 宮崎県 鹿児島県 沖縄県"
)
_AREAS = dict.fromkeys(_EAST.split(), Area.EAST) | dict.fromkeys(_WEST.split(), Area.WEST)
_ON_THE_BORDER = ("神奈川県", "新潟県", "山梨県", "長野県", "富山県", "岐阜県", "静岡県", "愛知県")


def _prefecture(postcode: str, address: str) -> str | None:
    for text in (address, address_of_postcode(postcode) or ""):
        found = next((name for name in _AREAS if search_key(text).startswith(name)), None)
        if found:
            return found
    return None


def likely_area(postcode: str, address: str) -> Area | None:
    return _AREAS.get(_prefecture(postcode, address) or "")


def area_of(postcode: str, address: str, chosen: str = "") -> Area:
    """`chosen` decides for a town on the border, and for an address that names no prefecture."""
    prefecture = _prefecture(postcode, address)
    if prefecture is None:
        if not chosen:
            raise Refused("東西のエリアを判定できません。住所を都道府県から入力してください。", field="site_address")
        return Area(chosen)
    by_postcode = _prefecture(postcode, "")
    if by_postcode and _AREAS[by_postcode] != _AREAS[prefecture] and prefecture not in _ON_THE_BORDER:
        raise Refused(f"{by_postcode}の郵便番号ですが、住所は{prefecture}です。", field="site_postcode")
    if chosen and chosen != _AREAS[prefecture] and prefecture not in _ON_THE_BORDER:
        message = f"{prefecture}は{_AREAS[prefecture].label}のエリアです。変えられるのは、東西の境にある県だけです。"
        raise Refused(message, field="area")
    return Area(chosen or _AREAS[prefecture])
