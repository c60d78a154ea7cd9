# A standing farm on one host. Copy .env.example to .env, fill it in, and run `docker compose up --build --detach`.
# See docs/production.md.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-xvafarm: &xvafarm
  <<: *service
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-database: &database
  XVAFARM_DATABASE: postgresql://xvafarm@postgres:5432/xvafarm
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}

x-broker: &broker
  XVAFARM_BROKER: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-after-migration: &after-migration
  migrate: {condition: service_completed_successfully}
  redis: {condition: service_healthy}

services:
  redis:
    <<: *service
    image: redis:7.2-alpine
    user: redis
    # Settings come on standard input, to keep the password out of the list of processes.
    # Nothing is saved: the ledger sends again whatever a restart loses.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        requirepass "$$REDISCLI_AUTH"
        save ""
        END
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:${REDIS_PORT:-6379}:6379"]
    healthcheck:
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]
      interval: 5s
      retries: 12

  postgres:
    <<: *service
    image: postgres:16-bookworm
    command: [postgres, --max_connections=300]
    environment:
      POSTGRES_USER: xvafarm
      POSTGRES_DB: xvafarm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["ledger:/var/lib/postgresql/data"]
    shm_size: 256m
    stop_grace_period: 1m
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    healthcheck:
      # Over TCP, since the server that the image starts to set itself up answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=xvafarm]
      interval: 5s
      retries: 24

  migrate:
    <<: *xvafarm
    restart: "no"
    command: [sh, -c, xvafarm db upgrade && xvafarm db grant analyst]
    environment:
      <<: *database
      XVAFARM_ANALYST_PASSWORD: ${ANALYST_PASSWORD:?set it in .env}
    depends_on:
      postgres: {condition: service_healthy}

  worker:
    <<: *xvafarm
    command: [xvafarm, worker, --concurrency, "${WORKER_SLOTS:-2}"]
    deploy:
      replicas: ${WORKERS:-2}
    environment:
      <<: [*database, *broker]
    volumes: ["kernels:/var/cache/xvafarm"]
    stop_grace_period: 2m  # For running chunks to finish.
    depends_on: *after-migration
    healthcheck:
      test: [CMD, python, -m, xvafarm._health, worker]
      interval: 30s
      timeout: 30s
      start_period: 10m  # The first start compiles the kernels.

  flower:
    <<: *xvafarm
    command: [xvafarm, monitor, --address, 0.0.0.0, --port, "5555"]
    environment:
      <<: *broker
      XVAFARM_MONITOR_PASSWORD: ${MONITOR_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:${MONITOR_PORT:-5555}:5555"]
    depends_on:
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5555/healthcheck', timeout=10)"]
      interval: 30s
      timeout: 30s
      start_period: 1m

  scheduler:
    <<: *xvafarm
    command:
      - xvafarm
      - schedule
      - --cron
      - ${CRON:?set it in .env}
      - --timezone
      - ${TIMEZONE:?set it in .env}
      - /books/${BOOK:-book.yaml}
    environment:
      <<: [*database, *broker]
    volumes:
      - type: bind
        source: ${BOOK_FOLDER:?set it in .env}
        target: /books
        read_only: true
      - kernels:/var/cache/xvafarm
    depends_on: *after-migration
    healthcheck:
      test: [CMD, python, -m, xvafarm._health, scheduler]
      interval: 1m
      timeout: 30s
      start_period: 1m

volumes:
  ledger:
  kernels:
