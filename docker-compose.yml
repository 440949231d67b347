# Written by `silnr compose`: change the scenario and write it again.
services:
  logins:
    image: localhost/silnr-emulator:checkout
    pull_policy: build
    command: [silnr, logins, --stations=2, --out=/logins, '--broker=mqtt://broker:1883', --listen=0.0.0.0, --owner=1000]
    build: {context: .}
    user: 0:0
    network_mode: none
    restart: 'no'
    volumes: ['login-broker:/logins/broker', 'login-orchestrator:/logins/orchestrator', 'login-channel:/logins/channel',
      'login-bs-0:/logins/bs-0', 'login-bs-1:/logins/bs-1']
  broker:
    image: eclipse-mosquitto:2.0
    command: [mosquitto, -c, mosquitto.conf]
    working_dir: /logins/broker
    user: 1000:1000
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    depends_on:
      logins: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, '1883']
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    networks: [channel, bs-0, bs-1]
    volumes: ['login-broker:/logins/broker:ro']
  orchestrator:
    image: localhost/silnr-emulator:checkout
    pull_policy: never
    command: [silnr, orchestrator, two-cell, --stations=2, '--broker=mqtt://broker:1883', --logins=/logins, --runs=/runs,
      --pace=10, --host=0.0.0.0, --port=8000, --token-file=/logins/orchestrator/token]
    user: 1000:1000
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    depends_on:
      logins: {condition: service_completed_successfully}
      broker: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, 'import urllib.request; urllib.request.urlopen(''http://127.0.0.1:8000/healthz'')']
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    networks: [channel, dashboard]
    volumes: ['login-orchestrator:/logins/orchestrator:ro', 'runs:/runs']
    ports: ['127.0.0.1:8000:8000']
  channel:
    image: localhost/silnr-emulator:checkout
    pull_policy: never
    command: [silnr, channel, --login=/logins/channel/login.json, --health-file=/tmp/alive]
    user: 1000:1000
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    depends_on:
      logins: {condition: service_completed_successfully}
      broker: {condition: service_healthy}
    healthcheck:
      test: [CMD-SHELL, find /tmp/alive -mmin -1 | grep -q .]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    networks: [channel]
    volumes: ['login-channel:/logins/channel:ro']
  bs-0:
    image: localhost/silnr-emulator:checkout
    pull_policy: never
    command: [silnr, agent, --login=/logins/bs-0/login.json, --health-file=/tmp/alive]
    user: 1000:1000
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    depends_on:
      logins: {condition: service_completed_successfully}
      broker: {condition: service_healthy}
    healthcheck:
      test: [CMD-SHELL, find /tmp/alive -mmin -1 | grep -q .]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    networks: [bs-0]
    volumes: ['login-bs-0:/logins/bs-0:ro']
  bs-1:
    image: localhost/silnr-emulator:checkout
    pull_policy: never
    command: [silnr, agent, --login=/logins/bs-1/login.json, --health-file=/tmp/alive]
    user: 1000:1000
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    depends_on:
      logins: {condition: service_completed_successfully}
      broker: {condition: service_healthy}
    healthcheck:
      test: [CMD-SHELL, find /tmp/alive -mmin -1 | grep -q .]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 60s
    networks: [bs-1]
    volumes: ['login-bs-1:/logins/bs-1:ro']
networks:
  dashboard: {}
  channel:
    internal: true
    ipam:
      config:
      - {subnet: 10.213.0.0/29}
  bs-0:
    internal: true
    ipam:
      config:
      - {subnet: 10.213.0.8/29}
  bs-1:
    internal: true
    ipam:
      config:
      - {subnet: 10.213.0.16/29}
volumes:
  login-broker: {}
  login-orchestrator: {}
  login-channel: {}
  login-bs-0: {}
  login-bs-1: {}
  runs: {}
