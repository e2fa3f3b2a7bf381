#!/usr/bin/env bash
# The OSDs alone determine the filesystem (invariant 1), even with one of them gone.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_folders 4
mount_pool pool mnt
cp -a "$(sized /usr/include/linux /usr/include)" mnt/include
add_oddities mnt
make_files mnt/before/inner 20 5000
make_files mnt/deleted 20 5000
sync mnt
mv mnt/before mnt/after
rm -r mnt/deleted mnt/after/inner/f00003
listing mnt >expected
osdfs umount mnt
mkdir whole
mv d? whole

for lost in $(sized 2 '1 2 3 4'); do
	check "without the state directory and OSD d$lost, the rest renamed and in another order"
	rm -rf pool elsewhere
	cp -a --sparse=always whole elsewhere
	rm -r "elsewhere/d$lost"
	for osd in elsewhere/d?; do
		mv "$osd" "elsewhere/disk $((9 - ${osd: -1}))"
	done
	exits 0 osdfs rebuild pool elsewhere/*
	says 'degraded'
	mount_pool pool mnt
	listing mnt | diff -a expected -
	[[ -d mnt/after/inner && ! -e mnt/before && ! -e mnt/deleted ]]
	osdfs umount mnt
done

check "a rebuild that cannot work leaves no state directory"
mkdir empty other
exits 0 osdfs mkfs --copies 1 other-pool other
exits 1 osdfs rebuild new empty
exits 1 osdfs rebuild new whole/d? other
exits 1 osdfs rebuild whole/d?
says 'first argument is the state directory'
[[ ! -e new ]]

check "a mounted pool is not rebuilt"
rm -r pool
exits 0 osdfs rebuild pool whole/d?
mount_pool pool mnt
exits 1 osdfs rebuild pool whole/d?
says 'already mounted'
listing mnt | diff -a expected -
