#!/usr/bin/env bash
# Rewrites requirements.txt with today's versions. Run it with Python 3.11, the oldest supported.
set -euo pipefail
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"${PYTHON:-python3}" -m venv "$scratch"
"$scratch/bin/pip" install --quiet --disable-pip-version-check --no-compile --upgrade \
  .. hatchling setuptools
# pin_for_pi NAME PYTHON_VERSION CONDITION: pip leaves out what only another machine needs.
pin_for_pi() {
  "$scratch/bin/pip" download --quiet --disable-pip-version-check --no-deps --only-binary :all: \
    --platform manylinux_2_34_aarch64 --platform manylinux_2_28_aarch64 \
    --platform manylinux2014_aarch64 --python-version "$2" --dest "$scratch/$1" "$1"
  local version
  version=$(basename "$scratch/$1"/*.whl | cut -d- -f2)
  echo "$1==$version; platform_machine == 'aarch64' and python_version $3"
}

{
  echo "# What install.sh installs: the runtime dependencies and the build backend. From pin.sh."
  "$scratch/bin/pip" freeze --all --exclude pip --exclude wakeline
  pin_for_pi lgpio 3.11 "< '3.13'"
  pin_for_pi adafruit-lgpio 3.13 ">= '3.13'"
} >"$scratch/requirements.txt"
mv "$scratch/requirements.txt" requirements.txt
