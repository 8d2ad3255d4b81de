# Settings and the database's password come from .env; see docs/operations.md.
name: faultbook

x-faultbook: &faultbook
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    FAULTBOOK_DATABASE_URL: postgresql://faultbook@postgres:5432/faultbook
    FAULTBOOK_REDIS_URL: redis://redis:6379/0
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-jobs-run: &jobs-run
  test: [CMD, faultbook, check-jobs]
  interval: 1m
  timeout: 30s
  start_period: 2m

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=1GB, -c, work_mem=16MB, -c, max_wal_size=4GB, -c, random_page_cost=1.1, -c, max_connections=200]
    environment:
      POSTGRES_USER: faultbook
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    shm_size: 1gb
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      # Over TCP, because the image's first-run server listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=faultbook]
      interval: 5s
      retries: 30

  # It carries only wake-ups, so it keeps nothing.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s

  migrate:
    <<: *faultbook
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  api:
    <<: *faultbook
    command: [serve, --host, 0.0.0.0, --port, "8470", --processes, "2"]
    # Loopback only, for a proxy that adds TLS.
    ports: ["127.0.0.1:8470:8470"]
    volumes: ["backups:/backups"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8470/readyz', timeout=4)"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *faultbook
    command: [worker]
    deploy: { replicas: 2 }
    healthcheck: *jobs-run

  beat:
    <<: *faultbook
    command: [beat]
    healthcheck: *jobs-run

volumes:
  postgres:
  backups:
