name: curveplan

x-dask: &dask
  profiles: [dask]
  build: {context: .., dockerfile: docker/Dockerfile, args: {EXTRAS: "[cluster]"}}
  healthcheck: {disable: true}
  init: true
  restart: unless-stopped

services:
  app:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args: {EXTRAS: "${CURVEPLAN_SCHEDULER:+[cluster]}"}
    ports: ["8000:8000"]
    volumes: ["data:/data"]
    environment:
      - CURVEPLAN_PASSPHRASE
      - CURVEPLAN_PUBLIC_URL
      - CURVEPLAN_ALLOW_HOST
      - CURVEPLAN_WORKERS
      - CURVEPLAN_SCHEDULER
      - FORWARDED_ALLOW_IPS
    init: true
    restart: unless-stopped

  # Dask runs any code that it is sent, so none of its ports is published.
  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nworkers, "${CURVEPLAN_WORKERS:-2}", --nthreads, "1", --no-dashboard]

volumes:
  data:
