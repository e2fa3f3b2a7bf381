# shellcheck shell=bash
# Every shell test starts with:
#
#	# shellcheck source=t/lib.sh
#	. "$(dirname "$0")/../lib.sh"
#
# The test then runs in an empty scratch folder, $T, with `osdfs` on the PATH, and stops at the first
# command that fails. However it ends, the mounts under $T, the loop devices of files in it, and the
# processes given to `own` are cleared away. $SRC and $BUILD are the source and build folders.
#
# `set -e` alone loses many failures: those in a command substitution that is an argument, in
# `local x=$(...)`, in a process substitution and in a background job. So every command that fails,
# in any subshell, is also written to a file, and a test with a line in that file has failed. A
# command that may fail says how, with `exits` or `may_exit`.
#
# The shell reports no failure within a condition: after `if`, `while`, `until` or `!`, or before
# `||` or `&&`. So take a command's output before the condition that looks at it, and wait for a
# function to come true with `eventually`. t/harness.sh tests all this, and looks for such mistakes.
#
# To run one by hand: cd BUILD-FOLDER; bash SOURCE-FOLDER/t/FOLDER/NAME.sh
#
#	OSDFS_TEST_FULL=1     full sizes, as in `scripts/test --all`
#	OSDFS_TEST_SECONDS=N  the time after which a test counts as hung; a test may set it first
#	OSDFS_TEST_PATIENCE=N the seconds for which `eventually` tries, in place of 60

set -Eeuo pipefail
shopt -s inherit_errexit
# Otherwise bad arithmetic, such as $((1 + $nothing)), skips the rest of a loop and the test goes on.
set -o posix

SRC=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$PWD
[[ -x $BUILD/osdfs ]] || {
	echo "Run this from a build folder that holds the osdfs program." >&2
	exit 99
}
T=$(realpath "$(mktemp -d -t osdfs-test.XXXXXX)")
export SRC BUILD T LC_ALL=C PATH="$T/.bin:$PATH:/usr/sbin:/sbin"
# A daemon has no terminal, so sanitizers report into files, which fail the test at its end.
export ASAN_OPTIONS="log_path=$T/.reports/asan" UBSAN_OPTIONS="log_path=$T/.reports/ubsan"
export TSAN_OPTIONS="log_path=$T/.reports/tsan"
# They cannot see into GLib's own allocator.
export G_SLICE=always-malloc
umask 022
cd "$T"
# Other users can run this copy wherever the build folder is.
mkdir .bin .reports
cp "$BUILD/osdfs" .bin/
chmod 755 .
chmod 1777 .reports
: >.owned
failures=$T/.failures

# Results

# Fails the test, even from a subshell, a condition or an attempt of `eventually`.
fail() {
	echo "FAIL: $*" >>"$T/.failures"
	exit 1
}

skip() {
	stop_if_failed
	echo "SKIP: $*" | tee "$T/.skipped" >&2
	exit 77
}

note_failure() {
	echo "FAIL: ${BASH_SOURCE[1]##*/} line ${BASH_LINENO[0]}: status $1: $BASH_COMMAND" >>"$failures"
}

stop_if_failed() {
	[[ ! -s $T/.failures ]] || exit 1
}

# Names the behaviour that the next lines pin.
check() {
	stop_if_failed
	echo "--- [${SECONDS}s] $*"
}

# sized QUICK FULL: prints the one for this run.
sized() {
	if [[ ${OSDFS_TEST_FULL-} ]]; then echo "$2"; else echo "$1"; fi
}

need_root() {
	((EUID == 0)) || skip "needs root"
}

need_program() {
	local program
	for program; do
		command -v "$program" >/dev/null || skip "needs $program"
	done
}

need_fuse() {
	[[ -r /dev/fuse && -w /dev/fuse ]] || skip "needs access to /dev/fuse"
	need_program fusermount3
}

need_loop() {
	need_root
	losetup --find >/dev/null 2>&1 || skip "needs loop devices"
}

# Assertions

# same ACTUAL EXPECTED: two commands that both print nothing prove nothing, so that fails too.
same() {
	[[ $1 == "$2" ]] || fail "line ${BASH_LINENO[0]}: got '$1', expected '$2'"
	[[ $2 ]] || fail "line ${BASH_LINENO[0]}: both are empty; if that is meant, use is_empty"
}

# is_empty "$(COMMAND)": the command succeeded, and printed nothing.
is_empty() {
	(($? == 0)) || fail "line ${BASH_LINENO[0]}: the command failed"
	[[ -z $1 ]] || fail "line ${BASH_LINENO[0]}: got '$1', expected nothing"
}

# COMMAND | some: passes the lines on, and fails if there are none, as for a loop to go over.
some() {
	grep -a '' || fail "line ${BASH_LINENO[0]}: there is nothing to check"
}

# may_exit 'STATUS...' PROGRAM...: these count as success too. `|| true` would also hide a crash.
may_exit() {
	local status=0
	"${@:2}" || status=$?
	[[ " 0 $1 " == *" $status "* ]] || return "$status"
}

# attempt COMMAND...: sets `status`, and does not fail. A function runs as strictly as a test does,
# in a subshell, and any failure within it gives a status other than 0.
attempt() {
	status=0
	if ! declare -F -- "$1" >/dev/null; then
		"$@" || status=$?
		return
	fi
	local - failures=$T/.attempt.$BASHPID
	: >"$failures"
	set +e
	(
		set -e
		"$@"
	)
	status=$?
	[[ $status != 0 || ! -s $failures ]] || status=1
}

# exits STATUS COMMAND...: runs it, with its output in $T/.out and $T/.err.
exits() {
	local expected=$1 status
	shift
	attempt "$@" >"$T/.out" 2>"$T/.err"
	((status == expected)) && return
	cat "$T/.out" "$T/.err" >&2
	fail "line ${BASH_LINENO[0]}: '$*' exited with $status, expected $expected"
}

# says PATTERN: the command last given to `exits` printed a line that matches.
says() {
	grep -qaE -e "$1" "$T/.out" "$T/.err" && return
	cat "$T/.out" "$T/.err" >&2
	fail "line ${BASH_LINENO[0]}: no line matches '$1'"
}

# eventually COMMAND...: tries it until it succeeds, for a minute.
eventually() {
	local deadline=$((SECONDS + ${OSDFS_TEST_PATIENCE:-60})) status pause=1
	while :; do
		attempt "$@"
		((status != 0)) || return 0
		stop_if_failed
		((SECONDS < deadline)) || break
		# From 0.1 s to 0.5 s. A try costs processor time that what it waits for could use.
		sleep "0.$((pause < 15 ? 1 + pause++ / 3 : 5))"
	done
	cat "$T/.attempt.$BASHPID" >&2 2>/dev/null || true
	fail "line ${BASH_LINENO[0]}: '$*' never came true"
}

# Things that are cleared away

# own PID: a process that this test started, and that must not outlive it.
own() {
	echo "$1 $(start_time "$1")" >>"$T/.owned"
}

# Tells a process from a later one with the same id. Empty for one that has ended.
start_time() {
	sed 's/.*) //' "/proc/$1/stat" 2>/dev/null | awk '$1 != "Z" { print $20 }' || true
}

has_ended() {
	[[ -z $(start_time "$1") ]]
}

# make_loop FILE SIZE: makes the file, attaches a loop device, and prints the device.
make_loop() {
	truncate -s "$2" "$1"
	losetup --find --show "$1"
}

# make_tmpfs FOLDER SIZE: a small host filesystem.
make_tmpfs() {
	mkdir -p "$1"
	mount -t tmpfs -o "size=$2" osdfs-test "$1"
}

# Pools

# mount_pool POOL MOUNTPOINT [OPTION...]
mount_pool() {
	# A dead daemon's mount point is there, and yet cannot be looked at.
	mkdir -p "$2" 2>/dev/null || true
	osdfs mount "${@:3}" "$1" "$2"
	own "$(daemon_pid "$1")"
}

daemon_pid() {
	cat "$1/lock"
}

# kill_daemon POOL: SIGKILL. The stale mount point stays, for the next `osdfs mount` to clear.
kill_daemon() {
	local pid
	pid=$(daemon_pid "$1")
	kill -KILL "$pid"
	eventually has_ended "$pid"
}

# pool_says POOL FILTER: prints a jq filter's view of `status --json`, whatever the pool's health.
# It fails on null, which is what jq makes of a key that is not there.
pool_says() {
	may_exit '3 4' osdfs status --json "$1" | jq -r "($2) | if . == null then error(\"null\") else . end"
}

# The end

end_owned() {
	local pid started
	while read -r pid started; do
		[[ $started && $(start_time "$pid") == "$started" ]] && kill -KILL "$pid"
	done <"$T/.owned"
	return 0
}

# A forced unmount also frees the processes that wait for a hung daemon.
unmount_all() {
	local target
	awk -v top="$T/" 'index($5, top) == 1 { print $5 }' /proc/self/mountinfo | tac |
		while read -r target; do
			printf -v target %b "${target//\\/\\0}"
			umount --force --lazy --no-canonicalize --internal-only "$target" 2>/dev/null ||
				fusermount3 -uz "$target"
		done
}

detach_loops() {
	local device file
	while read -r device file; do
		[[ $file == "$T"/* ]] && losetup --detach "$device"
	done < <(losetup --list --noheadings --output NAME,BACK-FILE 2>/dev/null)
}

clean_up() {
	local status=$?
	set +e
	trap - ERR
	cd /
	# What fails from here on does so because it is being ended.
	if [[ -e $T/.skipped ]]; then
		status=77
	elif [[ -s $T/.failures ]]; then
		cat "$T/.failures" >&2
		status=1
	fi
	kill "$watchdog" 2>/dev/null
	end_owned 2>/dev/null
	detach_loops
	unmount_all
	if grep -ras '' "$T/.reports" -h >&2; then
		echo "FAIL: a sanitizer reported the above" >&2
		status=1
	fi
	chmod -R u+rwX "$T" 2>/dev/null
	rm -rf --one-file-system "$T"
	exit "$status"
}

watch_for_a_hang() {
	local seconds=${OSDFS_TEST_SECONDS:-$(sized 240 600)}
	trap 'kill $! 2>/dev/null; exit' TERM
	sleep "$seconds" &
	wait
	echo "FAIL: no end after $seconds seconds" >&2
	trap '' TERM
	kill -TERM $$
	end_owned
	unmount_all
	# The shell acts on the signal only once its foreground command is over.
	local child
	for child in $(<"/proc/$$/task/$$/children"); do
		((child == BASHPID)) || kill -KILL "$child"
	done
}

(set +e && watch_for_a_hang) >/dev/null </dev/null &
watchdog=$!
# So that a bare `wait` does not wait for it.
disown
trap clean_up EXIT
trap 'exit 1' INT TERM HUP
trap 'note_failure $?' ERR
