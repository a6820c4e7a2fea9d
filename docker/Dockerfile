# From the checkout's root: docker build -f docker/Dockerfile -t curveplan .
FROM python:3.11-slim AS build
# "[cluster]" adds Dask.
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY templates templates
COPY static static
COPY docs docs
RUN python -m venv /opt/curveplan && /opt/curveplan/bin/pip install --no-cache-dir -c constraints.txt ".${EXTRAS}"

FROM python:3.11-slim
COPY --from=build /opt/curveplan /opt/curveplan
RUN useradd --uid 10001 --create-home curveplan && install -d -o curveplan -g curveplan /data
USER 10001
# Kernels are compiled for the processor that runs them, so they are cached on the volume and not in the image.
ENV PATH=/opt/curveplan/bin:$PATH CURVEPLAN_HOST=0.0.0.0 CURVEPLAN_DATA=/data NUMBA_CACHE_DIR=/data/cache
# Keeps the container's own host name out of links, whatever runs the image.
ENV container=oci
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["curveplan", "serve", "--no-browser"]
