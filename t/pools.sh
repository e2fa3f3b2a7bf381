# shellcheck shell=bash
# For the tests of commands: t/lib.sh, and pools, sample trees and loads to try them on.
# Unless a test says otherwise, the state directory is `pool` and the mount point is `mnt`.

# shellcheck source=t/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"
need_program jq

# Pools

# pool_on_folders COUNT [MKFS-OPTION...]: on d1, d2 and so on.
pool_on_folders() {
	local osds
	mapfile -t osds < <(seq -f 'd%g' "$1")
	mkdir "${osds[@]}"
	exits 0 osdfs mkfs "${@:2}" pool "${osds[@]}"
}

# pool_on_images 'SIZE...' [MKFS-OPTION...]: on i1, i2 and so on.
pool_on_images() {
	local osds=() size
	for size in $1; do
		osds+=("i$((${#osds[@]} + 1))")
		truncate -s "$size" "${osds[-1]}"
	done
	exits 0 osdfs mkfs "${@:2}" pool "${osds[@]}"
}

# Empties the kernel's caches of the mount, too.
remount() {
	osdfs umount mnt
	mount_pool pool mnt
}

# Unmounts, and removes the pool with its OSDs, for the next one to take their names.
discard_pool() {
	! mountpoint -q mnt || osdfs umount mnt
	rm -rf pool d[0-9]* i[0-9]*
}

pool_is() {
	[[ $(pool_says pool .state) == "$1" ]]
}

# osd_says NAME FILTER: about the OSD whose path ends in NAME.
osd_says() {
	pool_says pool ".osds[] | select(.path | endswith(\"$1\")) | $2" | some
}

job_is_running() {
	[[ $(pool_says pool ".jobs[] | select(.job == \"$1\") | .state") == running ]]
}

job_is_under_way() {
	[[ $(pool_says pool ".jobs[] | select(.job == \"$1\") | .moved_bytes + .checked_bytes > 0") == true ]]
}

# Prints `where --json` for every regular file beneath a folder.
where_all() {
	find "$1" -type f -print0 | xargs -0r osdfs where --json | some
}

# Trees

# make_files FOLDER COUNT BYTES: of random contents.
make_files() {
	mkdir -p "$1"
	head -c $(($2 * $3)) /dev/urandom | split -b "$3" -a 5 -d - "$1/f"
}

# make_tree FOLDER COUNT: about so many small files in nested folders, and two of several objects.
make_tree() {
	local i
	for i in 1 2 3 4 5 6 7 8 9 10; do
		make_files "$1/top$((i % 3))/sub$i" $(($2 / 10)) $((i * i * 317))
	done
	make_files "$1/large" 2 9000000
}

# add_oddities FOLDER: every kind of file, name and attribute that this user may make.
add_oddities() (
	need_program setfattr
	mkdir -p "$1/odd/empty folder"
	cd "$1/odd"
	echo linked >linked
	ln linked ../linked-too
	ln -s ../nowhere symlink
	mkfifo fifo
	: >empty
	echo bytes >$'not utf-8 \xff\xfe'
	echo control >$'line\nbreak \e[2J'
	echo long >"$(printf 'n%.0s' {1..255})"
	echo middle | dd of=sparse bs=1M seek=20 status=none
	truncate -s 50M sparse
	setfattr -n user.colour -v blue linked
	setfattr -n user.binary -v 0x00ff00 "empty folder"
	touch -d '1969-07-20 20:17:40.123456789' linked
	touch -d '2106-02-08 00:00:00.000000001' empty
	chmod 1750 "empty folder"
	((EUID != 0)) || chown 4000000000:65533 sparse
	((EUID != 0)) || chown -h 12345:54321 symlink
	chmod 4711 empty
)

checksums() (
	cd "$1"
	find . -type f -print0 | sort -z | xargs -0r md5sum | some
)

# All that a rebuild must bring back.
listing() (
	cd "$1"
	find . -printf '%p inode %i %y links %n %U:%G %m %s %T@ %C@ %l\n' | sort
	find . -print0 | sort -z | xargs -0 getfattr -h -d -m - -e hex
	checksums .
)

# fingerprint PATH...: changes if anything is written there.
fingerprint() {
	find "$@" -printf '%p %y %s %T@ %C@\n' | sort | md5sum
}

# overwrite FILE OFFSET BYTES: with random bytes, in place.
overwrite() {
	head -c "$3" /dev/urandom | dd of="$1" bs=64k seek="$2" oflag=seek_bytes conv=notrunc status=none
}

# The file of a directory OSD's segment that has the most in its first 2 MiB.
fullest_segment() {
	local file
	find "$1" -mindepth 2 -type f | while read -r file; do
		echo "$(head -c 2M "$file" | tr -d '\0' | wc -c) $file"
	done | sort -n | tail -n 1 | cut -d ' ' -f 2-
}

# search TEXT FILE...: prints "OFFSET FILE" for each place. To grep, an image is a few huge lines,
# which take it ten times as long.
search() {
	perl -e 'my $text = shift;
		for my $name (@ARGV) {
			open my $file, "<", $name or die "$name: $!";
			for (my $start = 0; $start < -s $file; $start += 1 << 18) {
				sysseek $file, $start, 0;
				sysread $file, my $part, (1 << 18) + length($text) - 1 or die "$name: $!";
				for (my $at = 0; ($at = index $part, $text, $at) >= 0; $at++) {
					print $start + $at, " $name\n";
				}
			}
		}' "$@"
}

# offsets_of TEXT FILE
offsets_of() {
	search "$1" "$2" | cut -d ' ' -f 1
}

# files_with TEXT FILE...
files_with() {
	search "$@" | cut -d ' ' -f 2- | uniq
}

# fill FILE: writes and syncs random-looking bytes until the pool is full.
fill() {
	[[ -e $T/.noise ]] || head -c 1048573 /dev/urandom >"$T/.noise"
	exits 1 dd of="$1" bs=1M iflag=fullblock conv=fsync < <(noise)
	says 'No space left on device'
}

# The endless stream that `fill` writes.
noise() {
	local many=("$T/.noise"{,,,,,,,,,}{,,,,,,,,,})
	while cat "${many[@]}" 2>/dev/null; do :; done
}

holds_noise() {
	[[ -s $1 ]]
	cmp -n "$(stat -c %s "$1")" "$1" <(noise)
}

# Loads

# run_fio OPTION...: a job with checksums in its blocks. With --rw=read it reads them back.
run_fio() {
	need_program fio
	fio --verify=crc32c --verify_state_save=0 --verify_fatal=1 --do_verify=1 --fallocate=none \
		--output="$T/.fio.$BASHPID" "$@" || {
		cat "$T/.fio.$BASHPID" >&2
		return 1
	}
}

# fio_small_files FOLDER COUNT [OPTION...]
fio_small_files() {
	mkdir -p "$1"
	run_fio --name=small --directory="$1" --nrfiles="$2" --filesize=16k --bs=4k --rw=write \
		--openfiles=1 --file_service_type=sequential --create_on_open=1 "${@:3}"
}

# Keeps fio writing, syncing and verifying in mnt/load, until end_load.
start_load() {
	need_program fio
	rm -f "$T/.enough"
	mkdir -p mnt/load
	while [[ ! -e $T/.enough ]]; do
		run_fio --name=load --directory=mnt/load --nrfiles=32 --filesize=64k --bs=8k \
			--rw=randwrite --direct=1 --fsync=64 --randrepeat=0
		echo >>"$T/.rounds"
	done &
	load=$!
	own "$load"
	await_load
}

# Returns once the load has made a whole round from now.
await_load() {
	: >"$T/.rounds"
	eventually load_went_round
}

load_went_round() {
	! has_ended "$load" || fail "fio saw an error"
	(($(wc -l <"$T/.rounds") >= 2))
}

end_load() {
	touch "$T/.enough"
	wait "$load" || fail "fio saw an error"
}

# within VALUE LEAST MOST WHAT: for fractions. It prints the figure.
within() {
	# To awk, a word such as null is 0.
	[[ $1 != *[a-df-z]* ]] || fail "$4 is not a number: $1"
	echo "$4: $(awk "BEGIN { print $1 }")"
	awk "BEGIN { exit !(($1) >= $2 && ($1) <= $3) }" || fail "$4 is not from $2 to $3"
}
