#!/usr/bin/env bash
# An OSD that was away brings no old state back (invariant 5).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# Changes the pool without d2, and waits until the dead records have been cleaned away.
change_without_one() {
	pool_on_folders 4
	mount_pool pool mnt
	make_tree mnt 200
	make_files mnt/bulk 20 3000000
	osdfs umount mnt
	mv d2 away
	mount_pool pool mnt
	rm -r mnt/top0 mnt/bulk
	for file in mnt/top1/*/* mnt/large/*; do
		overwrite "$file" 100 5000
	done
	mv mnt/top2 mnt/renamed
	make_files mnt/new 50 1000
	sync mnt
	listing mnt >expected
}

is_clean() {
	(($(pool_says pool '[.osds[] | select(.state == "online") | .garbage_bytes] | add') < $1))
}

# The OSD that came back must serve as well as any other.
all_is_well() {
	listing mnt | diff -a expected -
	eventually pool_is healthy
	exits 0 osdfs fsck pool
	osdfs umount mnt
	rm -r pool d1
	exits 0 osdfs rebuild pool d2 d3 d4
	mount_pool pool mnt
	listing mnt | diff -a expected -
	discard_pool
}

check "it returns after the pool was cleaned and the state directory was lost"
change_without_one
eventually is_clean 45000000
osdfs umount mnt
rm -r pool
mv away d2
exits 0 osdfs rebuild pool d2 d1 d4 d3
mount_pool pool mnt
all_is_well

check "it returns to a live mount"
change_without_one
mv away d2
eventually pool_is healthy
remount
all_is_well

check "it returns after a heal, while the pool is not mounted"
change_without_one
exits 0 osdfs heal mnt
osdfs umount mnt
mv away d2
mount_pool pool mnt
all_is_well
