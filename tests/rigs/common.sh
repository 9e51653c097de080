# Shared by the rigs. Sourced from the checkout's root.
# shellcheck shell=bash disable=SC2034

cache=${WAKELINE_RIG_CACHE:-/tmp/wakeline-rigs}
python=${PYTHON:-.venv/bin/python}
mkdir -p "$cache"

say() { printf '\n== %s\n' "$*"; }
fail() { printf '%s\n' "$*" >&2; exit 1; }

need_packages() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  [ "$(id -u)" = 0 ] || fail "Install these first, or run as root: $*"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 \
    install -y -qq --no-install-recommends "$@"
}

# download_pins FOLDER ARCHITECTURE PYTHON_VERSION [PINS]: the wheels that the installer would take.
download_pins() {
  # pip would judge the pins' conditions by this machine.
  local pins
  mapfile -t pins < <("$python" -c '
import sys
from packaging.requirements import Requirement
target = {"platform_machine": sys.argv[1], "python_version": sys.argv[2]}
for pin in (Requirement(line.strip()) for line in sys.stdin if line[0] != "#"):
    if not pin.marker or pin.marker.evaluate(target):
        print(f"{pin.name}{pin.specifier}")' "$2" "$3" <"${4:-deploy/requirements.txt}")
  "$python" -m pip download --quiet --disable-pip-version-check --dest "$1" --no-deps \
    --only-binary :all: --python-version "$3" "${pins[@]}" \
    --platform "manylinux_2_34_$2" --platform "manylinux_2_31_$2" \
    --platform "manylinux_2_28_$2" --platform "manylinux2014_$2"
}

# Seven minutes awake, then asleep.
recording=${WAKELINE_DATA:-../shared/data}/asleep/sub-002_eeg.edf
[ -f "$recording" ] || fail "There is no $recording. Set WAKELINE_DATA."
