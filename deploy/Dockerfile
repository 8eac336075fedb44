# One image for the service, the scheduler and the workers. Build from the repository's root:
#   docker build --file deploy/Dockerfile --tag polystart .
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY src src
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir ".[service]" "bokeh>=3.1"
# Where the kernels do not compile, pip succeeds and installs the slow, interpreted ones.
RUN /opt/venv/bin/python -I -W error::RuntimeWarning \
    -c "from polystart.local.kernels import warn_if_interpreted; warn_if_interpreted()"

FROM ${BASE}
# A new named volume takes its owner and mode from the folder that it is mounted on.
RUN groupadd --gid 10001 polystart \
    && useradd --uid 10001 --gid 10001 --no-log-init --create-home polystart \
    && install -d -o 10001 -g 10001 -m 700 /state /tls/scheduler /tls/worker /tls/client
COPY --from=build /opt/venv /opt/venv
COPY --chown=10001:10001 deploy/make_certificates.py deploy/probe.py /opt/deploy/
ENV PATH=/opt/venv/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /home/polystart
EXPOSE 8700
CMD ["polystart", "serve", "--state=/state", "--host=0.0.0.0", "--port=8700"]
