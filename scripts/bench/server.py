"""Runs `bss serve` without its scheduler, whose hourly refresh would otherwise do a step's work for it."""

import os
import sys

import django

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "bssplatform.settings"
    django.setup()

    from bssplatform.database.prepare import prepare_database
    from bssplatform.embedded.supervisor import Supervisor

    prepare_database()
    Supervisor(with_beat=False).serve(port=int(sys.argv[1]), when_ready=lambda: print("ready", flush=True))
