#!/usr/bin/env bash
# Rewrites requirements.txt with today's versions. Run it with Python 3.11, the oldest supported.
set -euo pipefail
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"${PYTHON:-python3}" -m venv "$scratch"
"$scratch/bin/pip" install --quiet --disable-pip-version-check --no-compile --upgrade \
  .. hatchling setuptools
{
  echo "# What install.sh installs: the runtime dependencies and the build backend. From pin.sh."
  "$scratch/bin/pip" freeze --all --exclude pip --exclude wakeline
} >requirements.txt
