# One container, with SQLite and the files on a volume: docker compose up
services:
  landmark:
    build: .
    # The port below is published on this machine alone, so the service may run without keys.
    command: ["landmark", "serve", "--host", "0.0.0.0", "--allow-open", "--demo"]
    # Whatever is in .env reaches the container, named below or not.
    env_file:
      - path: .env
        required: false
    environment:
      LANDMARK_STORE: /store
      # A name without a value is passed on from the shell, if it is set there.
      LANDMARK_DATABASE_URL:
      LANDMARK_FILES_URL:
      LANDMARK_DASK_ADDRESS:
      LANDMARK_TEXT_MODEL:
      LANDMARK_TEXT_MODELS:
      LANDMARK_IMAGE_MODELS:
      LANDMARK_VECTOR_CACHE_BYTES:
      LANDMARK_API_KEYS:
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
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - store:/store
    init: true
    restart: unless-stopped
    stop_grace_period: 40s

volumes:
  store:
