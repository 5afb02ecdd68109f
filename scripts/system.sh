#!/usr/bin/env bash
# Make sure of system packages, given by their Debian names: install the missing ones as root on
# Debian or Ubuntu, and elsewhere print the line that does. With no names: what habc itself needs.
set -euo pipefail
PATH=$PATH:/sbin:/usr/sbin

# Gmsh's wheel links to these, even with no screen.
declare -A LIBRARIES=(
  [libgl1]=libGL.so.1 [libglu1-mesa]=libGLU.so.1 [libgomp1]=libgomp.so.1
  [libxcursor1]=libXcursor.so.1 [libxft2]=libXft.so.2 [libxinerama1]=libXinerama.so.1
  [libxrender1]=libXrender.so.1
)

has() { command -v "$1" >/dev/null; }

is_present() {
  case $1 in
    gcc) has "${CC:-cc}" ;;
    libc6-dev) has "${CC:-cc}" && "${CC:-cc}" -E - <<<'#include <stdlib.h>' >/dev/null 2>&1 ;;
    chromium) has chromium || has google-chrome ;;
    make | git) has "$1" ;;
    lib*) grep -qF "${LIBRARIES[$1]} " <<<"$(ldconfig -p)" ;;
    *) dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed' ;;
  esac
}

(($#)) || set -- gcc libc6-dev "${!LIBRARIES[@]}"
missing=()
for package; do
  is_present "$package" || missing+=("$package")
done
((${#missing[@]})) || exit 0

if has apt-get && [[ $(id -u) == 0 ]]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
  exit
fi

if has apt-get; then
  line="sudo apt-get update && sudo apt-get install ${missing[*]}"
elif has dnf; then
  line="sudo dnf install"
  for package in "${missing[@]}"; do
    library=${LIBRARIES[$package]:-}
    line+=" ${library:+"'$library()(64bit)'"}"
    [[ $library ]] || line+=${package/libc6-dev/glibc-devel}
  done
else
  line="# install your system's counterparts of Debian's ${missing[*]}"
fi
printf 'Some system packages are missing. Run this line, and then try again:\n\n  %s\n\n' "$line" >&2
exit 1
