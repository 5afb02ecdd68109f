#!/usr/bin/env bash
# Build .venv with habc and its pinned dependencies. $PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."

is_new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

# Forms compile against Python's headers, which Debian packs apart, as it does venv.
is_whole() {
  "$1" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}

find_python() {
  local test=$1 candidate
  for candidate in python3.12 python3 python3.{13..20} \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python \
    {"$HOME/.local/share/uv/python",.python}/cpython-3.*/bin/python3; do
    if is_new_enough "$candidate" && "$test" "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

download_python() {
  echo "No Python of 3.12 or newer was found, so uv fetches one into .python/." >&2
  local uv=uv
  if ! command -v uv >/dev/null; then
    python3 -m pip install --quiet --upgrade --target .python/uv uv || return
    uv=.python/uv/bin/uv
  fi
  "$uv" python install --no-bin --install-dir .python 3.12
}

make_venv() {
  local python=${PYTHON:-}
  if [[ -z $python ]]; then
    python=$(find_python is_whole || find_python true || { download_python >&2 && find_python true; }) || true
  fi
  if ! is_new_enough "$python"; then
    echo "habc needs Python 3.12 or newer. Install one, and run: make setup PYTHON=/path/to/python" >&2
    exit 1
  fi
  if ! is_whole "$python"; then
    local name
    name=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
    scripts/system.sh "$name-venv" "$name-dev"
  fi
  "$python" -m venv --clear .venv
}

extras=dev
if [[ $(uname -s) == Linux ]]; then
  scripts/system.sh
fi
if [[ $(uname -sm) == "Linux x86_64" ]]; then
  extras+=,dolfinx
else
  echo 'DOLFINx has no wheel for this machine. See docs/install.md for method = "fem".' >&2
fi

if [[ -n ${PYTHON:-} || ! -x .venv/bin/pip ]] || ! is_new_enough .venv/bin/python; then
  make_venv
fi
echo "Installing habc and its dependencies into .venv with $(.venv/bin/python --version) ..."
.venv/bin/python -m pip install --quiet --disable-pip-version-check \
  --constraint requirements.txt --editable ".[$extras]"
echo "Done. To have habc and mpirun on your PATH: source .venv/bin/activate"
