"""Renders HTML to PDF, with nothing fetched from the network or the disk but the fallback font."""

import functools
import io
import re
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from django.template.loader import render_to_string

from common.errors import Refused

# Pango's font map is not safe to share between threads.
_RENDER_LOCK = threading.Lock()


class _Renderer(NamedTuple):
    weasyprint: Any
    fonts: Any
    fallback_stylesheet: Any


@functools.cache
def _renderer() -> _Renderer:
    """Imports WeasyPrint on first use, so that a server without Pango can do everything but print."""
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
    return _Renderer(weasyprint, fonts, weasyprint.CSS(string=fallback, font_config=fonts))


def require_renderer() -> None:
    """Refuses if this server lacks the libraries that render PDFs."""
    with _RENDER_LOCK:
        _renderer()


def merge_pdfs(parts: Iterable[bytes], *, title: str) -> bytes:
    """Joins PDFs into one document with the given title."""
    from pypdf import PdfWriter

    merged = PdfWriter()
    pdf = io.BytesIO()
    for part in parts:
        merged.append(io.BytesIO(part))
    merged.add_metadata({"/Title": title})
    merged.write(pdf)
    return pdf.getvalue()


def render_pdf(template: str, context: dict[str, Any]) -> bytes:
    """Renders a template to PDF. Its first <style> element is parsed once and reused for later documents."""
    head, _, rest = render_to_string(template, context).partition("<style>")
    style, _, body = rest.partition("</style>")
    with _RENDER_LOCK:
        weasyprint, fonts, fallback = _renderer()
        document = weasyprint.HTML(string=head + body, url_fetcher=_fetcher())
        # Should WeasyPrint stop asking this, it uses its whole sheet, and is only slower.
        document._ua_stylesheets = lambda *_: [_default_styles()]
        return bytes(document.write_pdf(font_config=fonts, stylesheets=[fallback, _stylesheet(style)]))


@functools.cache
def _default_styles() -> Any:
    """Returns WeasyPrint's own stylesheet, without the rules for footnotes and markers.

    It would compute those six times for each element.
    """
    weasyprint = _renderer().weasyprint
    return weasyprint.CSS(string=re.sub("(?m)^::(marker|footnote|note).*}$", "", weasyprint.html.UA))


def _fetcher() -> Any:
    return _renderer().weasyprint.URLFetcher(allowed_protocols={"data"})


@functools.lru_cache(16)
def _stylesheet(text: str) -> Any:
    weasyprint, fonts, _ = _renderer()
    return weasyprint.CSS(string=text, font_config=fonts, url_fetcher=_fetcher())
