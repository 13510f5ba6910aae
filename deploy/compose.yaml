# Vehicles on MQTT, zones on Kafka, the API and its history, monitoring, and a demo fleet to watch. Run `make secrets` first.
name: fogfleet

x-fogfleet: &fogfleet
  image: fogfleet
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s
  volumes: ["./demo:/etc/fogfleet:ro"]

x-kafka-login: &kafka-login
  FOGFLEET_KAFKA_CA_FILE: /run/secrets/ca.crt
  FOGFLEET_KAFKA_USERNAME: fogfleet
  FOGFLEET_KAFKA_PASSWORD_FILE: /run/secrets/kafka-fogfleet

# For a real fleet, mount your own settings, drop `--clock events`, and remove the replay.
x-controller: &controller
  <<: *fogfleet
  command: run --via kafkas://kafka:9093 -c /etc/fogfleet/config.toml --replicas 1 --clock events --backend backend --backend replay --metrics 0.0.0.0:9464
  environment: *kafka-login
  secrets: [ca.crt, kafka-fogfleet]
  depends_on: [kafka]

services:
  kafka:
    image: docker.io/apache/kafka:4.4.0
    restart: unless-stopped
    volumes:
      - ./kafka/server.properties:/mnt/shared/config/server.properties:ro
      - kafka:/var/lib/kafka/data
    secrets: [broker.crt, broker.key, kafka-fogfleet]

  mosquitto:
    image: docker.io/library/eclipse-mosquitto:2.0
    restart: unless-stopped
    ports: ["127.0.0.1:8883:8883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    secrets: [broker.crt, broker.key, mosquitto-passwords]

  # The history. Its port is not published, and only the API has its password.
  postgres:
    image: docker.io/library/postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: fogfleet
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres-fogfleet
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C
    volumes:
      - postgres:/var/lib/postgresql/data
    secrets: [postgres-fogfleet]

  controller-1: *controller
  controller-2: *controller

  bridge:
    <<: *fogfleet
    build: ..  # For all six services: builds of one tag would race.
    command: bridge --mqtt mqtts://mosquitto:8884 --kafka kafkas://kafka:9093 --metrics 0.0.0.0:9464
    environment:
      <<: *kafka-login
      FOGFLEET_MQTT_CA_FILE: /run/secrets/ca.crt
      FOGFLEET_MQTT_USERNAME: fogfleet
      FOGFLEET_MQTT_PASSWORD_FILE: /run/secrets/mqtt-fogfleet
    secrets: [ca.crt, kafka-fogfleet, mqtt-fogfleet]
    depends_on: [kafka, mosquitto]

  api:
    <<: *fogfleet
    command: serve --via kafkas://kafka:9093 -c /etc/fogfleet/config.toml --set history.url=postgresql://fogfleet@postgres/fogfleet --http 0.0.0.0:8080 --tokens /run/secrets/api-tokens --metrics 0.0.0.0:9464
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *kafka-login
      # libpq would ignore a PGPASSFILE that other users can read, as they can a mounted secret.
      PGSERVICEFILE: /run/secrets/postgres-service
      PGSERVICE: fogfleet
    secrets: [ca.crt, kafka-fogfleet, api-tokens, postgres-service]
    depends_on: [kafka, postgres]

  # With real chargers: name them in the stations file and in secrets/charger-passwords, and add `--profile chargers`.
  chargers:
    <<: *fogfleet
    profiles: [chargers]
    command: chargers --via kafkas://kafka:9093 -c /etc/fogfleet/config.toml --listen 0.0.0.0:9000 --passwords /run/secrets/charger-passwords --tls-cert /run/secrets/broker.crt --tls-key /run/secrets/broker.key --metrics 0.0.0.0:9464
    ports: ["127.0.0.1:9000:9000"]
    environment: *kafka-login
    secrets: [ca.crt, kafka-fogfleet, charger-passwords, broker.crt, broker.key]
    depends_on: [kafka]

  replay:
    <<: *fogfleet
    command: replay --via mqtts://mosquitto:8884 -c /etc/fogfleet/config.toml --speed 30
    restart: "no"
    healthcheck: {disable: true}
    environment:
      FOGFLEET_MQTT_CA_FILE: /run/secrets/ca.crt
      FOGFLEET_MQTT_USERNAME: replay
      FOGFLEET_MQTT_PASSWORD_FILE: /run/secrets/mqtt-replay
    secrets: [ca.crt, mqtt-replay]
    depends_on:
      bridge: {condition: service_healthy}
      controller-1: {condition: service_healthy}

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fogfleet.json
    volumes:
      - ./grafana/datasources.yaml:/etc/grafana/provisioning/datasources/fogfleet.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/fogfleet.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/fogfleet.json:ro
    secrets: [grafana-admin]
    depends_on: [prometheus]

volumes:
  kafka:
  mosquitto:
  postgres:
  prometheus:

secrets:
  ca.crt: {file: ./secrets/ca.crt}
  broker.crt: {file: ./secrets/broker.crt}
  broker.key: {file: ./secrets/broker.key}
  mosquitto-passwords: {file: ./secrets/mosquitto-passwords}
  mqtt-fogfleet: {file: ./secrets/mqtt-fogfleet}
  mqtt-replay: {file: ./secrets/mqtt-replay}
  kafka-fogfleet: {file: ./secrets/kafka-fogfleet}
  postgres-fogfleet: {file: ./secrets/postgres-fogfleet}
  postgres-service: {file: ./secrets/postgres-service}
  grafana-admin: {file: ./secrets/grafana-admin}
  api-tokens: {file: ./secrets/api-tokens}
  charger-passwords: {file: ./secrets/charger-passwords}
