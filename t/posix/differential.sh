#!/usr/bin/env bash
# Random system calls give the same results on a mount as on ext4, through remounts and rebuilds.
# OSDFS_TEST_SEED is the first seed, and OSDFS_TEST_ROUNDS the number of them.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_root
need_fuse

first=${OSDFS_TEST_SEED:-1}
rounds=${OSDFS_TEST_ROUNDS:-$(sized 6 12)}

mkdir host a b c
type=$(findmnt --noheadings --output FSTYPE --target . | tail -n 1)
if [[ $type != ext4 ]]; then
	need_loop
	need_program mkfs.ext4
	device=$(make_loop host.img 512M)
	mkfs.ext4 -q -b 4096 "$device"
	mount "$device" host
fi
# Both sides must refuse to open a device for the same reason.
mount --bind -o nodev host host
osdfs mkfs pool a b c >/dev/null
mount_pool pool mnt
mkdir -m 777 host/tree mnt/tree

for ((seed = first; seed < first + rounds; seed++)); do
	"$BUILD/t/posix/differential" host/tree mnt/tree "$seed" 4000
	osdfs umount mnt
	if ((seed % 2)); then
		rm -r pool
		osdfs rebuild pool b c a >/dev/null
	fi
	mount_pool pool mnt
done
"$BUILD/t/posix/differential" host/tree mnt/tree 0 0
osdfs umount mnt
osdfs fsck pool
