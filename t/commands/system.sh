#!/usr/bin/env bash
# Installed, osdfs works through mount, umount, mkfs, fsck and fstab, and uninstalls without a trace.
# It is installed over the system's folders in a mount namespace that ends with the test.
if [[ ! ${OSDFS_TEST_NAMESPACE-} ]] && unshare --mount true 2>/dev/null; then
	OSDFS_TEST_NAMESPACE=1 exec unshare --mount bash "$0"
fi
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse
[[ ${OSDFS_TEST_NAMESPACE-} ]] || skip "needs root, for a mount namespace"

make -s -C "$BUILD" install DESTDIR="$T/root" helperdir=/sbin >/dev/null
mkdir helpers
for link in root/sbin/*; do
	# The links point to where the program would be without DESTDIR.
	[[ -x root$(readlink "$link") ]]
	ln -s "$T/root$(readlink "$link")" "helpers/${link##*/}"
done
mount -t overlay -o "lowerdir=$T/helpers:$(realpath /sbin)" helpers "$(realpath /sbin)" ||
	skip "needs overlayfs"
mount -t tmpfs run /run

check "mkfs -t and fsck -t"
mkdir d1 d2 d3 mnt
exits 0 mkfs -t osdfs --copies 2 pool d1 d2 d3
exits 0 fsck -t osdfs -a "$T/pool"
exits 0 fsck -t osdfs -n "$T/pool"
says '0 problems'

# Nobody has the OSDs open, and the lock is free.
is_released() {
	flock --nonblock pool/lock true
}

check "an fstab line, with the usual options"
echo "$T/pool $T/mnt osdfs defaults,nofail,_netdev,nosuid,x-systemd.requires-mounts-for=/ 0 0" >fstab
mount --fstab fstab "$T/mnt"
own "$(daemon_pid pool)"
same "$(df --output=source,fstype mnt | tail -n 1 | xargs)" "$T/pool fuse.osdfs"
[[ $(findmnt -n -o OPTIONS mnt) == *nosuid* ]]
daemon=$(daemon_pid pool)
mount --fstab fstab --all
same "$(daemon_pid pool)" "$daemon"

check "plain umount waits for the last commit, and so does umount -c"
make_tree mnt 200
checksums mnt >expected
umount mnt
is_released
mount -t osdfs -o ro pool mnt
own "$(daemon_pid pool)"
checksums mnt | diff expected -
exits 1 touch mnt/new
umount -c "$T/mnt"
is_released
is_empty "$(cat /run/mount/utab)"

check "with the pool still bound elsewhere, umount commits and the other mount goes on"
mount -t osdfs pool mnt
own "$(daemon_pid pool)"
mkdir bound
mount --bind mnt bound
exits 1 osdfs umount mnt
says 'also mounted at'
echo unsynced >mnt/last
umount mnt
same "$(cat bound/last)" unsynced
kill_daemon pool
mount -t osdfs pool mnt
own "$(daemon_pid pool)"
same "$(cat mnt/last)" unsynced
umount mnt

check "mount waits for a late disk, but not for ever"
mv d2 late
mount -t osdfs pool mnt 2>waiting &
eventually grep -q "waiting for $T/d2" waiting
mv late d2
wait $!
own "$(daemon_pid pool)"
pool_is healthy
umount mnt
rm -r d2
exits 0 mount -t osdfs -o wait=200ms pool mnt
own "$(daemon_pid pool)"
says 'degraded'
umount mnt
exits 32 mount -t osdfs absent mnt

check "the scrub unit runs the installed program"
read -ra command < <(sed -n 's/^ExecStart=//p' "$(find root -name 'osdfs-scrub@.service')")
exits 3 "root${command[0]}" "${command[1]}" "${command[2]/\%f/$T/pool}"

check "uninstall leaves no file"
make -s -C "$BUILD" uninstall DESTDIR="$T/root" helperdir=/sbin >/dev/null
is_empty "$(find root ! -type d)"
