FROM python:3.11.14-slim-bookworm@sha256:65a93d69fa75478d554f4ad27c85c1e69fa184956261b4301ebaf6dbb0a3543d

# Lint this file with `hadolint docker/Dockerfile`.

# LightGBM needs libgomp. Debian's archive keeps one version of it, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 50000 --create-home bidder \
    && install -d -o bidder -g bidder /var/lib/bidder /var/log/airflow

WORKDIR /opt/bidder
COPY README.md constraints.txt pyproject.toml ./
COPY bidder bidder
RUN pip install --no-cache-dir --constraint constraints.txt ".[celery,end-to-end]" && rm -r bidder
COPY dags dags
COPY docker/*.sh docker/

USER 50000
WORKDIR /home/bidder
# Numba caches beside the code by default, where this user cannot write.
ENV AIRFLOW_HOME=/home/bidder/airflow \
    BIDDER_HOME=/var/lib/bidder \
    NUMBA_CACHE_DIR=/home/bidder/.cache/numba
CMD ["bidder", "--help"]
