class Refused(Exception):
    """A request that cannot be carried out. The message is for the user, and names the cause."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Unavailable(Refused):
    """Not the request's fault. The same one may succeed later."""
