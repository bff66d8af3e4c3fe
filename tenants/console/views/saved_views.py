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

_MAX_PER_LIST = 30
_LONGEST_QUERY = 3500


class SaveViewPage(Page):
    http_method_names = ["post"]

    def required_permissions(self) -> list[Permission]:
        if self.kwargs["kind"] not in LISTINGS:
            raise Http404
        return list(LISTINGS[self.kwargs["kind"]].permissions)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        kind = self.kwargs["kind"]
        query = QueryDict(request.POST.get("query", ""), mutable=True)
        for passing in ("page", "format", "encoding"):
            query.pop(passing, None)
        theirs = self.account.saved_views.filter(kind=kind)
        text = query.urlencode()
        name = parse_text(trim(request.POST.get("name", "")), limit=40)
        if not name:
            raise Refused("ビューの名前を入力してください。")
        if "remove" in request.POST:
            theirs.filter(name=name).delete()
            messages.success(request, f"ビュー「{name}」を削除しました。")
            return redirect(console_url(kind))
        if theirs.exclude(name=name).count() >= _MAX_PER_LIST:
            raise Refused(f"保存できるビューは、1つの一覧に {_MAX_PER_LIST} 件までです。")
        if len(text) > _LONGEST_QUERY:
            raise Refused("条件が長すぎるため、保存できません。")
        self.account.saved_views.update_or_create(kind=kind, name=name, defaults={"query": text})
        messages.success(request, f"ビュー「{name}」を保存しました。")
        return redirect(f"{console_url(kind)}?{text}")
