"""Works out whether NTT East or NTT West serves an address."""

from common.errors import Refused
from common.japanese.identifiers import address_of_postcode
from common.japanese.text import search_key
from orders.models import Area

_EAST_PREFECTURES = (
    "北海道 青森県 岩手県 宮城県 秋田県 山形県 福島県 茨城県 栃木県 群馬県 埼玉県 千葉県 東京都 神奈川県 新潟県 "
    "山梨県 長野県"
)
_WEST_PREFECTURES = (
    "富山県 石川県 福井県 岐阜県 静岡県 愛知県 三重県 滋賀県 京都府 大阪府 兵庫県 奈良県 和歌山県 鳥取県 島根県 岡山県 "
    "広島県 山口県 徳島県 香川県 愛媛県 高知県 福岡県 佐賀県 長崎県 熊本県 大分県 宮崎県 鹿児島県 沖縄県"
)
_AREA_BY_PREFECTURE = {
    **dict.fromkeys(_EAST_PREFECTURES.split(), Area.EAST),
    **dict.fromkeys(_WEST_PREFECTURES.split(), Area.WEST),
}
_BORDER_PREFECTURES = ("神奈川県", "新潟県", "山梨県", "長野県", "富山県", "岐阜県", "静岡県", "愛知県")


def _prefecture(postcode: str, address: str) -> str | None:
    for text in (address, address_of_postcode(postcode) or ""):
        prefecture = next((name for name in _AREA_BY_PREFECTURE if search_key(text).startswith(name)), None)
        if prefecture:
            return prefecture
    return None


def likely_area(postcode: str, address: str) -> Area | None:
    """Returns the area of the address's prefecture, or else of the postcode's. It never refuses."""
    return _AREA_BY_PREFECTURE.get(_prefecture(postcode, address) or "")


def resolve_area(postcode: str, address: str, chosen: str = "") -> Area:
    """Returns the area of a line's site, and refuses a postcode or a choice that contradicts the address.

    `chosen` decides in a prefecture on the border, and for an address whose prefecture is unknown.
    """
    prefecture = _prefecture(postcode, address)
    if prefecture is None:
        if not chosen:
            raise Refused("東西のエリアを判定できません。住所を都道府県から入力してください。", field="site_address")
        return Area(chosen)
    area = _AREA_BY_PREFECTURE[prefecture]
    is_on_border = prefecture in _BORDER_PREFECTURES
    postcode_prefecture = _prefecture(postcode, "")
    if postcode_prefecture and _AREA_BY_PREFECTURE[postcode_prefecture] != area and not is_on_border:
        raise Refused(f"{postcode_prefecture}の郵便番号ですが、住所は{prefecture}です。", field="site_postcode")
    if chosen and chosen != area and not is_on_border:
        message = f"{prefecture}は{area.label}のエリアです。変えられるのは、東西の境にある県だけです。"
        raise Refused(message, field="area")
    return Area(chosen or area)
