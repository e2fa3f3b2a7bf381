#!/usr/bin/env bash
# Real programs run on a mount and check their own results, before and after a rebuild.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_root
need_fuse
need_loop
need_program e2fsck getfacl git mkfs.ext4 rsync setfattr smbclient smbd sqlite3 ss

export HOME=$T GIT_CONFIG_NOSYSTEM=1
mkdir a b c
osdfs mkfs pool a b c >/dev/null
mount_pool pool mnt

check "git clones, checks out and collects"
git config --global user.name osdfs
git config --global user.email osdfs@localhost
git init -q origin
for folder in linux asm-generic; do
	cp -r "/usr/include/$folder" origin/
	git -C origin add .
	git -C origin commit -qm "Add $folder"
done
git clone -q --no-local origin mnt/git
git -C mnt/git checkout -q HEAD~
[[ ! -e mnt/git/asm-generic ]]
git -C mnt/git checkout -q -
git -C mnt/git gc -q
verify_git() {
	git -C mnt/git fsck --full --strict
	is_empty "$(git -C mnt/git status --porcelain)"
	diff -r --exclude=.git origin mnt/git
}
verify_git

check "SQLite in WAL mode takes two writers"
sqlite3 mnt/db 'PRAGMA journal_mode = WAL; CREATE TABLE t (writer, body)' >/dev/null
insert() {
	for _ in {1..500}; do
		echo "INSERT INTO t VALUES ($1, randomblob(3000));"
	done | sqlite3 -bail -cmd '.timeout 60000' mnt/db
}
insert 1 &
first=$!
insert 2
wait "$first"
verify_sqlite() {
	same "$(sqlite3 mnt/db 'PRAGMA integrity_check')" ok
	same "$(sqlite3 mnt/db 'SELECT count(*), sum(writer) FROM t')" "1000|1500"
}
verify_sqlite

check "rsync leaves nothing for a second run"
cp -a origin/linux source
ln source/fs.h source/linked.h
ln -s fs.h source/symbolic.h
mkfifo source/fifo
mknod source/device c 0 900
truncate -s 1G source/sparse
echo end >>source/sparse
touch -d 1960-01-01 source/$'odd \xff\n name'
chown 60001:60002 source/fs.h
chmod 6755 source/fs.h
setfattr -n user.note -v text source/fs.h
setfattr -n trusted.note -v text source/fs.h
setfacl -m u:60003:rw source/elf.h
setfacl -d -m g:60010:rwx source/netfilter
# By default, rsync leaves a time alone if its seconds agree.
rsync -aHAXS --modify-window=-1 source/ mnt/rsync/
verify_rsync() {
	is_empty "$(rsync -aHAXS --modify-window=-1 --itemize-changes source/ mnt/rsync/)"
	diff -r --exclude={fifo,device,sparse} source mnt/rsync
	blocks=$(stat -c %b mnt/rsync/sparse)
	((blocks <= 16)) || fail "the holes were filled"
}
verify_rsync

check "an ext4 image on a loop device stays sound"
device=$(make_loop "$T/mnt/image" 128M)
mkfs.ext4 -q "$device"
mkdir inner
mount "$device" inner
cp -a origin/linux inner/
rm -r inner/linux/netfilter
fstrim inner
umount inner
losetup --detach "$device"
verify_image() {
	e2fsck -fn mnt/image
	same "$(debugfs -R 'cat /linux/fs.h' mnt/image 2>/dev/null | cksum)" "$(cksum <origin/linux/fs.h)"
}
verify_image

check "overlayfs keeps its upper directory here"
mkdir mnt/upper mnt/work merged
change_tree() {
	echo more >>"$1/fs.h"
	rm "$1/elf.h"
	rm -r "$1/netfilter"
	mkdir "$1/netfilter"
	mv "$1/kd.h" "$1/netfilter/moved.h"
}
with_overlay() {
	mount -t overlay -o "lowerdir=$T/origin/linux,upperdir=$T/mnt/upper,workdir=$T/mnt/work" \
		overlay merged
	"$@"
	umount merged
}
cp -a origin/linux changed
change_tree changed
with_overlay change_tree merged
verify_overlay() {
	with_overlay diff -r changed merged
}
verify_overlay

check "Samba puts, moves and gets"
mkdir -p samba/{lock,private,run} mnt/share
port=$((20000 + RANDOM % 10000))
taken=$(ss -Htan)
while [[ $taken == *":$port "* ]]; do port=$((port + 1)); done
cat >samba/smb.conf <<END
[global]
interfaces = 127.0.0.1
bind interfaces only = yes
smb ports = $port
disable netbios = yes
disable spoolss = yes
load printers = no
map to guest = bad user
log file = $T/samba/log
private dir = $T/samba/private
lock directory = $T/samba/lock
state directory = $T/samba/lock
cache directory = $T/samba/lock
pid directory = $T/samba/run
ncalrpc dir = $T/samba/run/rpc
[share]
path = $T/mnt/share
guest ok = yes
read only = no
END
chown nobody mnt/share
setsid smbd --foreground --no-process-group --configfile="$T/samba/smb.conf" </dev/null &
samba=$!
own "$samba"
smb() {
	smbclient --configfile=samba/smb.conf --no-pass --port="$port" //127.0.0.1/share -c "$1"
}
eventually smb ls >/dev/null 2>&1
head -c 20M /dev/urandom >sent
smb 'put sent first; mkdir folder; rename first folder/second; get folder/second received'
cmp sent received
kill "$samba"
wait "$samba" || true
verify_samba() {
	cmp sent mnt/share/folder/second
	[[ ! -e mnt/share/first ]]
}
verify_samba

check "all of it outlasts a rebuild"
eventually osdfs umount mnt
rm -r pool
osdfs rebuild pool c b a >/dev/null
mount_pool pool mnt
for program in git sqlite rsync image overlay samba; do
	"verify_$program"
done
osdfs umount mnt
osdfs fsck pool
