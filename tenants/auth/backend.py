"""The one implementation of signing in. Staff, operators and My Page each subclass it with their own tables."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import Any, Generic, Protocol, TypeVar

from django.conf import settings
from django.db import transaction
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils import timezone

from common.errors import Refused
from common.japanese.text import fold
from common.tokens import hash_token, new_token
from tenants.auth.passwords import password_matches
from tenants.auth.rate_limits import throttle_login


class HasPassword(Protocol):
    """A user's row."""

    password_hash: Any

    def save(self) -> None: ...


User = TypeVar("User", bound=HasPassword)
Session = TypeVar("Session", bound=Model)


class SignInBackend(ABC, Generic[User, Session]):
    """Checks passwords and keeps sessions for one kind of user.

    A user is a row with a `password_hash`. A session is a row with a `token_hash` and an `expires_at`. The browser's
    cookie holds the token itself, so deleting the row signs the browser out.
    """

    session_model: type[Session]
    user_field: str
    """The session's foreign key to its user."""
    cookie_key: str
    """Where the cookie keeps the token. Each tenant and kind of user has its own, so a browser can hold several."""

    def sign_in(self, request: HttpRequest, *, username: str, password: str) -> User:
        """Checks a password and starts a session. The refusal never tells which of the two was wrong."""
        username = self.normalise_username(username)
        with self.limit_attempts(request, username):
            user = self.authenticate(self.users_named(username), password)
            if user is None:
                raise Refused(self.failure_message())
        self.admit(request, user)
        return user

    def authenticate(self, candidates: QuerySet[Any, User], password: str) -> User | None:
        """Returns the user if there is exactly one candidate, and the password is theirs."""
        # It returns instead of raising, so that the record of a failure is committed.
        with transaction.atomic():
            user = self.choose_user(candidates)
            is_right = password_matches(password, user.password_hash if user else "")
            if user is None:
                return None
            is_accepted = is_right and self.is_enabled(user)
            self.record_attempt(user, is_accepted=is_accepted)
            return user if is_accepted else None

    def start_session(
        self, request: HttpRequest, user: User, *, lifetime: timedelta | None = None, **fields: Any
    ) -> Session:
        """Signs the browser in with a new token, in place of any that it had. `fields` go in the session's row."""
        now = timezone.now()
        sessions = self.session_model._default_manager
        (sessions.filter(expires_at__lt=now) | self._sessions_of(request)).delete()
        token, token_hash = new_token()
        expires_at = now + (lifetime or timedelta(seconds=settings.SESSION_COOKIE_AGE))
        session = sessions.create(token_hash=token_hash, expires_at=expires_at, **{self.user_field: user}, **fields)
        request.session[self.cookie_key] = token
        rotate_token(request)  # A CSRF token that was planted before signing in must not work after it.
        return session

    def live_sessions(self, request: HttpRequest) -> QuerySet[Session]:
        """Returns the browser's session, unless it has expired, as a query that the caller can narrow."""
        return self._sessions_of(request).filter(expires_at__gt=timezone.now())

    def sign_out(self, request: HttpRequest) -> None:
        """Ends the browser's session."""
        self._sessions_of(request).delete()
        request.session.pop(self.cookie_key, None)

    def store_password(self, user: User, password_hash: str, **fields: Any) -> None:
        """Saves a new password and the user's other `fields`, signs the user out everywhere, and lifts any lock."""
        for name, value in {"password_hash": password_hash, **fields}.items():
            setattr(user, name, value)
        user.save()
        self.session_model._default_manager.filter(**{self.user_field: user}).delete()
        self.reset_attempts(user)

    def _sessions_of(self, request: HttpRequest) -> QuerySet[Session]:
        token = request.session.get(self.cookie_key, "")
        return self.session_model._default_manager.filter(token_hash=hash_token(token))

    # What follows differs between the kinds of user.

    @abstractmethod
    def users_named(self, username: str) -> QuerySet[Any, User]:
        """Returns the users that a name on the sign-in form could mean."""

    @abstractmethod
    def admit(self, request: HttpRequest, user: User) -> None:
        """Starts the session of a user whose password was right, and logs that."""

    @abstractmethod
    def record_attempt(self, user: User, *, is_accepted: bool) -> None:
        """Logs or counts a check of a user's password."""

    @abstractmethod
    def reset_attempts(self, user: User) -> None:
        """Forgets a user's failures, once the password has been replaced."""

    def normalise_username(self, username: str) -> str:
        """Returns a name as it is stored, however it was typed."""
        return fold(username).lower()

    def choose_user(self, candidates: QuerySet[Any, User]) -> User | None:
        """Returns the one user whose password may be checked now, if there is one."""
        users: list[User] = list(candidates[:2])
        return users[0] if len(users) == 1 else None

    def limit_attempts(self, request: HttpRequest, username: str) -> AbstractContextManager[None]:
        """Returns a context that refuses to run once there have been too many failures."""
        return throttle_login(username, request)

    def is_enabled(self, user: User) -> bool:
        """Tells whether a user with the right password may sign in."""
        return True

    def failure_message(self) -> str:
        """Returns what the form says when signing in fails."""
        return "ユーザー名またはパスワードが違います。"
