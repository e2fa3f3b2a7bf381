#!/usr/bin/env bash
# Any mix of sizes fills, df predicts it, and a file may be larger than any OSD.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# fills USABLE-MIB MIB...
fills() {
	local scale sizes='' mib promised written
	scale=$(sized 4 1)
	check "images of ${*:2} MiB, divided by $scale"
	for mib in "${@:2}"; do
		sizes+=" $((mib / scale))M"
	done
	pool_on_images "$sizes"
	mount_pool pool mnt
	promised=$(df --output=avail -B1 mnt | tail -n 1)
	fill mnt/filler
	written=$(stat -c %s mnt/filler)
	within "$written / ($1 / $scale * 2^20)" "$(sized 0.8 0.85)" 1 "the share that fits"
	within "$promised / $written" 0.95 1.05 "df's promise, against what fits"
	remount
	holds_noise mnt/filler
	discard_pool
}

fills 1024 1024 512 512
fills 1408 1024 768 512 256 256

check "space that directories share is counted once"
need_root
make_tmpfs host 400M
mkdir host/{1,2,3,4}
exits 0 osdfs mkfs pool host/?
within "$(pool_says pool .size_bytes) / (200 * 2^20)" 0.5 1 "the pool's size, of half the host's"
