"""HTML to PDF, with nothing fetched from the network or the disk but the fallback font."""

import functools
import io
import re
import threading
from collections.abc import Iterable
from typing import Any

from django.template.loader import render_to_string

from common.errors import Refused

# Pango's font map is not safe to share between threads.
_RENDERING = threading.Lock()


@functools.cache
def _renderer() -> tuple[Any, Any, Any]:
    try:
        import weasyprint
        from weasyprint.text.fonts import FontConfiguration
    except OSError as error:
        raise Refused(
            "PDF の作成に必要なライブラリ(Pango)がサーバーにありません。"
            "管理者が apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 を実行してください。"
        ) from error
    from noto_cjk_sans_jp_regular import FONT_PATH

    fonts = FontConfiguration()
    fallback = f'@font-face {{ font-family: "Bundled Noto"; src: url("{FONT_PATH.as_uri()}") }}'
    return weasyprint, fonts, weasyprint.CSS(string=fallback, font_config=fonts)


def require_renderer() -> None:
    with _RENDERING:
        _renderer()


def merge_pdfs(parts: Iterable[bytes], *, title: str) -> bytes:
    from pypdf import PdfWriter

    merged = PdfWriter()
    pdf = io.BytesIO()
    for part in parts:
        merged.append(io.BytesIO(part))
    merged.add_metadata({"/Title": title})
    merged.write(pdf)
    return pdf.getvalue()


def render_pdf(template: str, context: dict[str, Any]) -> bytes:
    head, _, rest = render_to_string(template, context).partition("<style>")
    style, _, body = rest.partition("</style>")
    with _RENDERING:
        weasyprint, fonts, fallback = _renderer()
        document = weasyprint.HTML(string=head + body, url_fetcher=_fetcher())
        # Should WeasyPrint stop asking this, it uses its whole sheet, and is only slower.
        document._ua_stylesheets = lambda *_: [_default_styles()]
        return bytes(document.write_pdf(font_config=fonts, stylesheets=[fallback, _stylesheet(style)]))


@functools.cache
def _default_styles() -> Any:
    """WeasyPrint's own, without those for footnotes and markers, which it would compute six times an element."""
    weasyprint = _renderer()[0]
    return weasyprint.CSS(string=re.sub("(?m)^::(marker|footnote|note).*}$", "", weasyprint.html.UA))


def _fetcher() -> Any:
    return _renderer()[0].URLFetcher(allowed_protocols={"data"})


@functools.lru_cache(16)
def _stylesheet(text: str) -> Any:
    weasyprint, fonts, _ = _renderer()
    return weasyprint.CSS(string=text, font_config=fonts, url_fetcher=_fetcher())
