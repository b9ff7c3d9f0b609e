# The image for cluster/rayjob.yaml. From the checkout:
#
#   docker build --file cluster/Dockerfile --tag YOUR-REGISTRY/rrdpo .
FROM python:3.11-slim-bookworm

# KubeRay's health probes may call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 rrdpo

WORKDIR /opt/rrdpo
COPY . .
# hadolint ignore=DL3013
RUN PIP_NO_CACHE_DIR=1 python cluster/cpu_torch.py \
    && pip install --no-cache-dir --constraint requirements.lock '.[tune]'

ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
    RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=none RAY_task_oom_retries=10 \
    RAY_worker_cap_enabled=false GRPC_ENABLE_FORK_SUPPORT=0
USER 1000
