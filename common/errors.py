"""The exceptions whose messages are shown to users."""


class Refused(Exception):
    """A request that cannot be carried out. The message is for the user, and names the cause.

    `field` names the input at fault, so that a form or the API can show the message beside it.
    """

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Unavailable(Refused):
    """A refusal that is not the request's fault, such as an outage. The same request may succeed later."""


class Busy(Unavailable):
    """A refusal because other work has held a lock for too long. Nothing was changed."""

    def __init__(self) -> None:
        super().__init__(
            "ほかの処理が同じデータを使用中のため、何も変更していません。少し待ってから、もう一度お試しください。"
        )
