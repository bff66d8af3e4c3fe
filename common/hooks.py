"""Typed hooks, by which a package asks something of the packages above it."""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


class Hook(Generic[P, R]):
    """An extension point. Calling it calls each receiver in order of registration, and returns their results.

    It decorates a function with an empty body, which gives the hook its signature and its documentation.
    """

    def __init__(self, signature: Callable[P, R]) -> None:
        self.signature = signature
        self.__doc__ = signature.__doc__
        self.receivers: list[Callable[P, R]] = []

    def register(self, receiver: Callable[P, R]) -> None:
        """Adds a receiver, unless it is already registered."""
        if receiver not in self.receivers:
            self.receivers.append(receiver)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> list[R]:
        return [receiver(*args, **kwargs) for receiver in self.receivers]
