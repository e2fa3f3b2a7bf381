#!/usr/bin/env bash
# Causes each symptom in docs/recovery.md, and runs that section's commands.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

guide=$SRC/docs/recovery.md
mkdir disk{1..4} mnt whole
exits 0 osdfs mkfs --size 256M pool disk?
mount_pool pool mnt
make_tree mnt 200
checksums mnt >expected
osdfs umount mnt
mv pool disk? whole

# Starts a section, with the pool as it was.
symptom() {
	section=$1
	check "$section"
	echo "$section" >>covered
	! mountpoint -q mnt || osdfs umount mnt
	rm -rf pool disk?
	cp -a --sparse=always whole/. .
}

follow_the_guide() {
	sed -n "/^## $section\$/,/^## /p" "$guide" | awk '/^`/ && NF == 1 && length <= 5 { inside = !inside; next } inside' >commands
	[[ -s commands ]] || fail "the guide has no commands under '$section'"
	# salvage says by its exit status that OSDs or files are missing, as they are here.
	sed -i '/^osdfs salvage/s/$/ || (($? == 3 || $? == 4))/' commands
	bash -ex commands
	[[ ! -e pool/lock ]] || own "$(daemon_pid pool)"
}

cures() {
	follow_the_guide
	checksums mnt | diff expected -
	eventually pool_is healthy
}

symptom "After a crash"
mount_pool pool mnt
kill_daemon pool
cures

symptom "The state directory is lost"
rm -r pool
exits 1 osdfs mount pool mnt
says 'there is no pool at'
cures

symptom "A disk has a new name"
mv disk3 renamed
same "$(osd_says disk3 .state)" missing
cures

symptom "A disk has died"
rm -r disk2
mkdir new-disk
mount_pool pool mnt
cures

symptom "There is no new disk"
rm -r disk2
mount_pool pool mnt
cures
same "$(pool_says pool '.osds | length')" 3

symptom "Bad bytes"
overwrite "$(fullest_segment disk1)" 100000 300000
mount_pool pool mnt
cures
(($(osd_says disk1 .errors.checksum) > 0))

symptom "Too many disks are lost"
# The guide's two disks are a pair that holds both copies of some file.
mount_pool pool mnt
mapfile -t pair < <(osdfs where --json mnt/large/f00000 | jq -r '.objects[0].osds[].path')
# Read line by line, its new path would name a sound file.
mkdir $'mnt/odd\xff\n'
mv mnt/large/f00000 $'mnt/odd\xff\n/bystander'
touch mnt/bystander
osdfs umount mnt
mv "${pair[0]}" first
mv "${pair[1]}" second
rest=(disk?)
mv "${rest[0]}" third
mv "${rest[1]}" disk4.new
mv first disk1
mv second disk2
mv third disk3
mv disk4.new disk4
mount_pool pool mnt
osdfs umount mnt
rm -r disk1 disk2
exits 1 osdfs mount pool mnt
says '-o degraded'
follow_the_guide
grep -Fx '/odd\xff\x0a/bystander' damaged.txt
rm mnt/bystander
rmdir $'mnt/odd\xff\n'
checksums mnt | diff <(grep -vF -f damaged.txt -e /large/f00000 expected) -
pool_is healthy

symptom "The disks are older than the catalog"
mount_pool pool mnt
touch mnt/later
osdfs umount mnt
rm -r disk?
cp -a --sparse=always whole/disk? .
exits 1 osdfs mount pool mnt
says 'the catalog has changes that the OSDs present lack'
cures

symptom "Two halves were written apart"
exits 0 osdfs set pool copies=4
exits 0 osdfs rebalance pool
for half in 'disk3 disk4' 'disk1 disk2'; do
	read -ra disks <<<"$half"
	rm -r pool
	mkdir aside
	mv disk? aside
	mv "${disks[@]/#/aside/}" .
	exits 0 osdfs rebuild --force pool "${disks[@]}"
	osdfs set pool copies=2
	mount_pool pool mnt
	for round in 1 2 3; do
		echo "$round" >"mnt/written on $half"
		sync mnt
	done
	checksums mnt >expected-of-half
	osdfs umount mnt
	mv aside/* .
	rmdir aside
done
before=$(fingerprint disk?)
exits 1 osdfs mount -o osd=disk3,osd=disk4 pool mnt
says 'written separately'
same "$(fingerprint disk?)" "$before"
follow_the_guide
checksums mnt | diff expected-of-half -
eventually pool_is healthy
same "$(cat 'other-half/written on disk3 disk4')" 3

symptom "One disk is left"
rm -r pool disk[124]
follow_the_guide
(($(find rescued -type f | wc -l) > 20))
(cd rescued && md5sum --quiet --ignore-missing -c ../expected)

check "no section is left out"
sed -n 's/^## //p' "$guide" | diff covered -
