# One container, with SQLite and the files on a volume: docker compose up
services:
  landmark:
    build: .
    # The port below is published on this machine alone, so the service may run without keys.
    command: ["landmark", "serve", "--host", "0.0.0.0", "--allow-open", "--demo"]
    environment:
      LANDMARK_API_KEYS: ${LANDMARK_API_KEYS:-}
      LANDMARK_PREDICT_KEYS: ${LANDMARK_PREDICT_KEYS:-}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - store:/store
    init: true
    restart: unless-stopped
    stop_grace_period: 40s

volumes:
  store:
