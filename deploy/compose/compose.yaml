# The gateway, Redis and a sample backend:
#
#   export ADMIN_TOKEN=$(openssl rand -hex 24)
#   docker compose up --build
#   curl -i localhost:8080/crash

services:
  gateway:
    build: ../..
    image: errgate:0.1.0
    environment:
      ADMIN_TOKEN: ${ADMIN_TOKEN:?set it to a long random string}
    ports:
      - "8080:8080"
      - "127.0.0.1:9901:9901"
    volumes:
      # The folder, because a mounted file stays the old one when an editor replaces it.
      - ./config:/etc/errgate:ro
    depends_on: [app, redis]
    stop_grace_period: 40s # shutdown_timeout, and 5 s to flush the log
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # Holds only rate-limit counters, which are not worth saving.
  redis:
    image: redis:7-alpine
    command: [redis-server, --save, "", --maxmemory, 64mb, --maxmemory-policy, volatile-ttl]
    user: redis
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]

  # Put your own backend here.
  app:
    image: python:3.13-alpine
    command: [python, /srv/app.py]
    volumes:
      - ./app.py:/srv/app.py:ro
    user: nobody
    init: true
    read_only: true
    cap_drop: [ALL]
