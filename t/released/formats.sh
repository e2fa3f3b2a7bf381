#!/usr/bin/env bash
# Pools that a release wrote open, whole, in every later one. A newer format is refused, untouched.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse
need_root
need_program xz xxhsum

unpack() {
	discard_pool
	tar --extract --file "$1"
	mv pool stored
}

for archive in "$SRC"/t/released/*.tar.xz; do
	xz --decompress <"${archive%.tar.xz}.listing.xz" >expected

	check "${archive##*/} opens with its own catalog"
	unpack "$archive"
	exits 0 osdfs rebuild pool d? i?
	rm -r d? i? pool/catalog.*
	tar --extract --file "$archive"
	rm -r stored
	mount_pool pool mnt
	listing mnt | diff -a expected -

	check "and from its OSDs alone, with its settings"
	unpack "$archive"
	rm -r stored
	exits 0 osdfs rebuild pool d? i?
	mount_pool pool mnt
	listing mnt | diff -a expected -
	exits 0 osdfs get pool
	says '^grace ?= ?1y$'
	exits 0 osdfs get mnt/three
	says '^copies ?= ?3'

	check "it is sound, and can be written"
	echo new >mnt/new
	remount
	same "$(<mnt/new)" new
	exits 0 osdfs scrub pool
	exits 0 osdfs fsck pool
done

# poke FILE OFFSET HEX
poke() {
	perl -e 'print pack "H*", $ARGV[0]' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

check "a pool of a newer format is refused by name, untouched"
discard_pool
pool_on_folders 2
for label in d?/label-*; do
	poke "$label" 16 63000000
	sum=$(head -c 4096 "$label" | tail -c +17 | xxhsum -H3 --little-endian | grep -oE '[0-9a-f]{16}')
	poke "$label" 8 "$sum"
done
before=$(fingerprint d?)
mkdir -p mnt
for command in 'mount pool mnt' 'status pool' 'rebuild other d1 d2' 'salvage d1 saved' 'mkfs --force other d1 d2'; do
	read -ra words <<<"$command"
	exits 1 osdfs "${words[@]}"
	says 'format version 99'
done
same "$(fingerprint d?)" "$before"
