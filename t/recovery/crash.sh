#!/usr/bin/env bash
# However the daemon ends, what was synced is there at the next mount (invariant 2).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_folders 3
make_tree source 200
mkdir 'mnt'

for round in $(seq "$(sized 3 10)"); do
	check "SIGKILL while files are being written and synced, round $round"
	mount_pool pool mnt
	mkdir "mnt/$round"
	: >"synced$round"
	for file in source/top*/*/*; do
		dd if="$file" of="mnt/$round/${file//\//_}" conv=fsync status=none || break
		echo "$file" >>"synced$round"
	done 2>/dev/null &
	eventually test -s "synced$round"
	sleep "0.$((RANDOM % 3))"
	kill_daemon pool
	wait
done
mount_pool pool mnt
for list in synced*; do
	while read -r file; do
		cmp "$file" "mnt/${list#synced}/${file//\//_}"
	done < <(some <"$list")
done
exits 0 osdfs fsck pool

check "a sync of the mount point covers all beneath it"
echo unsynced >mnt/1/deep
sync mnt
kill_daemon pool
mount_pool pool mnt
same "$(<mnt/1/deep)" unsynced

check "status tells of a dead daemon; umount clears its mount point, and does not call that success"
kill_daemon pool
exits 0 osdfs status mnt
says 'has died; run: osdfs mount'
exits 1 osdfs umount mnt/
says 'daemon had died'
exits 1 osdfs umount mnt
says 'no pool is mounted'
exits 1 osdfs status mnt
says 'the pool is not mounted'

check "SIGTERM commits what was never synced, and unmounts"
osdfs mount -f pool mnt 2>log &
own $!
eventually mountpoint -q mnt
cp -r source mnt/unsynced
kill -TERM $!
wait $!
is_empty "$(ls mnt)"
mount_pool pool mnt
diff -r source mnt/unsynced

check "a mount in use stays; once umount returns, the daemon is gone"
daemon=$(daemon_pid pool)
exits 1 osdfs umount mnt 3<mnt/unsynced/large/f00000
says 'in use'
osdfs umount mnt
eventually has_ended "$daemon"

check "after a bare unmount, the next mount waits for the last commit"
for round in 1 2 3; do
	mount_pool pool mnt
	cp -r source "mnt/bare$round"
	fusermount3 -u mnt
done
mount_pool pool mnt
for round in 1 2 3; do
	diff -r source "mnt/bare$round"
done

check "only the pool's own mount is ever taken down"
need_root
make_tmpfs mnt 1M
touch mnt/other
exits 1 osdfs umount pool
says 'mounted over'
umount mnt
exec 3>mnt/held
umount --lazy --internal-only mnt
make_tmpfs mnt 1M
touch mnt/other
echo late >&3
exits 0 osdfs umount pool
exec 3>&-
rm mnt/other
umount mnt
mount_pool pool mnt
same "$(<mnt/held)" late
