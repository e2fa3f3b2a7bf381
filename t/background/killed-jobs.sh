#!/usr/bin/env bash
# A long job can be killed at any point and run again (invariant 11).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_folders 4
mount_pool pool mnt
make_tree mnt "$(sized 1000 10000)"
listing mnt >expected
osdfs umount mnt
rm -r d4

# until_it_ends COMMAND...: kills it ever later, until a run ends by itself.
until_it_ends() {
	local delay_ms=5 kills=0 status
	while :; do
		status=0
		timeout -s KILL "$((delay_ms / 1000)).$(printf %03d $((delay_ms % 1000)))" "$@" \
			>.out 2>.err || status=$?
		((status == 137)) || break
		kills=$((kills + 1))
		delay_ms=$((delay_ms + 1 + RANDOM % delay_ms))
	done 2>/dev/null
	cat .out .err
	echo "killed $kills times"
	same "$status" 0
	((kills > 0))
}

is_unchanged() {
	mount_pool pool mnt
	listing mnt | diff -a expected -
	osdfs umount mnt
	exits 0 osdfs fsck pool
}

check "rebuild"
rm -r pool
until_it_ends osdfs rebuild pool d1 d2 d3
is_unchanged

check "heal"
until_it_ends osdfs heal pool
same "$(pool_says pool .short_files)" 0
is_unchanged

check "scrub"
overwrite "$(fullest_segment d1)" 500000 100000
until_it_ends osdfs scrub pool
exits 0 osdfs scrub --json pool
same "$(jq .outcome.repaired_copies .out)" 0
is_unchanged

check "after that heal, a second OSD can be lost with no damage"
rm -r d2
exits 3 osdfs status pool
mount_pool pool mnt
listing mnt | diff -a expected -
