FROM python:3.11-slim-bookworm

# Pango and the fonts are for PDFs, and the client for backups of the PostgreSQL 15 in docker-compose.yml.
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 postgresql-client-15 \
        fonts-morisawa-bizud-gothic fonts-noto-color-emoji \
    && rm -rf /var/lib/apt/lists/*

COPY requirements/base.txt /src/requirements/base.txt
RUN pip install --no-cache-dir --no-deps -r /src/requirements/base.txt
COPY . /src
RUN pip install --no-cache-dir --no-deps /src && rm -rf /src \
    && useradd --system --create-home --uid 10001 bss && install -d -o bss -m 700 /data

USER bss
WORKDIR /home/bss
ENV BSS_DATA_DIR=/data BSS_PRODUCTION=1
VOLUME /data
CMD ["gunicorn", "bssplatform.wsgi", "--bind=0.0.0.0:8000", "--workers=2", "--threads=8", "--no-control-socket"]
