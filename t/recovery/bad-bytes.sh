#!/usr/bin/env bash
# A read gives the bytes that were written, or EIO, and bad copies are repaired (invariant 4).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

MIB=$((1 << 20))
MARK='this block is marked'

checksum_errors() {
	pool_says pool '[.osds[].errors.checksum] | add'
}

# spoil IMAGE...: every copy of the marked block in them.
spoil() {
	local image offset
	search "$MARK" "$@" | some >marks
	while read -r offset image; do
		overwrite "$image" "$offset" 16
	done <marks
}

restore() {
	rm -rf pool i?
	cp -a --sparse=always whole/. .
}

pool_on_images '64M 64M 64M'
# Else a read could go round a spoiled copy whenever its OSD is slow.
exits 0 osdfs set pool lifetimes=off
mount_pool pool mnt
make_tree mnt/tree 200
sync mnt
make_files mnt/marked 1 $((MIB))
echo "$MARK" | dd of=mnt/marked/f00000 bs=4k seek=100 conv=notrunc status=none
cp mnt/marked/f00000 marked
listing mnt >expected
osdfs umount mnt
mkdir whole
mv pool i? whole

# Offsets and lengths: both labels, all between them, the whole image, and small holes all over.
for damage in "0 $MIB" "$((63 * MIB)) $MIB" "$MIB $((62 * MIB))" "0 $((64 * MIB))" scattered; do
	check "random bytes over one OSD: $damage"
	restore
	if [[ $damage == scattered ]]; then
		for _ in $(seq "$(sized 60 400)"); do
			overwrite i2 $(((RANDOM * 32768 + RANDOM) % (24 * MIB))) $((RANDOM + 1))
		done
	else
		overwrite i2 "${damage% *}" "${damage#* }"
	fi
	cp --sparse=always i2 damaged
	mount_pool pool mnt -o ro
	listing mnt | diff -a expected -
	osdfs umount mnt
	cmp i2 damaged
	rm -r pool
	osds=(i?)
	[[ $damage != "0 $((64 * MIB))" ]] || osds=(i1 i3)
	exits 0 osdfs rebuild pool "${osds[@]}"
	mount_pool pool mnt
	listing mnt | diff -a expected -
	osdfs umount mnt
done

# segment_start IMAGE OFFSET: by its head mark, whose magic is 8 bytes in.
segment_start() {
	offsets_of OSDS "$1" | awk -v end="$2" '$1 % 4096 == 8 && $1 < end { start = $1 - 8 } END { print start }' |
		grep .
}

for damage in 'one copy of the newest epoch' 'the head mark of each copy'; do
	check "after a crash, random bytes over $damage"
	restore
	mount_pool pool mnt
	make_files mnt/newest 3 5000
	echo 'the newest epoch' >mnt/newest/last
	listing mnt >newest
	sync mnt/newest
	kill_daemon pool
	exits 1 osdfs umount mnt
	mapfile -t holders < <(files_with 'the newest epoch' i?)
	same "${#holders[@]}" 2
	for image in "${holders[@]}"; do
		offset=$(offsets_of 'the newest epoch' "$image" | sed -n 1p | some)
		start=$(segment_start "$image" "$offset")
		if [[ $damage == one* ]]; then
			overwrite "$image" "$start" $((offset - start + 65536))
			break
		fi
		overwrite "$image" "$start" 64
	done
	rm -r pool
	exits 0 osdfs rebuild pool i?
	mount_pool pool mnt
	listing mnt | diff -a newest -
	osdfs umount mnt
done

restore
mapfile -t holders < <(files_with "$MARK" i?)
same "${#holders[@]}" 2

check "a read repairs the copy that it finds bad, and the count survives a remount"
repaired=0
for first in 0 1; do
	restore
	spoil "${holders[first]}"
	mount_pool pool mnt
	cmp marked mnt/marked/f00000
	errors=$(checksum_errors)
	((errors > 0)) || {
		osdfs umount mnt
		continue
	}
	repaired=1
	eventually pool_is healthy
	osdfs umount mnt
	(($(checksum_errors) > 0))
	spoil "${holders[1 - first]}"
	mount_pool pool mnt
	cmp marked mnt/marked/f00000
	osdfs umount mnt
done
same "$repaired" 1

check "scrub repairs a copy that nobody reads"
restore
spoil "${holders[0]}"
exits 0 osdfs scrub --json pool
(($(jq .outcome.repaired_copies .out) >= 1))
exits 0 osdfs scrub --json pool
same "$(jq .outcome.repaired_copies .out)" 0

check "with every copy of a block bad, only that block gives EIO, and the file is named"
restore
spoil i?
osdfs mount -f pool mnt 2>log &
own $!
eventually mountpoint -q mnt
exits 1 dd if=mnt/marked/f00000 of=/dev/null bs=4k skip=100 count=1
says 'Input/output error'
cmp -n $((100 * 4096)) marked mnt/marked/f00000
cmp -i $((101 * 4096)) marked mnt/marked/f00000
grep -F /marked/f00000 log
exits 4 osdfs scrub mnt
says '^  /marked/f00000$'
remount
same "$(pool_says pool '.damaged_files | join(" ")')" /marked/f00000

check "deleting the file makes the pool healthy"
rm mnt/marked/f00000
eventually pool_is healthy
osdfs umount mnt

check "a drain that a damaged file holds up says how to finish it"
restore
spoil i?
exits 1 osdfs remove pool "${holders[0]}"
says '^  /marked/f00000$'
says 'Restore or delete the damaged files, and then run: osdfs remove '
mount_pool pool mnt
rm mnt/marked/f00000
exits 0 osdfs remove mnt "${holders[0]}"
