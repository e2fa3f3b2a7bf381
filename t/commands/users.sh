#!/usr/bin/env bash
# An ordinary user can have a pool, and no other user can use it.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse
need_root
need_program setpriv

OWNER=65534
STRANGER=65533

as() {
	setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

check "root's mount serves all users, with permissions enforced"
pool_on_folders 2
mount_pool pool mnt
install -d -o "$OWNER" -m 755 mnt/home
as "$OWNER" sh -c 'echo open >mnt/home/open; umask 077; echo secret >mnt/home/secret'
same "$(as "$STRANGER" cat mnt/home/open)" open
exits 1 as "$STRANGER" cat mnt/home/secret
exits 1 as "$STRANGER" rm -f mnt/home/secret

# Each command is refused, by the state directory's name and by the mount point.
strangers_are_refused() {
	local target
	for target in pool mnt; do
		exits 1 as "$STRANGER" osdfs status "$target"
		says 'only its owner and root'
		exits 1 as "$STRANGER" osdfs set "$target" copies=1
		exits 1 as "$STRANGER" osdfs scrub "$target"
	done
	exits 1 as "$STRANGER" osdfs where mnt/home/open
	exits 1 as "$STRANGER" osdfs umount mnt
}

check "they cannot use its control socket"
strangers_are_refused

check "nor when the socket's file is open to all, or gone"
chmod 777 pool pool/control
strangers_are_refused
rm pool/control
strangers_are_refused
same "$(osdfs get pool copies)" 2
discard_pool

check "a user makes, mounts, loses and rebuilds a pool without root"
install -d -o "$OWNER" -g "$OWNER" home
# Where udev does not run, /dev/fuse is open to root only.
make_tmpfs devices 1M
mknod -m 666 devices/fuse c 10 229
cat >story <<-'END'
	set -ex
	cd home
	mkdir d1 d2 d3 mnt
	osdfs mkfs pool d1 d2 d3
	osdfs mount pool mnt
	echo mine >mnt/file
	osdfs where mnt/file
	osdfs scrub mnt
	osdfs umount mnt
	rm -r pool d2
	osdfs rebuild pool d3 d1
	osdfs mount pool mnt
	test "$(cat mnt/file)" = mine
	kill -KILL "$(cat pool/lock)"
	flock pool/lock true
	osdfs mount pool mnt
	osdfs umount mnt
	osdfs salvage d1 d3 out || test $? = 3
	test "$(cat out/file)" = mine
END
# Where systemd has never run there is no /etc/mtab, without which fusermount3 does not unmount.
mkdir etc
ln -s /proc/self/mounts etc/mtab
cat >prologue <<-END
	set -e
	mount --bind devices/fuse /dev/fuse
	test -e /etc/mtab || mount -t overlay -o lowerdir=$T/etc:/etc etc /etc
	exec setpriv --reuid $OWNER --regid $OWNER --clear-groups sh story
END
# All that it starts ends with its own namespaces.
unshare --mount --pid --fork --kill-child --mount-proc sh prologue

check "root can look at that pool, and leaves it the user's"
exits 3 osdfs status home/pool
is_empty "$(find home ! -user "$OWNER")"
