# The service on PostgreSQL. docs/deploy.md has the commands, starting with the first token.
name: stimloop

x-stimloop: &stimloop
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  db:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: stimloop
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: while it sets itself up, the image runs a server on a Unix socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, stimloop]
      interval: 2s
      retries: 30

  server:
    <<: *stimloop
    restart: unless-stopped
    environment:
      STIMLOOP_DB: postgresql://stimloop@db/stimloop
      PGPASSWORD: *password
    ports: ["${STIMLOOP_ADDRESS:-127.0.0.1}:8000:8000"]
    depends_on:
      db: {condition: service_healthy}

  rig:
    <<: *stimloop
    profiles: [sim]
    command: [sim, synthetic, --trials, "96", --pace, "0.5"]
    environment:
      STIMLOOP_URL: http://server:8000
      STIMLOOP_TOKEN: ${STIMLOOP_TOKEN:-}
    healthcheck: {disable: true}
    depends_on:
      server: {condition: service_healthy}

volumes:
  database:
