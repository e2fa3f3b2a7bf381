#!/usr/bin/env bash
# What fio writes is there after a remount, on directories and on block devices.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

write_and_verify() {
	local files large=(--name=large --directory=mnt --bs=1M --rw=write "--size=$(sized 32M 1G)")
	files=$(sized 1000 20000)
	mount_pool pool mnt
	fio_small_files mnt/small "$files" --do_verify=0
	run_fio "${large[@]}" --do_verify=0
	remount
	same "$(find mnt/small -type f | wc -l)" "$files"
	fio_small_files mnt/small "$files" --rw=read
	run_fio "${large[@]}" --rw=read
	exits 0 osdfs status mnt
	exits 0 osdfs fsck mnt
	discard_pool
}

check "four directories"
pool_on_folders 4
write_and_verify

check "four loop devices"
need_loop
devices=()
for i in 1 2 3 4; do
	devices+=("$(make_loop "backing$i" 1G)")
done
exits 0 osdfs mkfs pool "${devices[@]}"
write_and_verify
