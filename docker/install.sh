#!/usr/bin/env bash
# The image's one layer: habc without the developers' tools, and with its usual code compiled.
set -euo pipefail

scripts/system.sh
# Gmsh links to OpenGL but never draws here, and Mesa's drivers bring a whole LLVM.
dpkg-query --show --showformat '${Package}\n' |
  grep -E '^(libgl1-mesa-dri|libllvm[0-9]+|libz3-4|libicu[0-9]+|libxml2)$' |
  xargs --no-run-if-empty dpkg --purge --force-depends
rm -rf /var/lib/apt/lists/*

useradd --create-home --uid 1000 habc
install --directory --owner habc /work

python3 -m venv .venv
.venv/bin/pip install --quiet --no-cache-dir --disable-pip-version-check \
  --constraint requirements.txt --editable ".[dolfinx]"
.venv/bin/pip uninstall --quiet --yes pip
rm -rf .venv/share/doc .venv/lib/python*/site-packages/{h5py,matplotlib,numba,numpy,scipy}/{,*/,*/*/}tests
# The C compiler is for forms, which need neither link-time optimisation nor sanitisers.
rm -f /usr/lib/gcc/*/*/{lto1,lib{a,hwa,l,t,ub}san.a} /usr/bin/*-lto-dump-*

.venv/bin/python -m compileall -q habc
HABC_CACHE=/tmp/habc .venv/bin/python docker/warm_up.py
rm -rf /tmp/habc
chmod -R a+rwX /home/habc
