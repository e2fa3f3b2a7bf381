#!/usr/bin/env bash
# A full pool says ENOSPC, loses nothing, and can be emptied (invariant 12).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

mib=$(sized 128 256)

check "four images fill to 85% of their usable size"
pool_on_images "${mib}M ${mib}M ${mib}M ${mib}M"
mount_pool pool mnt
make_files mnt/small 200 10000
checksums mnt/small >expected
fill mnt/filler
accepted=$(awk '/ copied, / { print $1 }' .err)
within "($accepted + 2000000) / (2 * $mib * 2^20)" "$(sized 0.8 0.85)" 1 "the share that fits"

check "rm, rename and remount work while it is full, and nothing acknowledged is lost"
mv mnt/small mnt/renamed
remount
same "$(stat -c %s mnt/filler)" "$accepted"
holds_noise mnt/filler
checksums mnt/renamed | diff expected -
rm -r mnt/renamed mnt/filler

check "the space can be written again"
fill mnt/second
within "$(stat -c %s mnt/second) / $accepted" 0.97 1.1 "the second filling against the first"

check "a full pool takes writes again after add"
truncate -s "${mib}M" i5
exits 0 osdfs add mnt i5
exits 0 osdfs rebalance mnt
fill mnt/third
within "$(stat -c %s mnt/third) / ($mib / 2 * 2^20)" 0.6 1.1 "what fits, of half the new OSD"
remount
holds_noise mnt/second
holds_noise mnt/third
discard_pool

check "names cannot grow into the room that deleting and cleaning need"
pool_on_images '64M 64M'
mount_pool pool mnt
mkdir mnt/names
(cd mnt/names && seq 12000 | xargs touch)
fill mnt/filler
# shellcheck disable=SC2016 # the variables are Perl's
exits 28 perl -e 'chdir "mnt/names"; rename $_, $_ . "n" x 250 or die "$_: $!" for 1 .. 12000'
rm -r mnt/names
remount
holds_noise mnt/filler
discard_pool

check "the host under an OSD fills first"
need_root
make_tmpfs host 200M
mkdir host/d1 d2
exits 0 osdfs mkfs --size 1G pool host/d1 d2
mount_pool pool mnt
make_files mnt/small 200 10000
sync mnt
checksums mnt/small >expected
fallocate -l 60M host/squatter
fill mnt/filler
accepted=$(stat -c %s mnt/filler)
dd if=/dev/zero of=host/rest bs=64k status=none 2>/dev/null || true
remount
same "$(stat -c %s mnt/filler)" "$accepted"
holds_noise mnt/filler
exits 0 osdfs status pool

check "deleting works then, and gives the space back to the host"
rm mnt/filler
sync mnt
host_has_room() {
	(($(df --output=avail -B1 host | tail -n 1) > accepted / 2))
}
eventually host_has_room
checksums mnt/small | diff expected -
discard_pool

check "writes that were accepted are stored, although the host fills before their commit"
rm -r host/*
mkdir host/d1 host/d2
exits 0 osdfs mkfs pool host/d1 host/d2
mount_pool pool mnt
head -c 40M <(noise) >mnt/stored
sync mnt/stored
# The commit comes a moment after the last write, so the daemon is held until the host is full.
fill_host_after_writing() {
	head -c "$2" <(noise) >"$1"
	kill -STOP "$(daemon_pid pool)"
	cat /dev/zero >>host/squatter 2>/dev/null || true
	kill -CONT "$(daemon_pid pool)"
}
fill_host_after_writing mnt/accepted 1500K
sync mnt/accepted
remount
same "$(stat -c %s mnt/accepted)" $((1500 << 10))
holds_noise mnt/accepted
rm mnt/stored
sync mnt
discard_pool

check "a commit that finds no room shows in status, and holds the mount until there is some"
# It takes sabotage, and luck: a commit that comes before the host is full is of no use here.
for _ in {1..20}; do
	rm -r host/*
	mkdir host/d1 host/d2
	exits 0 osdfs mkfs pool host/d1 host/d2
	mount_pool pool mnt
	head -c 1500K <(noise) >mnt/waiting
	kill -STOP "$(daemon_pid pool)"
	rm -f host/d?/spare-*
	cat /dev/zero >host/squatter 2>/dev/null || true
	kill -CONT "$(daemon_pid pool)"
	sync mnt/waiting 2>/dev/null || break
	rm host/squatter
	discard_pool
done
exits 3 osdfs status mnt
says 'only in memory.*No space left'
exits 1 osdfs umount mnt
says 'stays mounted'
rm host/squatter
remount
same "$(stat -c %s mnt/waiting)" $((1500 << 10))
holds_noise mnt/waiting
exits 0 osdfs status mnt
discard_pool

check "the host under the catalog fills first"
rm -r host/*
mkdir d1 d2
exits 0 osdfs mkfs host/pool d1 d2
mount_pool host/pool mnt
write_folder() {
	make_files "$1" 100 100
	sync "$1"
}
: >synced
for i in $(seq 30); do
	fallocate -l 8M "host/squatter$i" 2>/dev/null || cat /dev/zero >"host/squatter$i" 2>/dev/null || true
	attempt write_folder "mnt/$i" 2>>complaints
	if ((status == 0)); then
		checksums "mnt/$i" >"sums$i"
		echo "$i" >>synced
	fi
done
[[ -s synced ]]
is_empty "$(may_exit 1 grep -v 'No space left' complaints)"
checksums mnt/1 | diff sums1 -
rm -r mnt/1
sed -i 1d synced
rm host/squatter*
eventually mkdir mnt/later
make_files mnt/later 100 100
osdfs umount mnt
mount_pool host/pool mnt
while read -r i; do
	checksums "mnt/$i" | diff "sums$i" -
done <synced
exits 0 osdfs fsck mnt
