FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY models models
COPY store store
COPY workers workers
COPY producer producer
RUN python -m venv /opt/xvafarm && /opt/xvafarm/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
# The kernels are compiled on first use, for the processor that runs them.
RUN useradd --uid 10001 --no-create-home xvafarm && install -d -o xvafarm /var/cache/xvafarm
COPY --from=build /opt/xvafarm /opt/xvafarm
ENV PATH=/opt/xvafarm/bin:$PATH NUMBA_CACHE_DIR=/var/cache/xvafarm PYTHONUNBUFFERED=1
USER 10001
WORKDIR /tmp
CMD ["xvafarm", "worker"]
