#!/usr/bin/env bash
# What an owner sees and hears: status in each form, and events.
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

# Bytes that could drive a terminal.
has_no_control_bytes() {
	same "$(cat .out .err | tr -d '\n\040-\176' | wc -c)" 0
}

heard() {
	grep -qs "^$1|" events
}

strange=$'d3 "\e[2J\xff; $(touch ran)'
mkdir d1 d2 "$strange"
exits 0 osdfs mkfs pool d1 d2 "$strange"
has_no_control_bytes
cat >pool/on-event <<-END
	#!/bin/sh
	printf '%s|%s|%s\n' "\$1" "\$OSDFS_POOL" "\$OSDFS_OSD" >>$T/events
END
chmod +x pool/on-event
mount_pool pool mnt
make_tree mnt 100
echo odd >mnt/$'\e]0;title\a\xfe'

check "the mount shows its pool and type"
same "$(findmnt -n -r -o SOURCE,FSTYPE mnt)" "$T/pool fuse.osdfs"

check "status --json has the promised fields, mounted or not"
for target in mnt pool; do
	exits 0 osdfs status --json "$target"
	jq -e '.state == "healthy" and .damaged_files == [] and .mttml.hours > 0 and
		(.osds | length == 3 and all(has("path", "uuid", "state", "weight", "size_bytes",
		"used_bytes", "read_bytes", "written_bytes")))' .out
	remount
done

check "no name can drive a terminal"
for command in "status pool" "status --json pool" "status --prometheus pool" "scan ." "scan --json ."; do
	read -ra words <<<"$command"
	exits 0 osdfs "${words[@]}"
	has_no_control_bytes
done
exits 0 osdfs where mnt/*title*
has_no_control_bytes
says '\\x1b\]0;title\\x07\\xfe'

check "every line of --prometheus is a comment or a sample"
exits 0 osdfs status --prometheus mnt
says "^osdfs_pool_healthy\{pool=\"$T/pool\"\} 1\$"
is_empty "$(may_exit 1 grep -Ev '^(# (HELP|TYPE) osdfs_|osdfs_[a-z_]+\{([a-z]+="([^"\]|\\["\])*",?)+\} [0-9.e+-]+$)' .out)"

check "--watch prints frame after frame, and colour is for terminals that want it"
# It ends when its reader does: by SIGPIPE, or by the failed write if that signal is ignored.
same "$(may_exit '1 141' osdfs status --watch --interval 100ms mnt | grep -c -m 6 -E '\[[#.]{20}\]')" 6
need_program script
TERM=xterm NO_COLOR='' exits 0 script -qec 'osdfs status pool' /dev/null </dev/null
says $'\e\\[32mhealthy'
TERM=xterm NO_COLOR=1 exits 0 script -qec 'osdfs status pool' /dev/null </dev/null
same "$(may_exit 1 grep -c $'\e' .out)" 0

check "an OSD fails, a heal starts by itself after the grace period, and the owner hears of both"
osdfs set pool grace=1s
eventually rm -rf "$strange"
make_files mnt/after 50 1000
sync mnt
eventually heard osd-failed
eventually heard heal-done
grep -aFx "osd-failed|$T/pool|$T/$strange" events
[[ ! -e ran && ! -e /ran ]]
same "$(pool_says pool .short_files)" 0

check "a pool that is unwell at mount says so, to the program named there"
osdfs umount mnt
rm -r d2 events
mv pool/on-event tell
exits 0 mount_pool pool mnt -o on_event=tell
says 'degraded'
eventually heard degraded
