#!/usr/bin/env bash
# Pools that a release left crashed, degraded or in the middle of a job open whole, with that
# release's state directory, and the job goes on to its end. t/released/record makes them.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse
need_root
need_program xz

# An OSD that is missing still has the path that it was recorded at, so tests name it by its number.
unpack() {
	discard_pool
	rm -rf away
	tar --extract --file "$release/$1.tar.xz"
	sed -i "s|^$(<origin)/|$T/|" pool/members
}

is_whole() {
	listing mnt | diff -a expected -
}

job_is_done() {
	[[ $(pool_says pool ".jobs[] | select(.job == \"$1\") | .state") == 'done' ]]
}

# finishes JOB: nobody starts it again.
finishes() {
	same "$(pool_says pool '.jobs[] | "\(.job) \(.progress < 1)"')" "$1 true"
	mount_pool pool mnt
	osdfs set pool rate=0
	eventually job_is_done "$1"
}

# The pool is sound, takes writes, and can lose an OSD and its state directory.
ends_well() {
	is_whole
	eventually pool_is healthy
	exits 0 osdfs fsck pool
	echo later >mnt/later
	listing mnt >expected
	osdfs umount mnt
	rm -r pool d1
	exits 0 osdfs rebuild pool d?
	mount_pool pool mnt
	is_whole
}

for release in "$SRC"/t/released/*/; do
	check "$release: after a crash"
	unpack crashed
	mount_pool pool mnt
	ends_well

	check "degraded, and the OSD returns"
	unpack degraded
	exits 3 osdfs status pool
	mount_pool pool mnt
	is_whole
	mv away d2
	ends_well

	check "degraded, and the OSD is replaced"
	unpack degraded
	mkdir d5
	exits 0 osdfs replace --size 64M pool "$(osd_says d2 .number)" d5
	mount_pool pool mnt
	ends_well

	check "a crash during a heal"
	unpack heal
	finishes heal
	same "$(pool_says pool .short_files) $(osd_says d2 .state)" '0 healed'
	exits 0 osdfs remove pool "$(osd_says d2 .number)"
	ends_well

	check "a crash during a drain"
	unpack drain
	finishes drain
	same "$(pool_says pool '.osds | length')" 3
	rmdir d2
	ends_well

	check "an unmount during the rebalance after an add"
	unpack rebalance
	finishes rebalance
	exits 0 osdfs rebalance --dry-run --json pool
	same "$(jq .bytes_to_move .out)" 0
	(($(osd_says d5 .used_bytes) > 100000))
	ends_well

	check "an unmount during a scrub, which has yet to come to a bad copy"
	unpack scrub
	finishes scrub
	same "$(pool_says pool '[.osds[].errors.checksum] | add')" 1
	ends_well
done
