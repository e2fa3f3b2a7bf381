#!/usr/bin/env bash
# osdfs find: the nearest files, mounted or not, by every index.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# names OPTION...: what it finds, without folders.
names() {
	osdfs find pool "$@" -0 | xargs -0r basename -a | xargs
}

pool_on_folders 3
mount_pool pool mnt
mkdir mnt/sized
for kib in 1 3 4 8 100; do
	head -c $((kib * 1024 - 1)) /dev/urandom >"mnt/sized/k$kib"
done
touch -d '30 days ago' mnt/sized/k3 mnt/sized/k100
ln -s k4 mnt/sized/link
mkdir mnt/many
for i in {1..300}; do truncate -s $((200000 + i * i * 3)) "mnt/many/$i"; done

check "the nearest come first, and a doubling is a distance of 1"
same "$(names --like mnt/sized/k4 --by size -n 3)" "k3 k8 k1"
same "$(names --like mnt/sized/k4 --by size --within 1)" "k3 k8"
same "$(osdfs find mnt --near size=4095 --within 2 --json | jq -c '[.files[] | .distance * 100 | round]')" \
	'[0,42,100,200]'
same "$(names --near size=4k,age=30d -n 2)" "k3 k100"

check "it lists each file's OSDs, under a path that can be used"
exits 0 osdfs find pool --near size=8k -n 1
says "^ +0.000 +8.0 KiB +[0-2],[0-2] +$T/mnt/sized/k8\$"
same "$(osdfs find pool --near size=8k -n 1 --json | jq -c '.files[0].osds')" \
	"$(osdfs where --json mnt/sized/k8 | jq -c '[.objects[0].osds[].number]')"
: >mnt/$'odd\n\xff'
osdfs find pool --near size=0 -n 1 -0 | xargs -0 rm
[[ ! -e mnt/$'odd\n\xff' ]] || fail "the odd name did not come through"

check "reads make a file hot"
for _ in 1 2 3 4 5 6; do dd if=mnt/sized/k8 iflag=direct bs=8k of=/dev/null status=none; done
same "$(names --near heat=50 -n 1)" k8

check "every index gives the same answer, and one query gets a scan"
expected=$(names --near size=300k -n 5)
for kind in pivot optimal one-path; do
	same "$(names --near size=300k -n 5 --index $kind)" "$expected"
done
exits 0 osdfs find pool --near size=300k --explain
says 'index: scan, of 305 files: 305 distances'
distances=$(osdfs find pool --near size=300k -n 1 --index optimal --json | jq -e .distances)
((distances < 100)) || fail "the tree saves nothing"

check "mistakes are explained"
exits 2 osdfs find pool
exits 2 osdfs find pool --near colour=red
says 'knows size, age'
exits 2 osdfs find pool --near age=old
says 'a time such as 30d'
exits 2 osdfs find pool --near size=1k --by age
exits 2 osdfs find pool --near size=1k --within nan
exits 2 osdfs find pool --near size=1k --within 1 --nearest 1
exits 1 osdfs find pool --like mnt/sized
says 'not a regular file'
exits 1 osdfs find pool --like mnt/absent
says 'is not in this pool'

check "unmounted, paths start at the top of the pool"
osdfs umount mnt
same "$(osdfs find pool --like /sized/k4 --by size -n 1 -0 | tr -d '\0')" /sized/k3
