#!/usr/bin/env bash
# add, remove and replace move no more than they must, while programs work.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

files=$(sized 3000 20000)

used_by() {
	osd_says "$1" .used_bytes
}

# Runs a command with --json while fio verifies, and sets `moved`.
move() {
	rm -f finished
	until [[ -e finished ]]; do
		fio_small_files mnt/small "$files" --rw=read
	done &
	own $!
	exits 0 osdfs "$@" --json
	moved=$(jq .outcome.moved_bytes .out)
	touch finished
	wait $!
}

pool_on_images '512M 512M 512M 512M'
mount_pool pool mnt
fio_small_files mnt/small "$files" --do_verify=0
sync mnt
truncate -s 512M i5 i6 i7

check "a dry run says what would move, and changes nothing"
before=$(fingerprint i5 pool/members)
exits 0 osdfs add --dry-run --json pool i5
planned=$(jq .bytes_to_move .out)
same "$(fingerprint i5 pool/members)" "$before"

check "a fifth equal OSD takes a fifth, and nothing else moves"
move add pool i5
within "$moved / $(used_by i5)" 0.9 1.05 "moved, against what it holds"
within "$(used_by i5) / $(pool_says pool '[.osds[].used_bytes] | add')" 0.18 0.22 "its share"
within "$planned / $moved" 0.9 1.1 "the dry run, against what moved"

check "removing an OSD moves what it held, and frees it"
held=$(used_by i2)
move remove mnt i2
within "$moved / $held" 0.9 1.05 "moved, against what it held"
is_empty "$(pool_says pool '.osds[].path | select(endswith("i2"))')"
exits 1 grep /i2 pool/members
exits 0 osdfs mkfs --copies 1 other-pool i2

check "a live OSD is replaced, named by its UUID"
move replace pool "$(osd_says i3 .uuid)" i6
osdfs umount mnt

check "a dead one is replaced while the pool is not mounted, by a disk at the same path"
number=$(osd_says i4 .number)
rm i4
truncate -s 600M i4
exits 0 osdfs replace pool "$number" i4
exits 0 osdfs status pool
exits 0 osdfs fsck pool
rm -r pool i1
exits 0 osdfs rebuild pool i4 i5 i6
mount_pool pool mnt
fio_small_files mnt/small "$files" --rw=read

check "what is unfit is refused"
mkdir mnt/inside
exits 1 osdfs add pool mnt/inside
exits 1 osdfs add pool i5
exits 1 osdfs add pool i2
exits 1 osdfs remove pool 99
says 'not the path, number or UUID'
discard_pool

check "a drain that cannot fit is refused before it starts"
pool_on_images '64M 64M 64M'
mount_pool pool mnt
fill mnt/filler
exits 1 osdfs remove pool i3
same "$(osd_says i3 .state)" online

check "a disk that is too small to replace another keeps its filesystem"
need_program mkfs.ext4
discard_pool
pool_on_images '256M 256M'
mount_pool pool mnt
head -c 60M /dev/zero >mnt/large
truncate -s 64M i3
mkfs.ext4 -q i3
before=$(fingerprint i3)
exits 1 osdfs replace --force --dry-run pool i1 i3
exits 1 osdfs replace --force pool i1 i3
says 'too small'
same "$(fingerprint i3)" "$before"
