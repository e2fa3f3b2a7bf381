#!/usr/bin/env bash
# Pools on nbdkit servers, over Unix sockets.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse
need_program nbdkit fio
osdfs --version | grep -w nbd >/dev/null || skip "built without libnbd"

timeout_s=3 files=$(sized 100 2000)
uris=() servers=()

# serve NUMBER [FILTER PARAMETER]
serve() {
	rm -f "socket$1" "pid$1"
	truncate -s 256M "image$1"
	nbdkit --foreground --unix "socket$1" --pidfile "pid$1" ${2+"--filter=$2"} file "image$1" "${@:3}" \
		2>/dev/null &
	servers[$1]=$!
	own $!
	disown
	uris[$1]="nbd+unix:///?socket=$T/socket$1"
	eventually test -s "pid$1"
}

stop() {
	kill -KILL "${servers[$1]}"
	eventually has_ended "${servers[$1]}"
}

# Writes and syncs until told to stop, and records its longest wait in milliseconds, for the log.
keep_writing() {
	local count=0 longest=0 before
	until [[ -e enough ]]; do
		before=${EPOCHREALTIME/./}
		dd if=sample of="mnt/load$((count++ % 50))" conv=fsync status=none
		cmp sample "mnt/load$((RANDOM % (count < 50 ? count : 50)))"
		((before = (${EPOCHREALTIME/./} - before) / 1000, before < longest)) || longest=$before
	done
	echo "$longest" >longest
}

# under_load HARM MEND: no program sees an error, and the pool mends itself.
under_load() {
	rm -f enough mnt/load0
	keep_writing &
	local writer=$!
	own $writer
	eventually test -e mnt/load0
	$1
	eventually pool_is degraded
	make_tree "mnt/$1" 50
	sleep "$(sized 0 10)"
	$2
	eventually pool_is healthy
	touch enough
	wait $writer
	echo "the longest write took $(<longest) ms, with a timeout of $timeout_s s"
}

is_taken_over() {
	[[ $(pool_says pool '[.osds[] | select(.state == "diverged")] | length') != 0 ]]
}

kill_one() { stop 1; }
restart_one() { serve 1; }
freeze_one() { kill -STOP "${servers[2]}"; }
thaw_one() { kill -CONT "${servers[2]}"; }

serve 0 delay delay-write=1ms
serve 1
serve 2
serve 3 rate rate=800M
head -c 100000 /dev/urandom >sample

check "a pool on four servers holds what is written"
osdfs mkfs pool "${uris[@]}"
exits 1 osdfs mkfs other "${uris[@]}"
says 'is OSD . of pool'
mount_pool pool mnt -o "net_timeout=${timeout_s}s"
fio_small_files mnt/fio "$files"
make_tree mnt/tree 100
add_oddities mnt/tree

check "a server that is killed under load causes no error, and is taken back"
under_load kill_one restart_one

check "so is a server that is frozen"
under_load freeze_one thaw_one

check "with a server and the state directory lost, a rebuild gives the same tree"
listing mnt >before
osdfs umount mnt
stop 0
rm -r pool image0
osdfs rebuild pool "${uris[3]}" "${uris[1]}" "${uris[2]}"
mount_pool pool mnt
listing mnt | diff before -
fio_small_files mnt/fio "$files" --rw=read

check "a writer stops once there is a second one, which has all that it acknowledged (invariants 2 and 10)"
serve 0
osdfs replace pool 0 "${uris[0]}"
pool_is healthy
for ((count = 0; ; count++)); do
	dd if=sample of="mnt/busy$count" conv=fsync status=none 2>/dev/null || break
	echo "$count" >>acknowledged
done &
own $!
eventually test -s acknowledged
# This is refused if the first happens to rewrite a label at that very moment.
eventually osdfs rebuild second "${uris[@]}"
wait $!
mount_pool second mnt2
while read -r count; do
	cmp sample "mnt2/busy$count"
done <acknowledged
exits 1 dd if=sample of=mnt/ours conv=fsync status=none
eventually is_taken_over
dd if=sample of=mnt2/theirs conv=fsync status=none
osdfs umount mnt2
exits 1 dd if=sample of=mnt/ours conv=fsync status=none
may_exit 1 osdfs umount mnt
rm -r second
osdfs rebuild second "${uris[@]}"
mount_pool second mnt2
cmp sample mnt2/theirs
[[ ! -e mnt2/ours ]]
fio_small_files mnt2/fio "$files" --rw=read
osdfs umount mnt2
