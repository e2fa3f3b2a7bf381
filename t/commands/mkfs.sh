#!/usr/bin/env bash
# mkfs takes only what is fit, wipe frees it again, and scan tells what is what (invariant 9).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_program mkfs.ext4 sfdisk

# refused PATTERN MKFS-ARGUMENT...
refused() {
	local before
	before=$(fingerprint places)
	exits 1 osdfs mkfs "${@:2}"
	says "$1"
	same "$(fingerprint places)" "$before"
	[[ ! -e new ]] || fail "a refused mkfs left a state directory"
}

mkdir -p places/{a,b,used,"with, a comma",old1,old2}
echo precious >places/used/file
ln -s a places/alias
truncate -s 64M places/{ext4,table,image}
truncate -s 63M places/small
mkfs.ext4 -q places/ext4
echo , | sfdisk -q places/table
exits 0 osdfs mkfs old places/old1 places/old2

check "a refusal names the cause and changes nothing"
refused 'used: is not empty' new/pool places/a places/used
refused 'used: is not empty' --force new/pool places/a places/used
refused 'ext4.*--force' new/pool places/a places/ext4
refused 'table.*--force' new/pool places/a places/table
refused 'osdfs wipe' new/pool places/a places/old1
refused 'osdfs wipe' --force new/pool places/ext4 places/old1
refused 'same OSD' new/pool places/a places/alias/
refused 'too small' new/pool places/a places/small
refused 'places/absent' new/pool places/a places/absent
refused '3 copies need' --copies 3 --force new/pool places/a places/ext4
refused 'state directory' places/a/pool places/a places/b
refused 'already a pool' old places/a places/b
refused 'not an empty directory' places/used places/a places/b
refused 'cannot make the state directory' --force places/used/file/pool places/a places/ext4

check "wrong options are usage errors"
exits 2 osdfs mkfs new
exits 2 osdfs mkfs --copies 9 new places/a
says 'from 1 to 8'
exits 2 osdfs mkfs --size lots new places/a
exits 2 osdfs mkfs --size 1m new places/a
says 'smallest OSD is 64'

check "relative paths, slashes, commas and either case in sizes; only the owner can read the result"
exits 0 osdfs mkfs --size 0.5g ./new//pool/ places/a/ "./places/with, a comma" places/image
host=$(stat -f -c %T .)
[[ $host != ext2/ext3 ]] || says 'share the physical disk'
same "$(pool_says new/pool '[.osds[].path] | join("|")')" \
	"$T/places/a|$T/places/with, a comma|$T/places/image"
within "$(pool_says new/pool '.osds[0].size_bytes') / 2^29" 0.9 1 "the size of a capped OSD"
same "$(stat -c %a new/pool)" 700
is_empty "$(find new/pool places/a -mindepth 1 -perm /077)"

check "--force erases a foreign signature"
exits 0 osdfs mkfs --force --copies 1 forced places/ext4
is_empty "$(may_exit 2 blkid -p -o value -s TYPE places/ext4)"

check "scan sorts places into pools, and writes nothing"
before=$(fingerprint places)
exits 0 osdfs scan --json places
same "$(jq -c '[.pools[].osds | length] | sort' .out)" '[1,2,3]'
exits 0 osdfs scan places/old2 places/old1 places/used
says "osdfs rebuild POOL $T/places/old1 $T/places/old2\$"
exits 1 osdfs scan places/absent
same "$(fingerprint places)" "$before"

check "wipe asks, and touches only what has a label"
exits 1 osdfs wipe places/old1 </dev/null
exits 1 osdfs wipe places/old1 <<<no
exits 1 osdfs wipe --yes places/used
exits 1 osdfs wipe --yes places/table
same "$(fingerprint places)" "$before"
exits 0 osdfs wipe places/old1 <<<Yes
exits 0 osdfs wipe --yes places/image
exits 0 osdfs mkfs again places/old1 places/image

check "what is in use is refused"
need_fuse
mount_pool again mnt
exits 1 osdfs wipe --yes places/old1
says 'in use'
osdfs umount mnt
need_loop
device=$(make_loop backing 64M)
mkfs.ext4 -q "$device"
mount "$device" mnt
exits 1 osdfs mkfs --force --copies 1 on-device "$device"
says 'mounted'
