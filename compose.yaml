# Two API nodes behind a proxy, three workers, and their stores. See "Containers" in docs/operators.md.
name: holdfast

x-settings: &settings
  HOLDFAST_CONFIG: /run/secrets/config.yaml
  HOLDFAST_NETWORK: ${NETWORK:-calibration}
  HOLDFAST_DEPLOYMENT: /etc/holdfast/deployment.json
  HOLDFAST_PUBLIC_API_URL: https://${API_DOMAIN:?the host name of the API}
  HOLDFAST_PUBLIC_URL: https://${GATEWAY_DOMAIN:?the host name of the gateway}
  HOLDFAST_CONTENT_STORE: s3://holdfast/content
  HOLDFAST_S3_ENDPOINT: http://s3:9000

x-node: &node
  build: .
  init: true
  restart: unless-stopped
  # Longer than drain_timeout.
  stop_grace_period: 45s
  environment: *settings
  secrets: [config.yaml]
  configs: [{ source: deployment, target: /etc/holdfast/deployment.json }]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_started }
    s3: { condition: service_started }

x-api: &api
  <<: *node
  command: [serve, --role, "api,gateway"]

# Only the role `deals` signs, so only these have the key. Each stands by for the other.
x-signer: &signer
  <<: *node
  command: [serve, --role, "indexer,pinning,commp,deals,upkeep"]
  environment:
    <<: *settings
    HOLDFAST_ORACLE_KEY_FILE: /run/secrets/oracle.json
    HOLDFAST_ORACLE_PASSPHRASE_FILE: /run/secrets/oracle-passphrase
  secrets: [config.yaml, oracle.json, oracle-passphrase]

services:
  # The host names are what `holdfast cluster` shows.
  api-1: { <<: *api, hostname: api-1, volumes: ["api-1:/var/lib/holdfast"] }
  api-2: { <<: *api, hostname: api-2, volumes: ["api-2:/var/lib/holdfast"] }
  worker-1: { <<: *signer, hostname: worker-1, volumes: ["worker-1:/var/lib/holdfast"] }
  worker-2: { <<: *signer, hostname: worker-2, volumes: ["worker-2:/var/lib/holdfast"] }
  worker-3:
    <<: *node
    command: [serve, --role, "pinning,commp,upkeep"]
    hostname: worker-3
    volumes: ["worker-3:/var/lib/holdfast"]

  proxy:
    image: caddy:2
    restart: unless-stopped
    ports: ["80:80", "443:443"]
    environment:
      API_DOMAIN: ${API_DOMAIN}
      GATEWAY_DOMAIN: ${GATEWAY_DOMAIN}
    configs: [{ source: proxy, target: /etc/caddy/Caddyfile }]
    volumes: ["proxy:/data"]

  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, max_connections=400]
    shm_size: 256m
    environment:
      POSTGRES_USER: holdfast
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres-password
    secrets: [postgres-password]
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, holdfast]
      interval: 5s
      start_period: 1m

  # It keeps nothing on disk, since Postgres has every task.
  redis:
    image: redis:8
    restart: unless-stopped
    command: [redis-server, /run/secrets/redis.conf]
    secrets: [redis.conf]

  s3:
    image: ${MINIO_IMAGE:-minio/minio}
    restart: unless-stopped
    # A folder at the top is a bucket.
    entrypoint: [sh, -c, "mkdir -p /data/holdfast && exec minio server /data"]
    environment:
      MINIO_ROOT_USER: holdfast
      MINIO_ROOT_PASSWORD_FILE: /run/secrets/s3-secret-key
      MINIO_BROWSER: "off"
      MINIO_UPDATE: "off"
    secrets: [s3-secret-key]
    volumes: ["s3:/data"]

configs:
  deployment: { file: "deployments/${NETWORK:-calibration}.json" }
  proxy: { file: docker/Caddyfile }

secrets:
  config.yaml: { file: secrets/config.yaml }
  oracle.json: { file: secrets/oracle.json }
  oracle-passphrase: { file: secrets/oracle-passphrase }
  postgres-password: { file: secrets/postgres-password }
  redis.conf: { file: secrets/redis.conf }
  s3-secret-key: { file: secrets/s3-secret-key }

volumes: { api-1: {}, api-2: {}, worker-1: {}, worker-2: {}, worker-3: {}, proxy: {}, postgres: {}, s3: {} }
