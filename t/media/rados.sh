#!/usr/bin/env bash
# Pools on a real Ceph cluster, which sees only the loopback of a private network namespace.
if [[ -z ${OSDFS_TEST_NETWORK-} ]] && unshare --net true 2>/dev/null; then
	OSDFS_TEST_NETWORK=private exec unshare --net bash "$0"
fi
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
# shellcheck source=t/ceph.sh
. "$SRC/t/ceph.sh"
[[ ${OSDFS_TEST_NETWORK-} ]] || skip "needs root, for a network namespace"
need_fuse
need_program ceph ceph-mon ceph-mgr ceph-osd fio ip
osdfs --version | grep -w rados >/dev/null || skip "built without librados"

files=$(sized 100 1000)

populate() {
	fio_small_files mnt/fio "$files"
	make_tree mnt/tree 100
	add_oddities mnt/tree
	sync mnt
}

objects_in() {
	rados --pool tank --namespace "$1" ls | sort
}

# Each object's name, size and time of change.
objects_with_times() {
	objects_in "$1" | some | xargs -n 1 rados --pool tank --namespace "$1" stat2
}

is_taken_over() {
	[[ $(pool_says pool '.osds[0].state') == diverged ]]
}

size_mib() {
	df --block-size=1M --output=size "$1" | tail -n 1
}

check "osdfs does not need Ceph's libraries to start"
exits 1 grep -c rados <(ldd "$BUILD/osdfs")

ip link set lo up
start_ceph
head -c 100000 /dev/urandom >sample

check "wrong names are explained"
exits 1 osdfs mkfs --copies 1 pool rados:tank
says 'rados:CEPHPOOL/NAMESPACE'
exits 1 osdfs mkfs --copies 1 pool rados:absent/one
says 'ceph osd pool ls'

check "one RADOS OSD with one copy is a healthy pool with the cluster's space"
osdfs mkfs --copies 1 pool rados:tank/one
mount_pool pool mnt
populate
exits 0 osdfs status pool
says 'Ceph|keeps'
within "$(size_mib mnt)" 2301 3072 "the MiB that df shows"
start_ceph_daemon mgr a

check "a daemon that was killed leaves no lock in the way on its own machine"
listing mnt >before
kill_daemon pool
mount_pool pool mnt
listing mnt | diff before -

check "a second writer is refused; after a takeover, the first changes nothing (invariant 10)"
exits 1 osdfs rebuild second rados:tank/one
says 'in use by client.* takeover'
old=$(daemon_pid pool)
kill -STOP "$old"
osdfs rebuild --takeover second rados:tank/one
mount_pool second mnt2
cp sample mnt2/theirs
osdfs umount mnt2
objects_with_times one >objects
kill -CONT "$old"
exits 1 dd if=sample of=mnt/ours conv=fsync status=none
eventually is_taken_over
exits 1 dd if=sample of=mnt/ours conv=fsync status=none
may_exit 1 osdfs umount mnt
objects_with_times one | diff objects -

check "with one of Ceph's OSDs and the state directory lost, a rebuild gives the same tree"
mount_pool second mnt
cmp sample mnt/theirs
[[ ! -e mnt/ours ]]
kill_ceph_osd 0
make_tree mnt/meanwhile 50
listing mnt >before
osdfs umount mnt
rm -r pool second
CEPH_ARGS='--id osdfs' osdfs rebuild pool rados:tank/one
CEPH_ARGS='--id osdfs' mount_pool pool mnt
listing mnt | diff before -
fio_small_files mnt/fio "$files" --rw=read
osdfs umount mnt

check "no key is stored, and a wipe leaves nothing"
key=$(ceph-authtool --print-key --name client.osdfs ceph/keyring)
rados --pool tank --namespace one get osdfs.label-front label
exits 1 grep -rqaF -e "$key" label pool
osdfs wipe --yes rados:tank/one
is_empty "$(objects_in one)"

check "a mounted pool moves from local disks to RADOS"
mkdir d0 d1
osdfs mkfs --copies 1 moving d0 d1
mount_pool moving mnt
populate
listing mnt >before
osdfs add moving rados:tank/two
osdfs remove moving "$T/d0"
osdfs remove moving "$T/d1"
rmdir d0 d1
osdfs umount mnt
rm -r moving
osdfs rebuild moving rados:tank/two
mount_pool moving mnt
listing mnt | diff before -

check "a full Ceph pool gives ENOSPC, and deleting still works (invariant 12)"
ceph osd pool set-quota tank max_bytes 400M
exits 1 dd if=/dev/urandom of=mnt/filler bs=1M count=1500 oflag=dsync
says 'No space left'
rm mnt/filler
sync mnt
eventually dd if=sample of=mnt/again conv=fsync status=none
fio_small_files mnt/fio "$files" --rw=read
osdfs umount mnt
