# From the repository's root: docker build --file docker/Dockerfile --tag habc .
FROM python:3.12-slim-bookworm

# Every cache goes under HOME, which is open to all so that `--user` may name any user. Kernels are
# compiled for any processor with AVX2, and not for that of the machine which builds the image.
ENV PATH=/opt/habc/.venv/bin:$PATH \
    HOME=/home/habc \
    NUMBA_CACHE_DIR=/home/habc/.cache/numba \
    NUMBA_CPU_NAME=x86-64-v3 \
    NUMBA_CPU_FEATURES=""

WORKDIR /opt/habc
COPY . .
RUN docker/install.sh

USER 1000
WORKDIR /work
CMD ["habc", "--help"]
