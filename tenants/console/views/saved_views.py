"""Each account's own named views of a list."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from common.errors import Refused
from common.japanese.text import parse_text, trim
from tenants.console.pages import Page
from tenants.console.routing import console_url
from tenants.listings import LISTINGS
from tenants.permissions import Permission

_MAX_VIEWS_PER_LIST = 30
_MAX_QUERY_LENGTH = 3500
_MAX_NAME_LENGTH = 40


class SaveViewPage(Page):
    """Saves a list's current filters, order and columns under a name, or removes such a view."""

    http_method_names = ["post"]

    def required_permissions(self) -> list[Permission]:
        if self.kwargs["kind"] not in LISTINGS:
            raise Http404
        return list(LISTINGS[self.kwargs["kind"]].permissions)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        kind = self.kwargs["kind"]
        params = QueryDict(request.POST.get("query", ""), mutable=True)
        for transient in ("page", "format", "encoding"):
            params.pop(transient, None)
        name = parse_text(trim(request.POST.get("name", "")), limit=_MAX_NAME_LENGTH)
        if not name:
            raise Refused("ビューの名前を入力してください。")
        if "remove" in request.POST:
            return self._remove(kind, name)
        return self._save(kind, name, params.urlencode())

    def _remove(self, kind: str, name: str) -> HttpResponseBase:
        self.account.saved_views.filter(kind=kind, name=name).delete()
        messages.success(self.request, f"ビュー「{name}」を削除しました。")
        return redirect(console_url(kind))

    def _save(self, kind: str, name: str, query: str) -> HttpResponseBase:
        other_views = self.account.saved_views.filter(kind=kind).exclude(name=name)
        if other_views.count() >= _MAX_VIEWS_PER_LIST:
            raise Refused(f"保存できるビューは、1つの一覧に {_MAX_VIEWS_PER_LIST} 件までです。")
        if len(query) > _MAX_QUERY_LENGTH:
            raise Refused("条件が長すぎるため、保存できません。")
        self.account.saved_views.update_or_create(kind=kind, name=name, defaults={"query": query})
        messages.success(self.request, f"ビュー「{name}」を保存しました。")
        return redirect(f"{console_url(kind)}?{query}")
