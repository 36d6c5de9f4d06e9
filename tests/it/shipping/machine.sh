#!/bin/sh
# Run in a new mount namespace, this turns it into a throwaway copy of the machine, and waits.
# $1 is a directory that the copy shares with the test; $2 one that the copy must not see.
set -eu
shared=$1 hidden=$2

if [ "$(readlink /proc/self/ns/mnt)" = "$(readlink "/proc/$PPID/ns/mnt")" ]; then
    echo "machine.sh: refusing to run in the caller's own mount namespace" >&2
    exit 1
fi

layers=$shared/layers
mkdir "$layers"
mount -t tmpfs tmpfs "$layers"
cd "$layers"
mkdir upper work root
mount -t overlay overlay -o "lowerdir=/,upperdir=$layers/upper,workdir=$layers/work" root
cd root

mount -t proc proc proc
for directory in dev run tmp; do
    mount -t tmpfs -o mode=755 tmpfs "$directory"
done
chmod 1777 tmp
mkdir -m 1777 dev/shm
ln -s /proc/self/fd dev/fd
# With the modes that udev gives them on Debian.
for device in null zero random urandom fuse; do
    cp -a "/dev/$device" dev/
    chmod 666 "dev/$device"
done
mkdir -p ".$hidden" ".$shared"
mount -t tmpfs tmpfs ".$hidden"
mount --bind "$shared" ".$shared"

# Letting go of the old tree also lets go of the mounts of other tests, which it would keep alive.
mkdir old
pivot_root . old
cd /
umount -l /old

# apt is to know only what the test tells it.
rm -rf /etc/apt/* /var/lib/apt/lists/*
mkdir /etc/apt/apt.conf.d /etc/apt/keyrings /etc/apt/preferences.d /etc/apt/sources.list.d
rm -f /etc/dpkg/dpkg.cfg.d/* /var/lib/man-db/auto-update

echo ready
exec sleep infinity
