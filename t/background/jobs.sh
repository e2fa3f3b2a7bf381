#!/usr/bin/env bash
# Jobs run in the background, can be cancelled, resume, and survive the loss of another OSD.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

begin() {
	pool_on_folders 5 --size 1G
	mount_pool pool mnt
	make_tree mnt 1000
	listing mnt >expected
	mkdir d6
}

no_job_runs() {
	[[ -z $(pool_says pool '.jobs[] | select(.state == "running") | .job') ]]
}

ends_whole() {
	eventually no_job_runs
	exits 0 osdfs heal pool
	remount
	listing mnt | diff -a expected -
	exits 0 osdfs fsck pool
	discard_pool
}

for job in "drain remove d1" "rebalance add d6"; do
	read -r name command osd <<<"$job"
	check "another OSD dies in the middle of a $name"
	begin
	osdfs set pool rate=200k
	exits 0 osdfs "$command" --detach pool "$osd"
	eventually job_is_under_way "$name"
	job_is_running "$name"
	exits 0 osdfs status pool
	says "$name running.* left"
	eventually rm -rf d3
	osdfs set pool rate=0
	ends_whole
done

check "a job that is waited for can be cancelled"
begin
osdfs remove --rate 100k pool d1 >waiter 2>&1 &
own $!
eventually job_is_running drain
exits 2 osdfs cancel pool drian
says "did you mean 'drain'"
exits 0 osdfs cancel mnt remove
exits 1 wait $!
grep cancelled waiter
same "$(osd_says d1 .state)" online
exits 1 osdfs cancel pool scrub

check "an unmount does not wait for a job, and a crash does not forget it"
osdfs remove --rate 100k pool d2 >waiter 2>&1 &
own $!
eventually job_is_running drain
osdfs umount mnt
exits 1 wait $!
grep 'goes on when' waiter
mount_pool pool mnt
kill_daemon pool
mount_pool pool mnt
exits 0 osdfs cancel pool drain
osdfs umount mnt

check "without a mount, a job can be watched and interrupted"
osdfs scrub --rate 100k pool >waiter 2>&1 &
own $!
eventually test -S pool/control
eventually job_is_running scrub
exits 1 osdfs mount pool mnt
says 'in use by a command'
exits 1 osdfs rebalance --detach pool
says 'in use by a command'
kill -TERM $!
exits 1 wait $!
exits 0 osdfs cancel pool scrub

check "a detached job gives way to a mount, and otherwise ends by itself"
exits 0 osdfs scrub --detach --rate 100k pool
own "$(daemon_pid pool)"
job_is_running scrub
mount_pool pool mnt
osdfs umount mnt
exits 0 osdfs add --detach --size 1G pool d6
background=$(daemon_pid pool)
own "$background"
exits 0 osdfs scrub pool
eventually has_ended "$background"
(($(osd_says d6 .used_bytes) > 0))
mount_pool pool mnt
ends_whole
