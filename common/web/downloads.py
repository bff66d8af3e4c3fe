import tempfile
from collections.abc import Iterable
from typing import IO

from django.http import FileResponse


def spool(chunks: Iterable[bytes]) -> IO[bytes]:
    """Writes an export in full before any of it is sent, so that a failure never leaves half a file."""
    file = tempfile.SpooledTemporaryFile(max_size=1 << 20)  # noqa: SIM115
    try:
        for chunk in chunks:
            file.write(chunk)
    except BaseException:
        file.close()
        raise
    file.seek(0)
    return file


def download(file: IO[bytes], *, name: str, content_type: str, encoding: str | None = None) -> FileResponse:
    if encoding:
        content_type += "; charset=" + ("Windows-31J" if encoding == "cp932" else "utf-8")
    return FileResponse(file, as_attachment=True, filename=name, content_type=content_type)


def download_untrusted(file: IO[bytes], *, name: str) -> FileResponse:
    """Whatever the file holds, the browser saves it, and would run none of it if it were shown."""
    response = download(file, name=name, content_type="application/octet-stream")
    response["Content-Security-Policy"] = "sandbox; default-src 'none'"
    return response
