"""Each test process gets an embedded PostgreSQL of its own, in a folder that goes when the process ends."""

import atexit
import os
import shutil
import tempfile

os.environ["BSS_DATA_DIR"] = tempfile.mkdtemp(prefix="bss-test-")
atexit.register(shutil.rmtree, os.environ["BSS_DATA_DIR"], ignore_errors=True)
for name in ("DATABASE_URL", "DATABASE_ADMIN_URL", "REDIS_URL", "EMAIL_URL", "BSS_CARRIER_DIR"):
    os.environ.pop(name, None)

from bssplatform.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
