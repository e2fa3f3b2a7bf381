#!/usr/bin/env bash
# Everything that the daemon has a thread for, at once. `scripts/test --all` runs it under TSan.
OSDFS_TEST_SECONDS=${OSDFS_TEST_SECONDS:-600}
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

workers=()

# repeat COMMAND...: in the background, until the load ends.
repeat() {
	until [[ -e $T/.enough ]]; do "$@"; done &
	workers+=($!)
	own $!
}

churn() {
	cp -r source "mnt/$1"
	mv "mnt/$1" "mnt/$1-moved"
	sync "mnt/$1-moved"
	diff -r source "mnt/$1-moved"
	rm -r "mnt/$1-moved"
}

read_past_the_cache() {
	dd if=mnt/tree/large/f00000 iflag=direct bs=128k status=none | cmp - large
	ls -lR mnt/tree >/dev/null
}

look() {
	pool_says pool .state >/dev/null
	osdfs where mnt/tree/large/f00001 >/dev/null
	df mnt >/dev/null
	sleep 0.1
}

# The OSD that comes and goes is on NBD where possible, since that medium has a thread too.
extra=$T/extra
truncate -s 128M extra
if command -v nbdkit >/dev/null && osdfs --version | grep -w nbd >/dev/null; then
	nbdkit --foreground --unix socket --pidfile pid file extra &
	own $!
	disown
	eventually test -s pid
	extra="nbd+unix:///?socket=$T/socket"
fi

pool_on_folders 3 --size 96M
mount_pool pool mnt
make_files source 10 30000
make_tree mnt/tree 30
cp mnt/tree/large/f00000 large
checksums mnt/tree >before
sync mnt
overwrite d1/seg-00000/00000001 8192 100000

start_load
repeat churn one
repeat churn two
repeat read_past_the_cache
repeat look

check "an OSD joins under load"
osdfs add pool "$extra"

check "bad bytes are repaired"
exits 0 osdfs scrub pool
(($(osd_says d1 .errors.checksum) > 0))

check "an OSD goes away and returns"
mkdir aside
mv d2/label-* aside/
eventually pool_is degraded
await_load
mv aside/* d2/
eventually pool_is healthy

check "the catalog is lost, the pool is checked, and the new OSD leaves"
rm pool/catalog.db
await_load
exits 0 osdfs fsck pool
osdfs remove pool "$extra"

end_load
for worker in "${workers[@]}"; do
	wait "$worker"
done
remount
checksums mnt/tree | diff before -
osdfs umount mnt
