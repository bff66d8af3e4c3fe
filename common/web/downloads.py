"""Responses that the browser saves as files."""

import tempfile
from collections.abc import Iterable
from typing import IO

from django.http import FileResponse

_MAX_BYTES_IN_MEMORY = 1 << 20


def spool(chunks: Iterable[bytes]) -> IO[bytes]:
    """Writes an export to a temporary file before any of it is sent, so that a failure never leaves half a file."""
    file = tempfile.SpooledTemporaryFile(max_size=_MAX_BYTES_IN_MEMORY)  # noqa: SIM115
    try:
        for chunk in chunks:
            file.write(chunk)
    except BaseException:
        file.close()
        raise
    file.seek(0)
    return file


def download(file: IO[bytes], *, name: str, content_type: str, encoding: str | None = None) -> FileResponse:
    """Returns a response that saves the file under `name`. `encoding` becomes the content type's charset."""
    if encoding:
        content_type += "; charset=" + ("Windows-31J" if encoding == "cp932" else "utf-8")
    return FileResponse(file, as_attachment=True, filename=name, content_type=content_type)


def download_untrusted(file: IO[bytes], *, name: str) -> FileResponse:
    """Returns a download of a file that a user supplied. The browser would run none of it, even if it showed it."""
    response = download(file, name=name, content_type="application/octet-stream")
    response["Content-Security-Policy"] = "sandbox; default-src 'none'"
    return response
