"""The WSGI application that the web server runs."""

import os

from django.core.wsgi import get_wsgi_application

from bssplatform.database.startup import check_connection

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")
application = get_wsgi_application()

# An unsafe role or pooler stops the server now, and not at its first request.
check_connection()
