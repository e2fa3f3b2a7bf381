#!/usr/bin/env bash
# An OSD goes under a live mount, and no program notices.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# survives NAME COMMAND...: the command pulls that OSD.
survives() {
	mount_pool pool mnt
	make_tree mnt/old 100
	checksums mnt/old >expected
	start_load
	"${@:2}"
	await_load
	end_load
	make_files mnt/new 200 10000
	sync mnt

	exits 3 osdfs status pool
	says "OSD [0-9] \(.*$1\) (has failed|is missing)"
	says 'run: osdfs replace .*/pool [0-9] NEW-DISK'
	same "$(where_all mnt/new | jq -c '[.objects[].osds[].state]' | sort -u)" '["online","online"]'
	remount
	checksums mnt/old | diff expected -
	discard_pool
}

check "its directory is deleted"
pool_on_folders 4
# The daemon may make a file there as it goes.
survives d2 eventually rm -rf d2

check "its image is truncated"
pool_on_images '128M 128M 128M 128M'
survives i3 truncate -s 0 i3

check "its device fails"
need_loop
make_tmpfs host 128M
device=$(make_loop host/backing 128M)
mkdir d1 d2 d3
exits 0 osdfs mkfs --size 128M pool d1 d2 d3 "$device"
# A loop device gives EIO when its file cannot grow.
fail_device() {
	fallocate --punch-hole --length 128M host/backing
	exits 1 dd if=/dev/zero of=host/filler bs=1M
}
survives "$device" fail_device
