"""The WSGI application that the web server runs."""

import os

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connection

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")
application = get_wsgi_application()

if settings.PRODUCTION:
    # Connecting checks the database role, so an unsafe one stops the server now and not at its first request.
    connection.ensure_connection()
    connection.close()
