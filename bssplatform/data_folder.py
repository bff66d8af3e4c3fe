"""The data folder, and the secrets that are generated into it."""

import os
import secrets
import tempfile
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured


def data_folder() -> Path:
    """Returns the folder that holds the database, files and keys. It is created if it is missing."""
    folder = Path(os.environ.get("BSS_DATA_DIR") or platformdirs.user_data_dir("bssplatform")).expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"The data folder cannot be created ({error}). Set BSS_DATA_DIR.") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise ImproperlyConfigured(f"The data folder {folder} is not writable. Set BSS_DATA_DIR.")
    return folder


def stored_secret(path: Path) -> str:
    """Reads a secret, generating it on first use. Processes that race get the same one."""
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as temporary:
            temporary.write(secrets.token_hex(32))
            temporary.flush()
            os.fsync(temporary.fileno())
            try:
                os.link(temporary.name, path)  # Unlike a rename, it fails if another process came first.
            except FileExistsError:
                return path.read_text().strip()
    return path.read_text().strip()


def write_private(path: Path, text: str) -> None:
    """Replaces a file with one that only its owner can read."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as temporary:
        temporary.write(text)
    os.replace(temporary.name, path)


BROKER_FILE = "broker.url"
"""The file that holds the URL of the embedded broker, for as long as `bss serve` runs."""


def served_broker_url(folder: Path) -> str:
    """Returns the URL of the broker that `bss serve` has started on a data folder, or "" if there is none."""
    try:
        return (folder / BROKER_FILE).read_text()
    except OSError:
        return ""
