#!/usr/bin/env bash
# Installs, upgrades or removes the Wakeline service. See docs/deploy.md.
set -euo pipefail
umask 022

usage() {
  cat <<'USAGE'
Usage: sudo deploy/install.sh [OPTION]...

Installs this checkout as the wakeline service, or upgrades to it. An existing config and the
stored data are kept. If the new version does not come up, the previous one is put back.

  --config FILE          the first config (default: deploy/examples/muse-car.toml)
  --can NAME[:BITRATE]   bring up this CAN interface at every boot (default: 500000 bit/s)
  --data-partition       keep the data on the ext4 partition that is labelled "wakeline"
  --extra NAME           also install the extra lsl or brainflow; upgrades keep it
  --wheelhouse FOLDER    take Python packages from this folder, not from the network
  --rollback             go back to the version before the last upgrade
  --uninstall            remove the service; keep its config and data
  --purge                remove the service, its config and its data
USAGE
}

checkout=$(cd "$(dirname "$0")/.." && pwd)
readonly prefix=/opt/wakeline
readonly config=/etc/wakeline/config.toml
readonly data=/var/lib/wakeline
readonly units=/etc/systemd/system
readonly steady_s=15 # longer than the watchdog, so that a version that hangs is caught too
# Each file of systemd/, and where it goes.
declare -rA system_files=(
  [wakeline.service]=$units/wakeline.service
  [wakeline-can@.service]=$units/wakeline-can@.service
  [var-lib-wakeline.mount]=$units/var-lib-wakeline.mount
  [wakeline-watchdog.conf]=/etc/systemd/system.conf.d/wakeline-watchdog.conf
  [wakeline.sysusers]=/etc/sysusers.d/wakeline.conf
  [70-wakeline.rules]=/etc/udev/rules.d/70-wakeline.rules
)

say() { printf '== %s\n' "$*"; }
fail() { printf 'install.sh: %s\n' "$*" >&2; exit 1; }
refuse() { printf 'install.sh: %s\n' "$*" >&2; exit 2; }

read_options() {
  action=install_version first_config='' can='' data_partition='' pip_source=() extras=()
  while [ $# -gt 0 ]; do
    case $1 in
      --config | --can | --extra | --wheelhouse)
        [ $# -ge 2 ] || refuse "$1 needs a value. See --help." ;;&
      --config)
        [ -f "$2" ] || refuse "$2 is not a file. Examples are in deploy/examples."
        first_config=$2; shift ;;
      --can)
        [[ $2 =~ ^[a-zA-Z0-9_]{1,15}(:[1-9][0-9]{3,6})?$ ]] ||
          refuse "--can takes a name and a bit rate, such as can0:500000."
        can=$2; shift ;;
      --extra)
        [[ $2 =~ ^(lsl|brainflow)$ ]] || refuse "--extra takes lsl or brainflow."
        extras+=("$2"); shift ;;
      --wheelhouse)
        [ -d "$2" ] || refuse "$2 is not a folder. docs/deploy.md says how to fill one."
        pip_source=(--no-index --find-links "$2"); shift ;;
      --data-partition) data_partition=yes ;;
      --rollback) action=roll_back ;;
      --uninstall) action=uninstall ;;
      --purge) action=purge ;;
      -h | --help) usage; exit ;;
      *) refuse "unknown option $1. See --help." ;;
    esac
    shift
  done
}

check_machine() {
  [ "$(id -u)" = 0 ] || refuse "this needs root. Run it with sudo."
  [ -d /run/systemd/system ] ||
    refuse "systemd is not running here. Use 'wakeline run' in a terminal instead."
  [ "$(getconf LONG_BIT)" = 64 ] || refuse "this is a 32-bit system. Install a 64-bit OS."
  if [ ! -w /opt ] || [ "$(findmnt -no FSTYPE /)" = overlay ]; then
    refuse "the root is read-only. Make it writable first: see docs/deploy.md."
  fi
  if [ -n "$data_partition" ] && [ ! -b /dev/disk/by-label/wakeline ]; then
    refuse "no partition is labelled wakeline. docs/deploy.md says how to make one."
  fi
  exec 9>/run/wakeline-install.lock
  flock -n 9 || refuse "another install.sh is running. Wait for it."
}

install_packages() {
  local wanted=(python3-venv alsa-utils espeak-ng bluez iproute2 rfkill) missing=() package
  for package in "${wanted[@]}"; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  if [ ${#missing[@]} -gt 0 ]; then
    say "Installing ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
  fi
  /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    refuse "Python 3.11 or later is needed. Install Raspberry Pi OS 12 (Bookworm) or later."
}

site_of() { echo "$1"/lib/python3*/site-packages; }
pip_() { "$libraries/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir "$@"; }

# Those that were asked for now, and those that the current version has.
wanted_extras() {
  local kept=$prefix/current/libraries/extras
  { printf '%s\n' "${extras[@]}"; [ ! -e "$kept" ] || cat "$kept"; } | sed '/^$/d' | sort -u
}

# install_extras PINS NAME...: the extras have no pins of their own, but may not move ours.
install_extras() {
  /usr/bin/python3 - "$checkout/pyproject.toml" "${@:2}" >"$libraries/extras.txt" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    extras = tomllib.load(file)["project"]["optional-dependencies"]
print(*(package for name in sys.argv[2:] for package in extras[name]), sep="\n")
PYTHON
  grep -v '^setuptools=' "$1" >"$libraries/constraints.txt" # BrainFlow needs an older one
  pip_ install "${pip_source[@]}" --no-compile --only-binary :all: \
    -r "$libraries/extras.txt" -c "$libraries/constraints.txt" ||
    fail "the extras did not install, and nothing was changed. Check the network or the wheelhouse."
  printf '%s\n' "${@:2}" >"$libraries/extras"
}

# Versions with the same pins and extras share their libraries, so most upgrades need no network.
build_libraries() {
  local pins=$checkout/deploy/requirements.txt names digest
  read -ra names <<<"$(wanted_extras | xargs)"
  digest=$({ /usr/bin/python3 -V; cat "$pins"; wanted_extras; } | sha256sum)
  libraries=$prefix/libraries/${digest:0:12}
  [ ! -e "$libraries/complete" ] || return 0
  say "Installing the pinned libraries"
  /usr/bin/python3 -m venv --clear "$libraries"
  pip_ install "${pip_source[@]}" --no-compile --no-deps --only-binary :all: -r "$pins" ||
    fail "the libraries did not install, and nothing was changed. Check the network and the date."
  [ ${#names[@]} = 0 ] || install_extras "$pins" "${names[@]}"
  # The service cannot write bytecode itself. It never loads SciPy or anyone's tests.
  "$libraries/bin/python" -m compileall -qq -j 0 -x '/(tests|scipy|pip|setuptools)/' \
    "$(site_of "$libraries")" || true
  sync -f "$libraries"
  touch "$libraries/complete"
}

build_release() {
  say "Building Wakeline"
  mkdir -p $prefix/releases
  release=$(mktemp -d $prefix/releases/XXXXXX)
  chmod 755 "$release"
  /usr/bin/python3 -m venv --without-pip "$release"
  site_of "$libraries" >"$(site_of "$release")/libraries.pth"
  ln -s "$libraries" "$release/libraries"
  pip_ --python "$release/bin/python" install --no-index --no-build-isolation "$checkout" ||
    fail "this version did not build, and nothing was changed."
  cp -r "$checkout/systemd" "$release/"
}

check_config() {
  local candidate=$config
  if [ ! -e $config ]; then
    candidate=${first_config:=$checkout/deploy/examples/muse-car.toml}
  elif [ -n "$first_config" ]; then
    say "Keeping $config. To replace it, copy $first_config over it."
  fi
  "$release/bin/wakeline" doctor --config-only --config "$candidate" ||
    refuse "this version does not accept $candidate, and nothing was changed."
}

create_user_and_config() {
  systemd-sysusers - <"$release/systemd/wakeline.sysusers"
  install -d -m 755 /etc/wakeline
  [ -e $config ] || install -m 640 -g wakeline "$first_config" $config
  [ -d $data ] || install -d -m 700 -o wakeline -g wakeline $data
}

point() {
  ln -sfn "$2" "$prefix/.$1"
  mv -T "$prefix/.$1" "$prefix/$1"
}

switch_to() {
  local name
  for name in "${!system_files[@]}"; do
    [ ! -e "$1/systemd/$name" ] || install -D -m 644 "$1/systemd/$name" "${system_files[$name]}"
  done
  sync -f $prefix # a power cut must not leave the link pointing at half a version
  point current "$1"
  ln -sfn $prefix/current/bin/wakeline /usr/local/bin/wakeline
  systemctl daemon-reload
  udevadm control --reload || true
  udevadm trigger --subsystem-match={tty,usb-serial,spidev,i2c-dev,gpio,leds,pwm,rfkill} || true
  systemctl --quiet enable wakeline.service
}

move_data_to_partition() {
  if ! mountpoint -q $data; then
    say "Moving the data to its partition"
    local staging=/run/wakeline-partition
    mount --mkdir -t ext4 /dev/disk/by-label/wakeline $staging
    if [ -n "$(ls -A $data)" ] && [ -e $staging/trips ]; then
      say "The partition has trips of its own. Those in $data stay on the root, beneath it."
    else
      systemctl stop wakeline.service 2>/dev/null || true
      cp -a $data/. $staging/ || {
        umount $staging
        systemctl start wakeline.service || true
        fail "the data did not fit on the partition. It is still in $data."
      }
      sync -f $staging
      find $data -mindepth 1 -delete
    fi
    umount $staging
    # With the partition missing, the service must report that, not fill an overlay in memory.
    chown root: $data
    chmod 555 $data
  fi
  install -m 644 "$release/systemd/var-lib-wakeline.mount" $units/
  systemctl --quiet enable --now var-lib-wakeline.mount
  chown -R wakeline: $data
  chmod 700 $data
}

enable_can() {
  local name=${can%%:*} settings=/etc/wakeline/${can%%:*}.env
  if [[ $can = *:* ]]; then
    touch "$settings"
    sed -i '/^BITRATE=/d' "$settings"
    echo "BITRATE=${can#*:}" >>"$settings"
  fi
  systemctl --quiet enable "wakeline-can@$name.service"
  if [ ! -e "/sys/class/net/$name" ]; then
    say "There is no $name yet. It will be brought up when it appears."
  elif ! systemctl restart "wakeline-can@$name.service"; then
    say "$name did not come up: see journalctl -u wakeline-can@$name"
  fi
}

comes_up() {
  say "Starting the service"
  systemctl restart wakeline.service || return 1
  local first
  first=$(systemctl show --value -p InvocationID wakeline.service)
  sleep $steady_s
  systemctl --quiet is-active wakeline.service &&
    [ "$(systemctl show --value -p InvocationID wakeline.service)" = "$first" ]
}

linked() { readlink -e "$prefix/$1" || true; }

remove_unused() {
  local folder
  for folder in "$prefix"/releases/* "$prefix"/libraries/*; do
    case $folder in
      "$(linked current)" | "$(linked previous)" | "$libraries") ;;
      "$(linked current/libraries)" | "$(linked previous/libraries)") ;;
      *) rm -rf "$folder" ;;
    esac
  done
}

# Makes a release current, or puts back the one that was.
activate() {
  local before
  before=$(linked current)
  [ -z "$before" ] || point previous "$before" # now, so that --rollback works after a power cut
  switch_to "$1"
  comes_up && return
  journalctl -u wakeline.service -n 20 --no-pager >&2 || true
  [ -n "$before" ] || fail "the service did not come up. The log above says why."
  switch_to "$before"
  if [ -n "$older" ]; then point previous "$older"; else rm -f $prefix/previous; fi
  comes_up || fail "the new version did not come up, nor does the old one. Run: wakeline doctor"
  fail "the new version did not come up, so the previous one is running again."
}

install_version() {
  install_packages
  older=$(linked previous)
  build_libraries
  trap 'remove_unused; sync' EXIT
  build_release
  check_config
  create_user_and_config
  [ -z "$data_partition" ] || move_data_to_partition
  activate "$release"
  [ -z "$can" ] || enable_can
  say "Wakeline is running. Edit $config, then: sudo systemctl restart wakeline"
  say "To check the devices: sudo wakeline doctor"
}

roll_back() {
  older=$(linked previous)
  [ -n "$older" ] || refuse "there is no earlier version to go back to."
  activate "$older"
  sync
  say "The previous version is running."
}

uninstall() {
  systemctl --quiet disable --now wakeline.service 2>/dev/null || true
  systemctl stop 'wakeline-can@*.service'
  rm -f $units/*.wants/wakeline-can@*.service
  local name
  for name in "${!system_files[@]}"; do
    # The data stays where it is, so its partition stays mounted.
    if [ "$name" = var-lib-wakeline.mount ] && mountpoint -q $data; then continue; fi
    rm -f "${system_files[$name]}"
  done
  rm -rf $prefix /usr/local/bin/wakeline
  systemctl daemon-reload
  udevadm control --reload || true
  [ $action = purge ] || say "Removed. /etc/wakeline and $data are kept; --purge deletes them."
}

purge() {
  uninstall
  [ ! -d $data ] || find $data -mindepth 1 -delete
  systemctl --quiet disable --now var-lib-wakeline.mount 2>/dev/null || true
  rm -rf /etc/wakeline $data $units/var-lib-wakeline.mount
  systemctl daemon-reload
  ! id wakeline >/dev/null 2>&1 || userdel wakeline
  say "Removed, with the config and the data."
}

read_options "$@"
check_machine
$action
