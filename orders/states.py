"""The kinds of order, their states, and what staff may do in each."""

from django.db import models

from common.deprecation import keep_old_names
from common.errors import Refused


class Kind(models.TextChoices):
    """What an order asks the carrier to do: open a line, change it or close it."""

    NEW = "new", "新規"
    TRANSFER = "transfer", "転用"
    MOVE_IN = "move_in", "事業者変更(転入)"
    PLAN = "plan", "プラン変更"
    OPTIONS = "options", "オプション変更"
    LINE = "line", "回線情報変更"
    RELOCATE = "relocate", "移転"
    CANCEL = "cancel", "廃止"
    MOVE_OUT = "move_out", "事業者変更(転出)"


OPENINGS = (Kind.NEW, Kind.TRANSFER, Kind.MOVE_IN)
CLOSINGS = (Kind.CANCEL, Kind.MOVE_OUT)


class State(models.TextChoices):
    """How far an order has come."""

    PLACED = "placed", "申込受付"
    SENT = "sent", "送信済み"
    ACCEPTED = "accepted", "回線事業者受付"
    SURVEY_SET = "survey_set", "現調日確定"
    WORKS_SET = "works_set", "工事日確定"
    DEFECTIVE = "defective", "不備"
    BLOCKED = "blocked", "反映エラー"
    """The carrier is done, but the contract cannot take the change."""
    COMPLETED = "completed", "完了"
    CANCELLED = "cancelled", "取消"
    WITHDRAWN = "withdrawn", "取下げ"


UNDER_WAY = (State.PLACED, State.SENT, State.ACCEPTED, State.SURVEY_SET, State.WORKS_SET, State.DEFECTIVE)
OPEN = (*UNDER_WAY, State.BLOCKED)
DROPPED = (State.CANCELLED, State.WITHDRAWN)


class Action(models.TextChoices):
    """What staff can do to an order in some states only."""

    WITHDRAW = "withdraw", "取下げ"
    REINSTATE = "reinstate", "取下げの取消"
    CHANGE_MEMO = "change_memo", "オーダーメモの変更"
    CHANGE_WORKS = "change_works", "工事費の変更"


_ALLOWED_IN = {
    Action.WITHDRAW: OPEN,
    Action.CHANGE_WORKS: OPEN,
    Action.REINSTATE: (State.WITHDRAWN,),
    Action.CHANGE_MEMO: (*OPEN, *DROPPED),
}


def allowed_actions(state: str) -> set[Action]:
    """Returns the actions that staff may take on an order in this state."""
    return {action for action, states in _ALLOWED_IN.items() if state in states}


def require_allowed(action: Action, state: str) -> None:
    """Refuses an action that the order's state does not allow."""
    if action not in allowed_actions(state):
        raise Refused(f"状態が「{State(state).label}」のオーダーでは、{action.label}はできません。")


class CarrierEventType(models.TextChoices):
    """What a row from the carrier reports.

    The members are in the order in which they happen, which ranks rows with the same notification time.
    """

    ACCEPTED = "accepted", "受付"
    DEFECT = "defect", "不備"
    SURVEY = "survey", "現調日"
    WORKS = "works", "工事日"
    OTHER = "other", "その他"
    """Kept in the line database, with no effect on the order."""
    RECORD = "record", "開通案内情報"
    OPENED = "opened", "開通"
    CHANGED = "changed", "変更"
    ENDED = "ended", "廃止"
    CANCELLED = "cancelled", "取消"


keep_old_names(__name__, {"News": "orders.states.CarrierEventType"})
