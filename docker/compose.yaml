# Airflow's Celery executor with two workers. See docs/guides/production.md.
# scripts/check_image.sh checks this file with Compose's own parser.
name: bidder

x-airflow: &airflow
  image: bidder:local
  pull_policy: never
  init: true
  restart: unless-stopped
  env_file: .env # also for alert settings and the portfolios' secrets
  environment:
    AIRFLOW__API__BASE_URL: ${AIRFLOW_URL:-http://127.0.0.1:8080}
    AIRFLOW__API__SECRET_KEY: ${SESSION_SECRET:?run make-env.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make-env.sh}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make-env.sh}@redis:6379/0
    # The four timeouts are in seconds. Airflow's own run out when solvers keep every core busy.
    AIRFLOW__CELERY__OPERATION_TIMEOUT: "120"
    AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT: "300"
    AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT: "400"
    AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "120"
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${WORKER_SLOTS:-4}
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
    AIRFLOW__CORE__DAGS_FOLDER: /opt/bidder/dags
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make-env.sh}
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin # a name and its role
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://bidder:${POSTGRES_PASSWORD:?run make-env.sh}@postgres:5432/airflow
    # Every service shares this folder, so none needs to serve its logs over the network.
    AIRFLOW__LOGGING__BASE_LOG_FOLDER: /var/log/airflow
    BIDDER_CONFIG_DIR: /etc/bidder
    BIDDER_HOME: /var/lib/bidder
    BIDDER_REPORTS_URL: ${BIDDER_REPORTS_URL:-http://127.0.0.1:8081}
    BIDDER_STORE_URL: postgresql://bidder:${POSTGRES_PASSWORD:?run make-env.sh}@postgres:5432/bidder
    BIDDER_WORKERS: ${BIDDER_WORKERS:-1} # so that a slot in the solver pool is one core
    ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run make-env.sh}
    SOLVER_SLOTS: ${SOLVER_SLOTS:-4}
  volumes:
    - ../config:/etc/bidder:ro
    - home:/var/lib/bidder
    - logs:/var/log/airflow
  depends_on:
    init: { condition: service_completed_successfully }

services:
  postgres:
    image: postgres:15.14-bookworm
    restart: unless-stopped
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_DB: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make-env.sh}
      POSTGRES_USER: bidder
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./create-store.sql:/docker-entrypoint-initdb.d/create-store.sql:ro
    healthcheck:
      # Over TCP, which stays closed until the first start has created both databases.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bidder, --dbname, bidder]
      interval: 5s
      retries: 24

  redis:
    image: redis:7.2.11-bookworm
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?run make-env.sh}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make-env.sh}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 24

  init:
    <<: *airflow
    build: { context: .., dockerfile: docker/Dockerfile }
    restart: "no"
    command: [sh, /opt/bidder/docker/init.sh]
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }

  api-server:
    <<: *airflow
    command: [sh, /opt/bidder/docker/api-server.sh, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8080/api/v2/monitor/health")
      interval: 10s
      retries: 30

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]

  worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    deploy: { replicas: 2 }
    stop_grace_period: 15m # running tasks finish first
    healthcheck:
      # This container's worker must answer through Redis. Celery alone starts much faster than
      # Airflow, and reads the broker's address from the environment, where `ps` does not show it.
      test:
        - CMD-SHELL
        - >-
          CELERY_BROKER_URL="$$AIRFLOW__CELERY__BROKER_URL"
          celery inspect ping --timeout 20 --destination "celery@$$HOSTNAME"
      interval: 60s
      timeout: 50s
      retries: 3
      start_period: 2m
    depends_on:
      api-server: { condition: service_healthy }

  # What the links in runs and alerts lead to. It asks for no login.
  reports:
    image: bidder:local
    pull_policy: never
    init: true
    restart: unless-stopped
    command: [python, -m, http.server, --bind, 0.0.0.0, --directory, /var/lib/bidder, "8081"]
    ports: ["127.0.0.1:8081:8081"]
    volumes: ["home:/var/lib/bidder:ro"]
    depends_on:
      init: { condition: service_completed_successfully }

volumes:
  home:
  logs:
  postgres:
