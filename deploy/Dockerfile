# Build from the project's root:  docker build -f deploy/Dockerfile -t tatonne:0.1.0 .
FROM python:3.11-slim

COPY pyproject.toml README.md LICENSE /src/
COPY tatonne /src/tatonne
COPY deploy/*.sh /deploy/
RUN pip install --no-cache-dir /src \
    && echo '{}' >/root/ray_bootstrap_config.yaml

# With the file above, these keep Ray from contacting anything outside the cluster.
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
CMD ["tatonne", "--help"]
