"""Django's settings, read from environment variables. docs/reference/commands.md lists the variables."""

import os
from pathlib import Path
from typing import Any

import django_stubs_ext
import environ
from csp.constants import NONE, SELF
from django.contrib.messages import constants as message_levels

from bssplatform.data_folder import data_folder, served_broker_url, stored_secret
from bssplatform.production import require_safe

django_stubs_ext.monkeypatch()
env = environ.Env()
PACKAGE_DIR = Path(__file__).resolve().parent
DATA_DIR = data_folder()

SECRET_KEY = env.str("SECRET_KEY", "") or stored_secret(DATA_DIR / "secret.key")
# Encrypts stored data, which cannot be read without it. It is separate so that SECRET_KEY can be rotated.
DATA_KEY = env.str("BSS_DATA_KEY", "") or stored_secret(DATA_DIR / "data.key")
PRODUCTION = env.bool("BSS_PRODUCTION", False)
DEBUG = env.bool("BSS_DEBUG", False)
ALLOWED_HOSTS = env.list("BSS_ALLOWED_HOSTS", default=["127.0.0.1", "localhost", "[::1]"])
BASE_URL = env.str("BSS_BASE_URL", "").rstrip("/")
BEHIND_PROXY = env.bool("BSS_BEHIND_HTTPS_PROXY", False)
if BEHIND_PROXY:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = ["^healthz$", "^metrics$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 60 * 60
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "bssplatform",
    "common",
    "tenants",
    "alarms",
    "customers",
    "contracts.catalog",
    "contracts",
    "orders",
    "orders.mobile",
    "billing.usage",
    "billing.invoices",
    "billing.payments",
    "billing.wholesale",
    "enduser_portal",
    "bssplatform.api",
    "bssplatform.ops",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.contrib.postgres",
    "django.forms",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "rest_framework",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "bssplatform.maintenance.logs.request_log_middleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "tenants.console.routing.tenant_middleware",
    "bssplatform.ops.middleware.MaintenanceMiddleware",
]
ROOT_URLCONF = "bssplatform.urls"
WSGI_APPLICATION = "bssplatform.wsgi.application"
# A wheel carries the templates inside the package. A checkout keeps them at the top.
_template_dir = PACKAGE_DIR / "templates"
if not _template_dir.is_dir():
    _template_dir = PACKAGE_DIR.parent / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_template_dir],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["common.templatetags.kit", "tenants.templatetags.console"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.messages.context_processors.messages",
                "bssplatform.console.navigation.sidebar",
            ],
        },
    }
]
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"


def _database(url: str, *, admin: bool = False) -> dict[str, Any]:
    """Returns a connection's settings. Without a URL, it connects to the embedded PostgreSQL."""
    server = env.db_url_config(url) if url else {"NAME": "bss", "EMBEDDED": True}
    return {**server, "ENGINE": "bssplatform.database", "ADMIN": admin, "CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}


_database_url = env.str("DATABASE_URL", "")
_admin_url = (env.str("DATABASE_ADMIN_URL", "") or _database_url) if _database_url else ""
DATABASES = {
    "default": _database(_database_url),
    # A job reports its progress here, outside the transaction that does its work.
    "progress": _database(_database_url),
    # The tables' owner, for migrations and backups.
    "admin": _database(_admin_url, admin=True),
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = env.str("REDIS_URL", "")
# A command shares its long work with the workers of a `bss serve` that runs on the same data folder.
CELERY_BROKER_URL = REDIS_URL or served_broker_url(DATA_DIR)
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_timeout": 1, "socket_connect_timeout": 1, "max_retries": 0}
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_DB_REUSE_MAX = 1000  # `bssplatform.celery` decides when a worker's connection is closed.
# A worker of its own serves this queue, so that no long work holds up an alarm.
CELERY_TASK_ROUTES = {
    "alarms.tasks.bulk": {"queue": "alarms", "priority": 9},  # On Redis, 9 is served last.
    "alarms.tasks.*": {"queue": "alarms"},
}
CHUNKS_ON_OFFER = env.int("BSS_CHUNKS_ON_OFFER", 8)
CELERY_BEAT_SCHEDULE = {
    name: {"task": name, "schedule": 60, "options": {"expires": 55}}
    for name in ("tenants.tasks.tick", "alarms.tasks.tick")
}

_mail_url = env.str("EMAIL_URL", "")
_mail = env.email_url_config(_mail_url) if _mail_url else {}
EMAIL_HOST = _mail.get("EMAIL_HOST") or ""
EMAIL_USE_TLS = _mail.get("EMAIL_USE_TLS", False)
EMAIL_USE_SSL = _mail.get("EMAIL_USE_SSL", False)
if EMAIL_USE_SSL:
    _default_mail_port = 465
elif EMAIL_USE_TLS:
    _default_mail_port = 587
else:
    _default_mail_port = 25
EMAIL_PORT = _mail.get("EMAIL_PORT") or _default_mail_port
EMAIL_HOST_USER = _mail.get("EMAIL_HOST_USER") or ""
EMAIL_HOST_PASSWORD = _mail.get("EMAIL_HOST_PASSWORD") or ""
DEFAULT_FROM_EMAIL = env.str("BSS_MAIL_FROM", "")

STRIPE_API_URL = env.str("BSS_STRIPE_API_URL", "")

CARRIER_DIR = Path(env.str("BSS_CARRIER_DIR", "") or DATA_DIR / "carrier")

PASSWORD_HASHERS = ["django.contrib.auth.hashers.Argon2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
# The cookie holds only random tokens. They are looked up in each tenant's own SignIn rows.
SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
SESSION_COOKIE_AGE = 12 * 60 * 60
CSRF_FAILURE_VIEW = "common.web.error_pages.expired_form"
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:"],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}
MESSAGE_STORAGE = "django.contrib.messages.storage.cookie.CookieStorage"
MESSAGE_TAGS = {message_levels.ERROR: "danger"}

API_CALLS_PER_MINUTE = env.int("BSS_API_CALLS_A_MINUTE", 1200)
REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "UNAUTHENTICATED_USER": None,
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "bssplatform API",
    "VERSION": "1",
    "DESCRIPTION": "Amounts are whole yen, and days and months are Japan's. Issue a token in the console, under API.",
    "COMPONENT_SPLIT_PATCH": False,
    "POSTPROCESSING_HOOKS": [],
    "SORT_OPERATIONS": False,
    "SORT_OPERATION_PARAMETERS": False,
}

LANGUAGE_CODE = "ja"
TIME_ZONE = "Asia/Tokyo"
USE_TZ = True

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
MEDIA_ROOT = DATA_DIR / "files"
_s3 = {
    "bucket_name": env.str("BSS_S3_BUCKET", ""),
    "endpoint_url": env.str("BSS_S3_ENDPOINT", "") or None,
    "region_name": env.str("BSS_S3_REGION", "") or "ap-northeast-1",
    "access_key": env.str("BSS_S3_ACCESS_KEY", ""),
    "secret_key": env.str("BSS_S3_SECRET_KEY", ""),
}
STORAGES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "common.storage.files.LocalFiles"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
if _s3["bucket_name"]:
    STORAGES["default"] = {"BACKEND": "common.storage.s3.S3Files", "OPTIONS": _s3}

METRICS_TOKEN = env.str("BSS_METRICS_TOKEN", "")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {
            "class": "bssplatform.maintenance.logs.PlainFormatter",
            "format": "{asctime} {levelname} {name}: {message}",
            "style": "{",
        },
        "json": {"class": "bssplatform.maintenance.logs.JsonFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json" if PRODUCTION else "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "bssplatform.requests": {"level": "INFO" if PRODUCTION else "WARNING"},
    },
}

if PRODUCTION:
    require_safe(globals(), os.environ)
