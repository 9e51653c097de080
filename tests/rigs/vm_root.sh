#!/usr/bin/env bash
# vm_root.sh SUITE: builds, once, a Debian root, a kernel and an initrd for vm.sh.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/rigs/common.sh

need_packages qemu-system-x86 debootstrap busybox-static cpio kmod e2fsprogs xz-utils
suite=$1
base=$cache/vm-$suite
[ -e "$base/complete" ] && exit
rm -rf "$base"
mkdir -p "$base/initrd"/{bin,dev,modules,root}

say "Building a root of Debian $suite"
packages=systemd,systemd-sysv,udev,dbus,kmod,iproute2,e2fsprogs,python3,python3-venv,bluez,alsa-utils,espeak-ng
packages+=,rfkill
debootstrap --variant=minbase --include=$packages "$suite" "$base/root" >"$base/debootstrap.log"
rm -f "$base"/root/var/cache/apt/archives/*.deb

say "Adding the kernel"
cd "$base"
chroot root apt-get update -qq
package=$(chroot root apt-cache depends linux-image-amd64 | awk '/Depends/ && !n++ {print $2}')
chroot root env --chdir /tmp apt-get download -qq "$package"
dpkg -x root/tmp/linux-image-*.deb kernel
modules=$(find kernel -path '*/lib/modules/*' -prune)
release=$(basename "$modules")
mkdir -p root/usr/lib/modules
mv "$modules" root/usr/lib/modules/
mv "kernel/boot/vmlinuz-$release" vmlinuz
rm -r kernel root/tmp/linux-image-*.deb root/var/lib/apt/lists/*
depmod -b root "$release"

cp /bin/busybox initrd/bin/
modprobe -d root -S "$release" --show-depends -a virtio_pci virtio_blk crc32c_generic ext4 |
  awk '$1 == "insmod" && !seen[$2]++ {print $2}' |
  while read -r module; do
    name=$(basename "$module" .xz)
    xz --decompress --force --stdout "$module" >"initrd/modules/$name"
    echo "$name" >>initrd/modules/order
  done
cat >initrd/init <<'INIT'
#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
for module in $(cat /modules/order); do insmod "/modules/$module"; done
until [ -b /dev/vda ]; do sleep 0.1; done
mount -t ext4 -o ro /dev/vda /root
exec switch_root /root /sbin/init
INIT
chmod +x initrd/init
(cd initrd && find . | cpio --quiet -o -H newc) >initrd.img
touch complete
