#!/bin/sh
# PostgreSQL's image runs this once, on an empty volume. Row-level security binds the application's role.
psql -v ON_ERROR_STOP=1 -v password="$APP_DATABASE_PASSWORD" --username "$POSTGRES_USER" --dbname "$POSTGRES_DB" <<'SQL'
CREATE ROLE bss LOGIN PASSWORD :'password';
SQL
