#!/usr/bin/env bash
# Settings of a pool, an OSD and a path take effect, and live on the OSDs.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

copies_in() {
	where_all "$1" | jq '.objects[].osds | length' | sort -u | xargs
}

pool_on_folders 5 --copies 1 --size 1G
mount_pool pool mnt

check "a folder's copies hold for new files, and for old ones after a rebalance"
make_files mnt/precious/old 50 5000
make_files mnt/plain 50 5000
osdfs set mnt/precious COPIES=3
make_files mnt/precious/new 50 5000
same "$(osdfs get mnt/precious/new/f00001 copies)" 3
same "$(copies_in mnt/precious/new) $(copies_in mnt/plain)" "3 1"
exits 0 osdfs rebalance mnt
same "$(copies_in mnt/precious) $(copies_in mnt/plain)" "3 1"
checksums mnt/precious >expected

check "the pool and its OSDs have settings, by any of their names"
osdfs set mnt grace=90s cache=32m
osdfs set d1 domain=shelf
osdfs set pool --osd "$(osd_says d2 .number)" domain=shelf
same "$(osdfs get --json d2 | jq -r .domain)" shelf
make_files mnt/precious/apart 100 1000
same "$(where_all mnt/precious/apart |
	jq '[.objects[].osds[].path | select(test("d[12]$"))] | length' | sort -u | tail -n 1)" 1
rm -r mnt/precious/apart

check "the manual has every setting"
for key in $(for target in mnt mnt/plain d1; do osdfs get "$target" | some; done | cut -d = -f 1); do
	grep -q "^\.It Cm $key " "$SRC/man/osdfs-set.8" || fail "osdfs-set(8) lacks $key"
done

check "a mistake is explained, and changes nothing"
exits 1 osdfs set pool grace=5min graec=1s
says "did you mean 'grace'"
exits 1 osdfs set pool copies=9
exits 1 osdfs set mnt/plain layout=diagonal
exits 1 osdfs get mnt/plain nonsense
says 'this target has: .*layout'
exits 2 osdfs set pool grace
exits 1 osdfs set . copies=2
says 'not a pool, an OSD, or a path in a mounted pool'

check "they can be set without a mount, and survive a rebuild"
osdfs umount mnt
exits 1 osdfs set d3 weight=2
says '--osd d3'
osdfs set pool --osd d3 weight=2
rm -r pool
exits 0 osdfs rebuild pool d?
same "$(osdfs get pool grace) $(osdfs get pool --osd d1 domain)" "90s shelf"
same "$(osd_says d3 .weight_fixed)" true

check "the folder with 3 copies survives the loss of two OSDs"
rm -r pool d3 d5
exits 0 osdfs rebuild pool d?
mount_pool pool mnt -o degraded
checksums mnt/precious | diff expected -
same "$(osdfs get mnt/precious copies)" 3
discard_pool

check "--domain takes what domain= takes"
pool_on_folders 2 --size 1G
mkdir d8 d9
exits 2 osdfs add --domain 'top shelf' pool d8
says 'without spaces'
exits 0 osdfs add --domain auto pool d8 d9
same "$(osd_says d8 .domain) $(osd_says d9 .domain)" "osd2 osd3"
