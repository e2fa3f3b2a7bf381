#!/usr/bin/env bash
# Extra copies for files that are read together, and relief for hot OSDs.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# extras_are COUNT FOLDER: so many of its files have an extra copy.
extras_are() {
	[[ $(where_all "$2" | jq -s 'map(select(.objects[0].extra_osds != [])) | length') == "$1" ]]
}

# One burst, past the kernel's cache, and then the pause that ends it.
read_together() {
	local file
	for file in "$1"/*; do
		dd if="$file" iflag=direct bs=64k status=none || fail "cannot read $file"
	done >/dev/null
	sleep 0.5
}

# On a busy machine a burst may fall apart into groups of their own, so it can take several tries.
gains_extras() {
	read_together "$1"
	[[ $(where_all "$1" | jq -s '[.[].objects[0].extra_osds[0].number] | unique |
		length == 1 and .[0] != null') == true ]]
}

pool_on_images '256M 256M 256M'
mount_pool pool mnt
mkdir mnt/tight
osdfs set pool qos=1h

check "a folder's qos passes to new files, and survives a rebuild"
osdfs set mnt/tight qos=1us
make_files mnt/tight 20 9000
make_files mnt/loose 20 9000
exits 1 osdfs set mnt/tight qos=soon
says 'a time from 1us to 1h'
osdfs umount mnt
rm -r pool
exits 0 osdfs rebuild pool i1 i2 i3
mount_pool pool mnt
exits 0 osdfs get mnt/tight/f00003
says 'qos.*1us'

check "a group that recurs and misses its qos gets an extra copy, on one OSD"
for _ in 1 2 3; do read_together mnt/loose; done
eventually gains_extras mnt/tight
extras_are 0 mnt/loose
same "$(where_all mnt/tight | jq -sc '[.[].objects[0].osds | length] | unique')" '[2]'

check "it survives a remount, and serves the reads"
checksums mnt/tight >expected
remount
same "$(checksums mnt/tight)" "$(<expected)"
same "$(pool_says pool '.organising | .hosted_graphs > 0 and .extra_reads >= 20')" true

check "with extra copies, an idle pool still touches no disk"
activity() {
	pool_says pool '[.osds[].requests] | add'
	fingerprint i?
}
is_quiet() {
	local before
	before=$(activity)
	sleep 2
	[[ $(activity) == "$before" ]]
}
eventually is_quiet
is_quiet

if [[ ${OSDFS_TEST_FULL-} ]]; then
	check "a qos that is missed again and again starts a search for better places"
	has_searched() {
		read_together mnt/tight
		(($(pool_says pool .organising.searches) > 0))
	}
	# It takes many bursts, which on a busy machine last longer than the usual minute.
	OSDFS_TEST_PATIENCE=300 eventually has_searched
	same "$(checksums mnt/tight)" "$(<expected)"
fi

check "an overwritten file is never served from it"
cp mnt/tight/f00007 changed
for file in changed mnt/tight/f00007; do
	echo 'new bytes' | dd of=$file bs=1 seek=5000 conv=notrunc,fsync status=none
done
cmp changed <(dd if=mnt/tight/f00007 iflag=direct bs=64k status=none)
remount
cmp changed mnt/tight/f00007

check "unused, it evaporates"
osdfs set pool evaporate=1s
eventually extras_are 0 mnt/tight
osdfs set pool evaporate=1d

check "it goes when locality is turned off"
eventually gains_extras mnt/tight
osdfs set pool locality=off
eventually extras_are 0 mnt/tight
osdfs set pool locality=on

check "it goes when space is short"
eventually gains_extras mnt/tight
fill mnt/filler
eventually extras_are 0 mnt/tight
cmp changed mnt/tight/f00007
exits 0 osdfs fsck pool

check "hot objects leave their OSDs, keep their domains apart, and stay whole"
# shellcheck source=t/slow-disks.sh
. "$SRC/t/slow-disks.sh"
slow_pool 3ms 3ms 3ms 3ms 3ms 3ms
for number in 0 1 2 3 4 5; do
	osdfs set pool --osd $number domain="shelf$((number / 2))"
done
make_files mnt/all 300 16384
checksums mnt/all >expected
files_of_one_set "$T/mnt/all" >hot
osdfs set pool hotspots=on

is_relieved() {
	"$BUILD/t/readers" 8 2 <hot >/dev/null || fail "a read failed"
	(($(pool_says pool .organising.migrations) > 0))
}
eventually is_relieved
same "$(where_all mnt/all | jq -sc '[.[].objects[0].osds | map(.number / 2 | floor) | unique | length] |
	unique')" '[2]'
moves=$(pool_says pool '.organising | .migrations + .replications')
hot=$(wc -l <hot)
((moves <= hot)) || fail "an object moved twice"
remount
same "$(checksums mnt/all)" "$(<expected)"
pool_is healthy
