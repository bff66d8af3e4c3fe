"""Bearer-token authentication and the rate limit of each token."""

from django.conf import settings
from django.db import connection
from django.utils import timezone
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle
from rest_framework.views import APIView

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import find_token
from tenants.console.routing import requested_tenant

_COUNT_REQUEST = """
    UPDATE api_apitoken SET calls = CASE WHEN used_at >= %s THEN calls + 1 ELSE 1 END, used_at = greatest(used_at, %s)
    WHERE id = %s RETURNING calls
"""


class BearerAuthentication(BaseAuthentication):
    """Finds the live API token that the Authorization header carries."""

    def authenticate(self, request: Request) -> tuple[None, ApiToken]:
        requested_tenant()  # Raises a 404 for an unknown tenant.
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise AuthenticationFailed("Authorization: Bearer ヘッダーで API トークンを送ってください。")
        token = find_token(secret.strip())
        if not token:
            raise AuthenticationFailed("API トークンが違うか、失効しています。")
        return None, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenThrottle(BaseThrottle):
    """Limits each token's requests in a clock minute. The count is in the database, which every web process shares."""

    def allow_request(self, request: Request, view: APIView) -> bool:
        assert isinstance(request.auth, ApiToken)
        now = timezone.now()
        minute_start = now.replace(second=0, microsecond=0)
        with connection.cursor() as cursor:
            cursor.execute(_COUNT_REQUEST, [minute_start, now, request.auth.pk])
            request_count: int = cursor.fetchone()[0]
        return request_count <= settings.API_CALLS_PER_MINUTE

    def wait(self) -> int:
        return 60 - timezone.now().second
