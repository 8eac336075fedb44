# The job service, a Dask scheduler and its workers. See docs/deployment.md.

x-container: &container
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true  # Reaps the child processes that jobs and timed starts leave.
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 60s

services:
  certificates:
    <<: *container
    command: [python, /opt/deploy/make_certificates.py, /tls/scheduler, /tls/worker, /tls/client]
    restart: "no"
    network_mode: none
    volumes:
      - tls-scheduler:/tls/scheduler
      - tls-worker:/tls/worker
      - tls-client:/tls/client

  scheduler:
    <<: *container
    command:
      - dask
      - scheduler
      - --host=tls://0.0.0.0:8786
      - --dashboard-address=0.0.0.0:8787
      - --tls-ca-file=/tls/scheduler/ca.pem
      - --tls-cert=/tls/scheduler/cert.pem
      - --tls-key=/tls/scheduler/key.pem
    environment:
      DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
      # A model may hold the GIL for hours, and a dead worker shows by its closed connection.
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: "None"
      # polystart runs a lost task again in isolation, before it can kill more workers.
      DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES: "0"
      # Fetching a result from a worker that has just died holds up other results for this long.
      DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT: 5s
      # HTTP has no authentication, so it serves little beyond the dashboard, and no proxy.
      DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: >-
        ["distributed.http.health", "distributed.http.statics",
        "distributed.http.scheduler.prometheus"]
    volumes:
      - tls-scheduler:/tls/scheduler:ro
    ports:
      - 127.0.0.1:8787:8787
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/deploy/probe.py, "http://127.0.0.1:8787/health"]
    depends_on:
      certificates: {condition: service_completed_successfully}

  # A worker exits when it loses its scheduler. The restart policy starts another, which waits for
  # the scheduler to return. That also replaces a crashed worker, so Dask's nanny is not needed.
  worker:
    <<: *container
    command:
      - dask
      - worker
      - tls://scheduler:8786
      - --host=0.0.0.0
      - --nthreads=1
      - --no-nanny
      - --memory-limit=${POLYSTART_WORKER_MEMORY:-4GB}
      - --death-timeout=60
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8790
      - --tls-ca-file=/tls/worker/ca.pem
      - --tls-cert=/tls/worker/cert.pem
      - --tls-key=/tls/worker/key.pem
    environment:
      DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
      # Nothing here can spill, so a worker paused for memory would never resume.
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__SPILL: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__TARGET: "False"
      OMP_NUM_THREADS: "1"
      OPENBLAS_NUM_THREADS: "1"
    mem_limit: ${POLYSTART_WORKER_MEMORY:-4GB}
    deploy:
      replicas: 2
    volumes:
      - tls-worker:/tls/worker:ro
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/deploy/probe.py, "http://127.0.0.1:8790/health"]
    depends_on:
      scheduler: {condition: service_healthy}

  service:
    <<: *container
    command:
      - polystart
      - serve
      - --state=/state
      - --host=0.0.0.0
      - --port=8700
      - --scheduler=tls://scheduler:8786
      - --dashboard=http://127.0.0.1:8787/status  # As a browser on the host reaches it.
      - --tls-ca-file=/tls/client/ca.pem
      - --tls-cert=/tls/client/cert.pem
      - --tls-key=/tls/client/key.pem
    environment:
      POLYSTART_TOKEN:  # Yours if it is set; otherwise one is made at the first start.
      DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
    stop_grace_period: 30s
    volumes:
      - state:/state
      - tls-client:/tls/client:ro
    ports:
      - 127.0.0.1:8700:8700
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/deploy/probe.py, "http://127.0.0.1:8700/healthz"]
    depends_on:
      scheduler: {condition: service_healthy}

volumes:
  state:
  tls-scheduler:
  tls-worker:
  tls-client:
