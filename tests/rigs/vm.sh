#!/usr/bin/env bash
# vm.sh [SUITE/STORY]...: installs this checkout in QEMU machines with no network, and plays
# stories in them, such as trixie/muse. With no argument, it plays all of them on both suites.
# It needs a Debian host, root, and the real recordings.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/rigs/common.sh

declare -rA python_of=([bookworm]=3.11 [trixie]=3.13)
declare -rA module_of=([install]=vm_install [trip]=vm_story [muse]=vm_muse [upgrade]=vm_upgrade)
readonly release=dddc0f8
stored=${WAKELINE_RELEASED:-$(dirname "$recording")/../../released}/$release

# build_libraries CHECKOUT: the installer's own step, at the host's speed and only once.
build_libraries() {
  local built
  built=$base/libraries-$(cat "$root/$1"/deploy/{requirements.txt,install.sh} | cksum | tr ' ' -)
  if [ ! -d "$built" ]; then
    {
      sed '/^read_options "/,$d' "$root/$1/deploy/install.sh"
      echo "read_options --wheelhouse /wheelhouse; build_libraries"
    } >"$root/$1/deploy/libraries.sh"
    chroot "$root" env -i PATH=/usr/bin bash "/$1/deploy/libraries.sh"
    rm "$root/$1/deploy/libraries.sh"
    mv "$root/opt/wakeline/libraries" "$built"
  fi
  mkdir -p "$root/opt/wakeline/libraries"
  cp -aln "$built"/. "$root/opt/wakeline/libraries"
}

add_checkout() {
  mkdir "$root/checkout"
  git ls-files -z --cached --others --exclude-standard |
    tar --null --ignore-failed-read -T - -c | tar -x -C "$root/checkout"
  download_pins "$base/wheels" x86_64 "${python_of[$suite]}"
}

add_release() {
  [ -d "$stored" ] || fail "There is no $stored. Set WAKELINE_RELEASED."
  mkdir "$root/released"
  git archive $release | tar -x -C "$root/released"
  cp -r "$stored" "$root/stored"
  chmod -R u+w "$root/stored" # the samples may be kept read-only
  download_pins "$base/wheels" x86_64 "${python_of[$suite]}" "$root/released/deploy/requirements.txt"
}

configure_system() {
  rm -rf "$root/etc/fstab" "$root/var/log/journal"
  cat >"$root/etc/fstab" <<'FSTAB'
/dev/vda /        ext4  ro       0 0
tmpfs    /tmp     tmpfs defaults 0 0
tmpfs    /var/tmp tmpfs defaults 0 0
tmpfs    /var/log tmpfs defaults 0 0
tmpfs    /var/lib/systemd tmpfs defaults 0 0
FSTAB
  # As Raspberry Pi OS does. The loopback card takes the name of a Pi 4's jack.
  printf 'options %s\n' 'rfkill default_state=0' 'snd-aloop id=Headphones' \
    >"$root/etc/modprobe.d/rig.conf"
  cat >"$root/etc/systemd/system/rig.service" <<'UNIT'
[Unit]
Description=A vcan0, sound cards, and a shell for the test on the second serial port
[Service]
ExecStartPre=modprobe -a snd-dummy snd-aloop
ExecStartPre=ip link add dev vcan0 up type vcan
ExecStart=sh -c 'stty raw -echo; echo @@0; cat | bash'
TTYPath=/dev/ttyS1
StandardInput=tty
[Install]
WantedBy=multi-user.target
UNIT
  systemctl --quiet --root "$root" enable rig.service
}

play() {
  base=$cache/vm-$suite root=$work/root
  tests/rigs/vm_root.sh "$suite"
  say "$suite/$story, at $(git describe --always --dirty)"
  cp -al "$base/root" "$root"
  add_checkout
  [ "$story" != upgrade ] || add_release
  cp -al "$base/wheels" "$root/wheelhouse"
  # Only this story has the installer build its libraries under emulation, which is slow.
  [ "$story" = install ] || build_libraries checkout
  [ "$story" != upgrade ] || build_libraries released
  configure_system
  mke2fs -q -t ext4 -d "$root" "$work/root.img" 3G >/dev/null
  mke2fs -q -t ext4 -L wakeline "$work/data.img" 256M >/dev/null
  rm -rf "$root"
  PYTHONPATH=$PWD:$cache/bumble "$python" -m "tests.rigs.${module_of[$story]}" \
    "$base" "$work" "$recording"
  rm "$work"/*
  say "$suite/$story passed"
}

[ $# -gt 0 ] || set -- {trixie,bookworm}/{install,trip,muse,upgrade}
for each in "$@"; do
  [[ $each =~ ^(bookworm|trixie)/(install|trip|muse|upgrade)$ ]] ||
    fail "There is no story $each. Give bookworm/ or trixie/, and one of: ${!module_of[*]}"
done
[ -d "$cache/bumble" ] ||
  "$python" -m pip install --quiet --disable-pip-version-check --target "$cache/bumble" bumble==0.0.236
work=$(mktemp -d "$cache/vm-XXXXXX")
trap 'rm -rf "$work"' EXIT
for each in "$@"; do
  suite=${each%/*} story=${each#*/}
  play
done
