"""Stores what is public in this checkout as a release: `python -m tests.compatibility.pin VERSION`."""

import json
import os
import sys
from pathlib import Path

import django

RELEASES = Path(__file__).with_name("releases")


def main(version):
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from bssplatform.database.prepare import prepare_database
    from tests.compatibility.surface import current_surface
    from tests.support.reseller import Reseller

    prepare_database()
    reseller = Reseller()
    with reseller.scope():
        surface = current_surface(reseller.actor)
    folder = RELEASES / version
    folder.mkdir()  # Fails if it exists, because a release is never pinned again.
    for section, content in surface.items():
        (folder / f"{section}.json").write_text(json.dumps(content, ensure_ascii=False, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
