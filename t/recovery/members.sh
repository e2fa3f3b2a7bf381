#!/usr/bin/env bash
# An OSD is known by its label (invariant 9), and a pool has one writer (invariant 10).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

mounts_as_expected() {
	mount_pool pool mnt "$@"
	checksums mnt | diff expected -
}

pool_on_folders 4
mount_pool pool mnt
make_tree mnt 100
checksums mnt >expected
osdfs umount mnt

check "swapped paths just work"
mv d1 swap
mv d2 d1
mv swap d2
mounts_as_expected
pool_is healthy
osdfs umount mnt

check "-o osd= gives a new place, which is remembered"
mv d3 'new, place'
mv d4 'other, place'
mounts_as_expected -o 'nosuid,osd="new, place"' -o 'osd=other\, place/'
remount
pool_is healthy
osdfs umount mnt

check "the member list may be edited by hand"
mv 'new, place' d3
mv 'other, place' d4
printf '\xef\xbb\xbf# my disks\r\n\r\n%s\r\n%s  # the old one\r\n  %s/\r\n%s' "$T"/d{4,3,2,1} >pool/members
mounts_as_expected
pool_is healthy
osdfs umount mnt
cp pool/members members
echo d5 >>pool/members
exits 1 osdfs mount pool mnt
says "members: line [0-9]+: 'd5'"
: >pool/members
exits 1 osdfs mount pool mnt
says 'lists no OSD'
cp members pool/members

# is_left_alone PATH [MOUNT-OPTION...]
is_left_alone() {
	local before
	before=$(fingerprint "$1")
	mounts_as_expected "${@:2}"
	make_files mnt/new 50 1000
	sync mnt
	may_exit 3 osdfs status mnt >report
	grep -E "$T/$1(\)| is not used)" report
	rm -r mnt/new
	osdfs umount mnt
	same "$(fingerprint "$1")" "$before"
}

check "an empty directory where a disk failed to mount is reported and never written to"
mv d2 away
mkdir d2
is_left_alone d2

check "so is a member of another pool"
exits 0 osdfs mkfs --copies 1 other-pool d2
is_left_alone d2
rm -r d2
mv away d2
exits 0 osdfs heal pool

check "so is an old clone of a member"
cp -a d1 clone
mounts_as_expected
touch mnt
osdfs umount mnt
is_left_alone clone -o osd=clone

check "a password in an OSD's name is never shown"
uri="nbd+unix://me:hunter2@/?socket=$T/absent"
# hides STATUS ARGUMENT...
hides() {
	exits "$1" osdfs "${@:2}"
	says 'me:\*\*\*@'
	same "$(cat .out .err | may_exit 1 grep -c hunter2)" 0
}
hides 1 salvage "$uri" rescued
hides 1 get "$uri"
echo "$uri" >>pool/members
hides 0 status --json pool
hides 0 mount -o "wait=200ms,osd=$uri" pool mnt
own "$(daemon_pid pool)"
osdfs umount mnt

check "a second writer is refused, even through another state directory"
cp -a pool twin
mounts_as_expected
mkdir second
exits 1 osdfs mount pool second
says "already mounted at $T/mnt"
exits 1 osdfs mount twin second
says 'in use'
exits 1 osdfs rebuild third d?
says 'in use'
osdfs umount mnt

check "mistakes in a mount are explained"
exits 2 osdfs mount -o degarded pool mnt
says "did you mean 'degraded'"
exits 2 osdfs mount -o osd pool mnt
exits 1 osdfs mount pool absent
exits 1 osdfs mount pool d1
says 'overlaps'
exits 1 osdfs mount pool .
says 'overlaps'
exits 1 osdfs mount lost mnt
says 'osdfs rebuild'
exits 1 osdfs mount d1 mnt
says 'osdfs scan'

check "a member that has been given a filesystem is no member, although its back label is left"
need_program mkfs.ext4
discard_pool
pool_on_images '64M 64M 64M'
mkfs.ext4 -q -F -E nodiscard i1
[[ $(offsets_of OSDFS i1) ]]
before=$(md5sum i1)
mount_pool pool mnt
make_files mnt/new 50 1000
exits 3 osdfs status pool
says 'now holds ext4'
osdfs umount mnt
same "$(md5sum i1)" "$before"
exits 0 osdfs wipe --yes i1
exits 0 e2fsck -fn i1

check "a pool at a path too long for a socket's address"
discard_pool
long=$(printf 'long%.0s' {1..50})/pool
mkdir d1 d2
exits 0 osdfs mkfs "$long" d1 d2
mount_pool "$long" mnt
[[ -S $long/control ]]
exits 0 osdfs status "$long"
osdfs umount "$long"
