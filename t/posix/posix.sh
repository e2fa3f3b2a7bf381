#!/usr/bin/env bash
# What system calls do on a mount, and that all of it outlasts a remount and a rebuild.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_root
need_fuse
need_program getfattr jq

cases=$BUILD/t/posix/cases

remount() {
	osdfs umount mnt
	mount_pool pool mnt "$@"
}

rebuild() {
	osdfs umount mnt
	rm -r pool
	osdfs rebuild pool c a b >/dev/null
	mount_pool pool mnt
}

# Everything but the contents of the files that are too long to read.
describe() (
	cd mnt
	find . -printf '%p %i %M %U:%G %n %s %b %A@ %T@ %C@ %l\n' | sort
	find . -type f -size -1000 -print0 | sort -z | xargs -0 cksum
	find . -print0 | sort -z | xargs -0 getfattr --no-dereference --dump --match=- | cksum
)

by_handle() (
	cd mnt
	"$cases" open <"$T/$1.handle"
)

handles_work() {
	same "$(by_handle file)" contents
	same "$(by_handle directory | sort | xargs)" ". .. file"
	exits 3 by_handle deleted
}

used_kib() {
	df --output=used mnt | tail -n 1
}

space_is_back() {
	sync mnt
	(($(used_kib) < before + 4096))
}

mkdir a b c
osdfs mkfs pool a b c >/dev/null
mount_pool pool mnt

check "each case passes"
(cd mnt && "$cases" run)

check "file handles outlast a rename and the kernel's caches"
mkdir -p mnt/old/directory
echo contents >mnt/old/directory/file
touch mnt/deleted
"$cases" save mnt/old/directory/file >file.handle
"$cases" save mnt/old/directory >directory.handle
"$cases" save mnt/deleted >deleted.handle
mv mnt/old mnt/new
rm mnt/deleted
# This drops the cached names and inodes of one mount only.
mount --internal-only -o remount mnt
handles_work
describe >expected

check "attributes and handles outlast a remount"
remount
handles_work
describe | diff expected -

check "attributes and handles outlast a rebuild"
rebuild
handles_work
describe | diff expected -

check "a file that is deleted while open is freed after a crash"
before=$(used_kib)
exec {held}>mnt/held
head -c 32M /dev/urandom >&"$held"
rm mnt/held
sync mnt
kill_daemon pool
exec {held}>&-
mount_pool pool mnt
eventually space_is_back
osdfs umount mnt
osdfs fsck pool

check "reading changes no time, unless relatime is asked for"
mount_pool pool mnt
echo text >mnt/read
touch -d @1000 mnt/read mnt/new
cat mnt/read >/dev/null
same "$(stat -c %X mnt/read)" 1000
remount -o relatime
cat mnt/read >/dev/null
ls mnt/new >/dev/null
first=$(stat -c %x mnt/read)
(($(stat -c %X mnt/read) > 1000))
(($(stat -c %X mnt/new) > 1000))
cat mnt/read >/dev/null
same "$(stat -c %x mnt/read)" "$first"

check "with dirsync, a new name is durable at once"
remount -o dirsync
mkdir mnt/durable
kill_daemon pool
mount_pool pool mnt -o ro
[[ -d mnt/durable ]]

check "a read-only mount refuses changes"
exits 1 touch mnt/refused
says "Read-only file system"
osdfs umount mnt
