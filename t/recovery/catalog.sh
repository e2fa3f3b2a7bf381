#!/usr/bin/env bash
# The state directory is replaceable, mounted or not (invariant 1).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

mounts_as_expected() {
	mount_pool pool mnt
	listing mnt | diff -a expected -
	osdfs umount mnt
}

pool_on_folders 3
mount_pool pool mnt
make_tree mnt 200
osdfs umount mnt
cp -a pool backup
mount_pool pool mnt
rm -r mnt/top0
mv mnt/top1 mnt/renamed
add_oddities mnt
listing mnt >expected
osdfs umount mnt

check "the catalog is missing"
rm pool/catalog*
mounts_as_expected

check "it is corrupt, at its start and further in"
overwrite pool/catalog.db 0 100
mounts_as_expected
overwrite pool/catalog.db 8192 $(($(stat -c %s pool/catalog.db) - 8192))
mounts_as_expected

check "it is restored from an old backup"
rm -r pool
cp -a backup pool
mounts_as_expected

check "it is another pool's"
mkdir other
exits 0 osdfs mkfs --copies 1 other-pool other
rm pool/catalog*
cp other-pool/catalog* pool
mounts_as_expected

check "rebuild takes neither another pool's directory, nor one that is newer than the OSDs"
exits 1 osdfs rebuild other-pool d1 d2 d3
says 'another pool'
mkdir old
cp -a d1 d2 d3 old
mount_pool pool mnt
touch mnt/later
listing mnt >expected
osdfs umount mnt
exits 1 osdfs rebuild pool old/d?
says 'rebuild --force'
cp -a pool stubborn
exits 0 osdfs rebuild --force stubborn old/d1
exits 4 osdfs status stubborn
mounts_as_expected

check "a killed rebuild's draft is cleared away by the next"
touch pool/catalog.draft-left
exits 0 osdfs rebuild pool d1 d2 d3
[[ ! -e pool/catalog.draft-left ]]

check "it goes bad under a live mount, and an open file keeps working"
mount_pool pool mnt
exec 3<mnt/large/f00001
for file in pool/catalog.db*; do
	[[ $file == *-shm ]] || overwrite "$file" 0 "$(stat -c %s "$file")"
done
listing mnt | diff -a expected -
cmp - mnt/large/f00001 <&3
exec 3<&-

check "a name that is damaged in the catalog's log is still found"
make_files mnt/logged 3 100
mv mnt/logged/f00001 mnt/logged/unmistakable
sync mnt
for offset in $(offsets_of unmistakable pool/catalog.db-wal); do
	printf X | dd of=pool/catalog.db-wal bs=1 seek="$offset" conv=notrunc status=none
done
[[ ${offset-} ]]
remount
same "$(cd mnt/logged; echo *)" "f00000 f00002 unmistakable"
[[ -e mnt/logged/unmistakable ]]

check "the whole directory is deleted under a live mount"
exec 3>mnt/open
rm -r pool
echo still here >&3
exec 3>&-
sync mnt
exits 0 osdfs status pool
exits 1 osdfs mount pool other
says 'already mounted'
listing mnt >expected
rm -r pool
osdfs umount mnt
mounts_as_expected

check "another process locks the catalog"
need_program sqlite3
mount_pool pool mnt
mkfifo orders
sqlite3 pool/catalog.db <orders >answers 2>&1 &
own $!
exec 3>orders
printf 'BEGIN EXCLUSIVE;\n.print tried\n' >&3
eventually grep -q tried answers
make_files mnt/locked 50 1000
sync mnt
listing mnt >expected
exec 3>&-
wait
osdfs umount mnt
mounts_as_expected
