# Any Debian-like image with Python 3.11 or newer will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY requirements.lock ./
RUN python -m venv /opt/fogfleet \
    && /opt/fogfleet/bin/pip install --no-deps --only-binary :all: --requirement requirements.lock
COPY . ./
# The kernels are kept beside the source, in code that any processor of this architecture runs.
RUN /opt/fogfleet/bin/pip install --no-deps . \
    && NUMBA_CPU_NAME=generic /opt/fogfleet/bin/fogfleet warm-up

FROM ${BASE}
RUN useradd --uid 10001 --create-home --home-dir /var/lib/fogfleet fogfleet
COPY --from=build /opt/fogfleet /opt/fogfleet
ENV PATH=/opt/fogfleet/bin:$PATH NUMBA_CPU_NAME=generic FOGFLEET_CACHE_DIR=/tmp/fogfleet
USER 10001
WORKDIR /var/lib/fogfleet
EXPOSE 9464
# It needs `--metrics 0.0.0.0:9464` among the arguments.
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/healthz', timeout=4)"]
ENTRYPOINT ["fogfleet"]
CMD ["--help"]
