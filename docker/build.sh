#!/usr/bin/env bash
# Build the image as `habc`, and try it: as another user, cold and warm, and on two ranks.
#
#   docker/build.sh                    with Docker
#   docker/build.sh --stand-in PREFIX  with buildah, as root, where no image registry can be reached.
#                                      The base is Debian 12 with the Python 3.12 installed in PREFIX.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

make_stand_in() {
  local python=$1 base root
  base=$(buildah from scratch)
  root=$(buildah mount "$base")
  debootstrap --variant=minbase --include=libssl3,libffi8,libsqlite3-0,libexpat1,netbase \
    bookworm "$root" >/dev/null
  tar -C "$python" -c --exclude=site-packages --exclude=test --exclude=__pycache__ --exclude='*.a' \
    bin/python3.12 include lib | tar -C "$root/usr/local" -x
  ln -s python3.12 "$root/usr/local/bin/python3"
  ldconfig -r "$root"
  printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$root/etc/pip.conf"
  rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/*
  buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
  buildah commit --quiet --rm "$base" habc-base
}

if [[ ${1:-} == --stand-in ]]; then
  python=${2:?--stand-in needs the prefix of a Python 3.12}
  export BUILDAH_ISOLATION=chroot
  buildah inspect --type image habc-base >/dev/null 2>&1 || make_stand_in "$python"
  "$python/bin/python3.12" -m pip download --quiet --dest "$scratch/wheels" --requirement requirements.txt
  buildah build --from localhost/habc-base --volume "$scratch/wheels:/wheels:ro" \
    --file docker/Dockerfile --ignorefile docker/Dockerfile.dockerignore --tag habc .
  buildah images habc
  in_container() {
    local container
    container=$(buildah from localhost/habc)
    buildah run --user 4321:4321 --volume "$scratch/work:/work" "$container" -- "$@"
    buildah rm "$container" >/dev/null
  }
else
  docker build --platform linux/amd64 --file docker/Dockerfile --tag habc .
  docker images habc
  in_container() { docker run --rm --user 4321:4321 --volume "$scratch/work:/work" habc "$@"; }
fi

install --directory --mode 777 "$scratch/work"
cp cases/blocks.toml "$scratch/work"
# The second run has the first one's compiled code, but not its references. Neither leaves a result.
# shellcheck disable=SC2016
in_container bash -ec '
  TIMEFORMAT="%R s, of which %U s on the processor"
  for state in cold warm; do
    echo "blocks with --verify, $state:"
    time HABC_CACHE=/tmp/cache-$state habc run blocks.toml --verify --out /tmp/$state >/tmp/log 2>&1
  done
  mpirun -n 2 habc run blocks.toml --out result && test -s result/report.html && rm -r result'
