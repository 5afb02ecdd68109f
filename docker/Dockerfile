# From the repository's root: docker build --file docker/Dockerfile --tag habc .
FROM python:3.12-slim-bookworm

WORKDIR /opt/habc
COPY . .
RUN PIP_NO_CACHE_DIR=1 scripts/setup.sh \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 habc \
    && install --directory --owner habc /work \
    && chmod 1777 /home/habc

# Every cache goes under HOME, which is open to all so that `--user` may name any user.
ENV PATH=/opt/habc/.venv/bin:$PATH HOME=/home/habc
USER 1000
WORKDIR /work
CMD ["habc", "--help"]
