"""The error pages, and the handlers that Django calls for them."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from common.errors import Refused, Unavailable


def error_page(request: HttpRequest, *, status: int, title: str, message: str) -> HttpResponse:
    """Renders the error page with a status code, a title and a message."""
    return render(request, "error.html", {"status": status, "title": title, "message": message}, status=status)


def refusal_page(request: HttpRequest, refusal: Refused) -> HttpResponse:
    """Renders the error page for a refusal that no form has caught."""
    status = 503 if isinstance(refusal, Unavailable) else 400
    return error_page(request, status=status, title="処理できません", message=str(refusal))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Renders the 403 page, with the exception's message."""
    return error_page(request, status=403, title="権限がありません", message=str(exception))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Renders the 404 page."""
    return error_page(request, status=404, title="ページが見つかりません", message="URL を確認してください。")


def expired_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Renders the page for a failed CSRF check, which asks the user to reload the form."""
    message = "前の画面に戻り、再読み込みしてからもう一度お試しください。"
    return error_page(request, status=403, title="フォームの有効期限が切れました", message=message)
