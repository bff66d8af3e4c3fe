"""Renders Typst layouts to PDF. It is for the documents that are made for every customer, where HTML is too slow."""

import base64
import functools
import io
import json
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.template import Engine
from PIL import Image

# A compiler holds the files of the document that it is making.
_COMPILER_LOCK = threading.Lock()
# Typst parses every file that it is given, so the data is one comment, which is read back without its two slashes.
_MAIN = '#import "/{layout}": render\n#render(json(bytes(read("/data").slice(2))))'
_COMPILATIONS_REMEMBERED = 10
"""Typst keeps a document's parts for this many later compilations, at about a thousand times the size of its data."""
_MAX_REMEMBERED_DATA_BYTES = 10_000
_MM_PER_SCREEN_PIXEL = 25.4 / 96
_PRINTED_PIXELS_PER_MM = 400 / 25.4


@functools.cache
def _compiler() -> Any:
    """Returns a compiler with the system's fonts, and the bundled one for the characters that those lack."""
    # Workers already share out the documents, and Typst's own threads would only add to the work.
    os.environ.setdefault("RAYON_NUM_THREADS", "1")
    import typst  # Most commands never need it.
    from noto_cjk_sans_jp_regular import FONT_PATH

    return typst.Compiler(font_paths=typst.Fonts(include_embedded_fonts=False, font_paths=[FONT_PATH.parent]))


@functools.cache
def _layouts() -> dict[str, bytes]:
    """Returns the layouts that lie among the templates, by their paths there."""
    folder = Path(Engine.get_default().dirs[0])
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.typ")}


def typeset_pdf(layout: str, data: Mapping[str, Any], images: Mapping[str, bytes] | None = None) -> bytes:
    """Returns the PDF that a layout's function `render` makes of `data`. `images` are `fitted_image`s by file name.

    The data never becomes part of the layout's source, so users' text stays text.
    """
    content = f"//{json.dumps(data)}".encode()
    files = {"main.typ": _MAIN.format(layout=layout).encode(), "data": content, **_layouts(), **(images or {})}
    with _COMPILER_LOCK:
        pdf = _compiler().compile(files, format="pdf", pdf_tags=False)
        if len(content) > _MAX_REMEMBERED_DATA_BYTES:
            for _ in range(_COMPILATIONS_REMEMBERED):
                _compiler().compile(b"", format="svg")
    return bytes(pdf)


@functools.lru_cache(32)
def fitted_image(png: bytes, widest_mm: int, tallest_mm: int) -> bytes:
    """Returns an image at its size on a screen, or smaller to fit a box, as SVG, since Typst is given only text.

    It keeps no more pixels than print needs, because they are compressed anew for every document.
    """
    with Image.open(io.BytesIO(png)) as original:
        image = Image.alpha_composite(Image.new("RGBA", original.size, "white"), original.convert("RGBA"))
    mm_per_pixel = min(_MM_PER_SCREEN_PIXEL, widest_mm / image.width, tallest_mm / image.height)
    width = image.width * mm_per_pixel
    height = image.height * mm_per_pixel
    image.thumbnail((widest_mm * _PRINTED_PIXELS_PER_MM, tallest_mm * _PRINTED_PIXELS_PER_MM), Image.Resampling.LANCZOS)
    smaller = io.BytesIO()
    image.convert("RGB").save(smaller, "PNG")
    url = f"data:image/png;base64,{base64.b64encode(smaller.getvalue()).decode()}"
    size = f'width="{width:.3f}mm" height="{height:.3f}mm"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}><image {size} href="{url}"/></svg>'.encode()
