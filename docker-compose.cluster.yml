# An API, any number of workers and PostgreSQL, with the files on a shared volume:
#   export LANDMARK_API_KEYS=... POSTGRES_PASSWORD=...
#   docker compose -f docker-compose.cluster.yml up --scale worker=3
name: landmark-cluster

x-landmark: &landmark
  build: .
  # Whatever is in .env reaches the container, named below or not.
  env_file:
    - path: .env
      required: false
  environment:
    LANDMARK_STORE: /store
    LANDMARK_DATABASE_URL: postgresql://landmark@postgres/landmark
    # Apart from the URL, the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    LANDMARK_API_KEYS: ${LANDMARK_API_KEYS:?Set LANDMARK_API_KEYS to a long random key}
    # A name without a value is passed on from the shell, if it is set there.
    LANDMARK_FILES_URL:
    LANDMARK_DASK_ADDRESS:
    LANDMARK_TEXT_MODEL:
    LANDMARK_TEXT_MODELS:
    LANDMARK_IMAGE_MODELS:
    LANDMARK_VECTOR_CACHE_BYTES:
    LANDMARK_PREDICT_KEYS:
    LANDMARK_ALLOW_OPEN:
    LANDMARK_ALLOWED_HOSTS:
    LANDMARK_ROOT_PATH:
    LANDMARK_MAX_UPLOAD_BYTES:
    LANDMARK_MAX_UNPACKED_BYTES:
    LANDMARK_MAX_CELLS:
    LANDMARK_MAX_JSON_BYTES:
    LANDMARK_MAX_JSON_DEPTH:
    LANDMARK_MAX_REPLY_CELLS:
    LANDMARK_MAX_QUEUED_JOBS:
    LANDMARK_JOB_SECONDS:
    LANDMARK_JOB_MEMORY_BYTES:
    LANDMARK_JOB_ATTEMPTS:
    LANDMARK_JOB_NICENESS:
    LANDMARK_WORKER_TIMEOUT_SECONDS:
    LANDMARK_MODEL_CACHE_BYTES:
    LANDMARK_LOG_LEVEL:
    HF_TOKEN:
    HF_ENDPOINT:
    HF_HOME:
    HF_HUB_CACHE:
    HF_HUB_OFFLINE:
    HF_HUB_ETAG_TIMEOUT:
    HF_HUB_DOWNLOAD_TIMEOUT:
    HF_HUB_DISABLE_TELEMETRY:
    HF_HUB_DISABLE_XET:
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
  volumes:
    - files:/store
  depends_on:
    postgres:
      condition: service_healthy
  init: true
  restart: unless-stopped
  stop_grace_period: 40s

services:
  api:
    <<: *landmark
    command: ["landmark", "serve", "--host", "0.0.0.0", "--no-worker", "--workers", "2"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *landmark
    command: ["landmark", "worker"]
    # The image's check asks for an HTTP port, which a worker does not have.
    healthcheck:
      disable: true

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: landmark
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image's first, temporary server listens on its socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=landmark"]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  files:
  database:
