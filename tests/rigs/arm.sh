#!/usr/bin/env bash
# Installs the pinned dependencies for aarch64, and compares replays under qemu-aarch64 with ours.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/rigs/common.sh

arm=$cache/arm
root=$arm/root site=$arm/site

# Packages are unpacked, not installed: the host's own architectures stay as they are.
unpack_python() {
  need_packages debian-archive-keyring
  rm -rf "$arm"
  mkdir -p "$arm"/{lists/partial,archives/partial,qemu} "$root"
  touch "$arm/status"
  local apt=(apt-get -qq -o "Dir::State::Lists=$arm/lists" -o "Dir::Cache=$arm"
    -o "Dir::State::Status=$arm/status" -o APT::Sandbox::User=root
    -o APT::Architecture=arm64 -o APT::Architectures=arm64) package
  "${apt[@]}" update
  "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6
  for package in "$arm"/archives/*.deb; do dpkg -x "$package" "$root"; done
  (cd "$arm/qemu" && apt-get download -qq qemu-user-static && dpkg -x ./*.deb .)
  touch "$arm/complete"
}

say "Unpacking Python for aarch64"
[ -e "$arm/complete" ] || unpack_python

say "Installing the pinned dependencies"
download_pins "$cache/wheels-aarch64" aarch64 3.13 # Raspberry Pi OS 13
download_pins "$cache/wheels-aarch64" aarch64 3.11 # Raspberry Pi OS 12
rm -rf "$site"
# With dependencies and no index, so that one that is not pinned is an error.
"$python" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$site" .
"$python" -m pip install --quiet --disable-pip-version-check --root-user-action ignore \
  --target "$site" --no-compile --no-index --find-links "$cache/wheels-aarch64" \
  --only-binary :all: --python-version 3.11 --constraint deploy/requirements.txt \
  --platform manylinux_2_34_aarch64 --platform manylinux_2_28_aarch64 \
  --platform manylinux2014_aarch64 "$site"/wakeline-*.whl lgpio

on_arm() {
  env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE PYTHONPATH="$site" LG_WD="$arm" \
    "$arm/qemu/usr/bin/qemu-aarch64-static" -cpu cortex-a72 -L "$root" \
    "$root/usr/bin/python3.11" -P -s "$@"
}
on_arm -c '
import platform
import bleak, can, cantools, click, dbus_fast, gpiozero, lgpio, numpy, pydantic, rich, scipy.stats
import serial, smbus2, websockets
print("They all load on", platform.machine())'

# One channel going to sleep, and 19 channels, which bring in ICA and the distraction model.
many_channels=("$(dirname "$recording")"/../workload/*.edf)
for file in "$recording" "${many_channels[0]}"; do
  say "Replaying $file on both"
  # Both run the installed copy's code, so an edit meanwhile cannot make them differ.
  mkdir -p "$arm/code"
  ln -sfn "$site/edge" "$site/hal" "$arm/code/"
  PYTHONPATH=$arm/code "$python" -P -m edge replay "$file" --jsonl >"$arm/host.jsonl"
  on_arm -m edge replay "$file" --jsonl >"$arm/arm.jsonl" 2>"$arm/errors" ||
    fail "$(cat "$arm/errors")"
  "$python" -m tests.rigs.compare_replays "$arm/host.jsonl" "$arm/arm.jsonl"
done
