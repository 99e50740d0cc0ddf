FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY core core
COPY examples examples
# For S3 or Dask: --build-arg EXTRAS="[s3,dask]". Embeddings are always installed.
ARG EXTRAS=""
RUN python -m venv /opt/landmark \
    && /opt/landmark/bin/pip install --no-cache-dir -c constraints.txt ".[embeddings]" ".${EXTRAS}"

FROM python:3.11-slim
COPY --from=build /opt/landmark /opt/landmark
ENV PATH=/opt/landmark/bin:$PATH \
    LANDMARK_STORE=/store \
    NUMBA_CACHE_DIR=/home/landmark/numba
RUN useradd --uid 10001 --create-home landmark && install -d -o landmark -g landmark /store
USER 10001
WORKDIR /home/landmark
# Compiles the kernels, which the first job and the first label trees would otherwise wait for.
RUN python -m core.learners.precompile
VOLUME /store
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
# Nothing reaches the port until it is published. Without LANDMARK_API_KEYS, publish it on 127.0.0.1.
CMD ["landmark", "serve", "--host", "0.0.0.0", "--allow-open"]
