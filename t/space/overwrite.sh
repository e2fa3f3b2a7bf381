#!/usr/bin/env bash
# The cleaner keeps up with random overwrites in a pool that is 80% full.
# OSDFS_TEST_OVERWRITES is how many times its size is written.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_images '64M 64M 64M 64M'
mount_pool pool mnt
size=$(pool_says pool .size_bytes)
job=(--name=overwrite --directory=mnt --bs=4k "--size=$((size * 4 / 5 / 4096 * 4096))")
run_fio "${job[@]}" --rw=write --do_verify=0 --end_fsync=1

written() {
	pool_says pool '[.osds[].written_bytes] | add'
}

before=$(written)
total=$((size * ${OSDFS_TEST_OVERWRITES:-$(sized 1 2)}))
run_fio "${job[@]}" --rw=randwrite --io_size="$total" --norandommap --do_verify=0 --end_fsync=1
within "($(written) - $before) / (2 * $total)" 1 10 "write amplification, for each copy"
remount
run_fio "${job[@]}" --rw=read

check "no old block comes back, which its own checksum would not show"
newest=("${job[@]}" --verify=pattern --verify_pattern='"newest"%o')
run_fio "${newest[@]}" --rw=randwrite --do_verify=0 --end_fsync=1
remount
run_fio "${newest[@]}" --rw=read
exits 0 osdfs fsck pool
