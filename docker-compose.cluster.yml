# An API, any number of workers and PostgreSQL, with the files on a shared volume:
#   export LANDMARK_API_KEYS=... POSTGRES_PASSWORD=...
#   docker compose -f docker-compose.cluster.yml up --scale worker=3
name: landmark-cluster

x-landmark: &landmark
  build: .
  environment:
    LANDMARK_DATABASE_URL: postgresql://landmark@postgres/landmark
    # Apart from the URL, the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    LANDMARK_API_KEYS: ${LANDMARK_API_KEYS:?Set LANDMARK_API_KEYS to a long random key}
    LANDMARK_PREDICT_KEYS: ${LANDMARK_PREDICT_KEYS:-}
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
