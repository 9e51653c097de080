#!/usr/bin/env bash
# Installs this checkout in a QEMU machine with no network, and takes it through a trip.
# It needs a Debian host, root, and the real recordings. The checks are in vm_story.py.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/rigs/common.sh

tests/rigs/vm_root.sh bookworm
work=$(mktemp -d "$cache/vm-XXXXXX")
trap 'rm -rf "$work"' EXIT
root=$work/root

say "Filling the wheelhouse"
download_pins "$cache/wheels-x86_64" x86_64 3.11

say "Making the disks"
cp -al "$cache/vm-bookworm/root" "$root"
cp -al "$cache/wheels-x86_64" "$root/wheelhouse"
mkdir "$root/checkout"
git ls-files -z --cached --others --exclude-standard |
  tar --null --ignore-failed-read -T - -c | tar -x -C "$root/checkout"
rm -rf "$root/etc/fstab" "$root/var/log/journal"
cat >"$root/etc/fstab" <<'FSTAB'
/dev/vda /        ext4  ro       0 0
tmpfs    /tmp     tmpfs defaults 0 0
tmpfs    /var/tmp tmpfs defaults 0 0
tmpfs    /var/log tmpfs defaults 0 0
tmpfs    /var/lib/systemd tmpfs defaults 0 0
FSTAB
cat >"$root/etc/systemd/system/rig.service" <<'UNIT'
[Unit]
Description=A vcan0, a sound card, and a shell for the test on the second serial port
[Service]
ExecStartPre=modprobe snd-dummy
ExecStartPre=ip link add dev vcan0 up type vcan
ExecStart=sh -c 'stty raw -echo; echo @@0; cat | bash'
TTYPath=/dev/ttyS1
StandardInput=tty
[Install]
WantedBy=multi-user.target
UNIT
systemctl --quiet --root "$root" enable rig.service
mke2fs -q -t ext4 -d "$root" "$work/root.img" 3G
mke2fs -q -t ext4 -L wakeline "$work/data.img" 256M

"$python" -m tests.rigs.vm_story "$cache/vm-bookworm" "$work" "$recording"
