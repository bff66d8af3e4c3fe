"""Each test process gets a PostgreSQL of its own, in a folder that goes when the process ends."""

import atexit
import os
import shutil
import tempfile

from bssplatform.embedded.postgres import APP_ROLE
from tests.support.servers import debian

os.environ["BSS_DATA_DIR"] = tempfile.mkdtemp(prefix="bss-test-")
atexit.register(shutil.rmtree, os.environ["BSS_DATA_DIR"], ignore_errors=True)
for name in ("DATABASE_URL", "DATABASE_ADMIN_URL", "REDIS_URL", "EMAIL_URL", "BSS_CARRIER_DIR", "BSS_S3_BUCKET"):
    os.environ.pop(name, None)
if debian.IS_CHOSEN:
    os.environ.update(DATABASE_URL=debian.POSTGRES.url(APP_ROLE), DATABASE_ADMIN_URL=debian.POSTGRES.url("postgres"))

from bssplatform.settings import *  # noqa: E402, F403

for name in ("DATABASE_URL", "DATABASE_ADMIN_URL"):  # An installation that a test starts names its own.
    os.environ.pop(name, None)
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
