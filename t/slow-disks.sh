# shellcheck shell=bash
# After t/pools.sh: pools on nbdkit servers that serve one request at a time.
need_fuse
need_program nbdkit
osdfs --version | grep -w nbd >/dev/null || skip "built without libnbd"
[[ -x $BUILD/t/readers ]] || skip "needs: make t/readers"

servers=()

stop_serving() {
	[[ ${servers[$1]-} ]] || return 0
	kill -KILL "${servers[$1]}"
	eventually has_ended "${servers[$1]}"
	servers[$1]=
}

# serve_slowly NUMBER DELAY: of the image iNUMBER.
serve_slowly() {
	stop_serving "$1"
	rm -f "socket$1" "pid$1"
	nbdkit --foreground --unix "socket$1" --pidfile "pid$1" --filter=noparallel --filter=delay \
		file "i$1" serialize=all-requests rdelay="$2" wdelay="$2" 2>/dev/null &
	servers[$1]=$!
	own $!
	disown
	eventually test -s "pid$1"
}

# slow_pool DELAY...: a new, mounted pool that does not organise itself in any way.
slow_pool() {
	local number uris=()
	discard_pool
	for ((number = 1; number <= $#; number++)); do
		truncate -s 2G "i$number"
		serve_slowly $number "${!number}"
		uris+=("nbd+unix:///?socket=$T/socket$number")
	done
	exits 0 osdfs mkfs pool "${uris[@]}"
	mount_pool pool mnt
	osdfs set pool weights=off locality=off hotspots=off lifetimes=off
}

# files_of_one_set FOLDER: those on the pair of OSDs that has the most.
files_of_one_set() {
	where_all "$1" | jq -rs 'group_by([.objects[0].osds[].number] | sort) | max_by(length)[].path'
}
