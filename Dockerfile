# LSL finds amplifiers by multicast, so run with --network host. See docs/install.md.
FROM python:3.11.13-slim-bookworm

RUN useradd --create-home --uid 1000 sepmon && install -d -o sepmon /cases
COPY . /src
RUN python -m pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -r /src

USER sepmon
WORKDIR /cases
ENV NUMBA_CACHE_DIR=/home/sepmon/kernels
RUN python -c "from sepmon_monitor.warm_up import warm_up; warm_up()"

VOLUME /cases
HEALTHCHECK --interval=10s --timeout=3s --start-period=20s \
    CMD ["python", "-c", "import os, urllib.request; urllib.request.urlopen(os.environ.get('HEALTH_URL', 'http://127.0.0.1:8000/healthz'), timeout=2)"]
ENTRYPOINT ["sepmon"]
CMD ["serve"]
