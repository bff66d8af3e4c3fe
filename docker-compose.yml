# docs/guides/deployment.md says what .env must hold.
x-settings: &settings
  DATABASE_URL: postgres://bss:${APP_DATABASE_PASSWORD:?}@postgres/bss
  REDIS_URL: redis://:${REDIS_PASSWORD:?}@redis/0
  SECRET_KEY: ${SECRET_KEY:?}
  BSS_DATA_KEY: ${BSS_DATA_KEY:?}
  BSS_BASE_URL: https://${BSS_HOST:?}
  BSS_ALLOWED_HOSTS: ${BSS_HOST:?},127.0.0.1
  BSS_BEHIND_HTTPS_PROXY: "1"
  BSS_METRICS_TOKEN: ${BSS_METRICS_TOKEN:-}
  BSS_MAIL_FROM: ${BSS_MAIL_FROM:-}
  EMAIL_URL: ${EMAIL_URL:-}
  BSS_S3_BUCKET: ${BSS_S3_BUCKET:-}
  BSS_S3_ENDPOINT: ${BSS_S3_ENDPOINT:-}
  BSS_S3_REGION: ${BSS_S3_REGION:-}
  BSS_S3_ACCESS_KEY: ${BSS_S3_ACCESS_KEY:-}
  BSS_S3_SECRET_KEY: ${BSS_S3_SECRET_KEY:-}

x-application: &application
  build: .
  environment: *settings
  volumes: [data:/data]
  restart: unless-stopped
  depends_on:
    admin: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  # The one service with the database's administrator. It migrates, and runs any other `bss` command.
  admin:
    <<: *application
    command: [bss, migrate]
    restart: "no"
    environment:
      <<: *settings
      DATABASE_ADMIN_URL: postgres://postgres:${POSTGRES_PASSWORD:?}@postgres/bss
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *application
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      start_period: 30s

  worker:
    <<: *application
    command: [celery, --app=bssplatform.celery, worker, --concurrency=4]
    healthcheck: &answers
      test: [CMD-SHELL, "celery --app=bssplatform.celery inspect ping --timeout=10 --destination=celery@$$(hostname)"]
      interval: 2m
      timeout: 40s

  # Mail and webhooks, which never wait for a worker that is closing a month.
  alarms:
    <<: *application
    command: [celery, --app=bssplatform.celery, worker, --queues=alarms, --pool=threads, --concurrency=8]
    healthcheck: *answers

  beat:
    <<: *application
    command: [celery, --app=bssplatform.celery, beat, --schedule=beat-schedule]
    healthcheck:
      test: [CMD-SHELL, "find . -maxdepth 1 -name 'beat-schedule*' -mmin -10 | grep -q ."]
      start_period: 1m

  postgres:
    image: postgres:15-bookworm
    command: [postgres, -c, jit=off, -c, work_mem=32MB, -c, max_wal_size=2GB, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_DB: bss
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      POSTGRES_INITDB_ARGS: --locale=C --encoding=UTF8
      APP_DATABASE_PASSWORD: ${APP_DATABASE_PASSWORD:?}
    volumes: [postgres:/var/lib/postgresql/data, ./deploy/create-role.sh:/docker-entrypoint-initdb.d/create-role.sh:ro]
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 5s
      retries: 20

  redis:
    image: redis:7-bookworm
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?}"]
    environment: {REDISCLI_AUTH: "${REDIS_PASSWORD:?}"}
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  data:
  postgres:
