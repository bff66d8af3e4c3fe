"""File storage on a local disk, and helpers for any backend."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage

from common.errors import Unavailable

logger = logging.getLogger(__name__)


@contextmanager
def storage_errors_as_refusals(*failures: type[Exception]) -> Iterator[None]:
    """Logs the given exceptions, and raises `Unavailable` in their place with a message for users."""
    try:
        yield
    except failures as error:
        logger.error("The file storage failed: %s", error)
        raise Unavailable(
            "ファイルの保存先を利用できません(空き容量の不足、または接続の障害)。運用事業者に連絡してください。"
        ) from error


class LocalFiles(FileSystemStorage):
    """Storage on a local disk. A file is written whole or not at all, and only its owner can read it."""

    def _save(self, name: str, content: "File[bytes]") -> str:
        target = Path(self.path(name))
        with storage_errors_as_refusals(OSError):
            Path(self.location).mkdir(0o700, parents=True, exist_ok=True)
            target.parent.mkdir(0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.location, prefix=".") as folder:
                draft = Path(folder) / "draft"
                draft.touch(0o600)
                with draft.open("wb") as file:
                    file.writelines(content.chunks())
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(target)
        return name


def list_stored_files(folder: str = "") -> Iterator[str]:
    """Yields the name of every stored file under a folder, which need not exist."""
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    prefix = f"{folder}/" if folder else ""
    yield from (prefix + name for name in files)
    for name in folders:
        if not name.startswith("."):
            yield from list_stored_files(prefix + name)
