# shellcheck shell=bash
# After t/pools.sh: describes what scripts can rely on, one fact a line, by asking the program.
# t/released/record keeps a release's answer, and t/released/compatible.sh compares today's with it.
# So nothing may be taken out of this file either.

# flags_of WORD...: of a command and its subcommands, each with its letter and whether it takes a value.
flags_of() {
	local subcommand
	echo "command osdfs $*"
	osdfs "$@" --help >help
	sed -nE "s/^  (-., |    )(--[a-z0-9-]+) [^ ].*/flag osdfs $* \2 VALUE/p; t
		s/^  (-., |    )(--[a-z0-9-]+).*/flag osdfs $* \2 alone/p" help
	sed -nE "s/^  (-.), (--[a-z0-9-]+).*/flag osdfs $* \1 is \2/p" help
	for subcommand in $(sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p' help | xargs); do
		flags_of "$@" "$subcommand"
	done
}

# try SITUATION ARGUMENT...: runs osdfs, and tells its exit status, and the keys of any JSON.
try() {
	local status
	attempt osdfs "${@:2}" >answer 2>complaint </dev/null
	echo "exit of $2, $1: $status"
	[[ " $* " != *' --json '* ]] ||
		jq -r --arg name "$2" 'paths | map(if type == "number" then "[]" else ".\(.)" end) |
			"json \($name) \(join(""))"' answer | some
}

# The pool is not there, so an option that is known gives 1, and any other 2.
mount_options() {
	local option
	for option in degraded osd=d1 wait=1s on_event=/bin/true net_timeout=1s takeover ro rw \
		{,no}{suid,dev,exec,atime,relatime,auto,lazytime,user} sync async dirsync allow_other \
		defaults nofail _netdev users owner group acl user_xattr default_permissions nodiratime \
		x-a X-a comment=a user=a helper=a unknown; do
		try "with -o $option" mount -o "$option" absent mnt
	done
}

# settings_of KIND TARGET...: each key, and whether it takes its own value back.
settings_of() {
	local key value
	try "of a $1" get --json "${@:2}"
	jq -r 'to_entries[] | "\(.key) \(.value)"' answer | some >settings
	while read -r key value; do
		try "$key of a $1" set "${@:2}" "$key=$value"
	done <settings
}

metrics() {
	try "as metrics, $1" status --prometheus pool
	sed -nE 's/^# TYPE (.*)/metric \1/p' answer | some
	perl -ne 'my ($name) = /^(\w+)\{/ or next; print "metric $name label $_\n" for /[{,](\w+)="/g' answer
}

models() {
	local model words
	for model in mttml quorum 'ombos --objects 5000 --reads 2000 --seeds 2' 'osdca --side 12 --seeds 2' \
		'lrm --blocks 100 --graphs 30 --rounds 6 --generations 40 --seeds 2' 'snca --sides 10 --seeds 2' \
		'index --objects 100 --replicas 10,20 --dimensions 2 --queries 20 --seeds 2' 'plan --add 1T'; do
		read -ra words <<<"$model"
		try "${words[0]}" model "${words[@]}" --json | sed "s/^json model/& ${words[0]}/"
	done
}

mistakes() {
	local command
	for command in mkfs mount umount status rebuild salvage fsck scrub heal add remove replace \
		rebalance cancel set get where find scan wipe model; do
		try 'with an unknown flag' "$command" --unknown
	done
	for command in umount status fsck scrub heal rebalance get where scan wipe; do
		try 'of what is not there' "$command" absent
	done
}

healthy_pool() {
	mkdir d{1..7} mnt
	try 'of new OSDs' mkfs --size 64M pool d1 d2 d3 d4
	try 'of OSDs in use' mkfs other d1 d2
	mount_pool pool mnt
	make_files mnt/files 60 10000
	osdfs set mnt/files layout=stripe
	make_files mnt/files/striped 1 17000000
	sync mnt
	settings_of pool pool
	settings_of path mnt/files
	settings_of disk pool --osd d1
	try 'an unknown key' set pool unknown=1
	try healthy status --json pool
	try healthy where --json mnt/files/f00000
	try healthy find --json --explain pool --near size=1k
	try healthy fsck --json pool
	try healthy scrub --json pool
	try healthy scan --json .
	try 'a dry run' add --json --dry-run --size 64M pool d5
	try healthy add --json --size 64M pool d5
	try 'a dry run' replace --json --dry-run --size 64M pool d5 d6
	try healthy replace --json --size 64M pool d5 d6
	try 'a dry run' remove --json --dry-run pool d6
	try healthy remove --json pool d6
	try 'a dry run' rebalance --json --dry-run pool
	try healthy rebalance --json pool
	try detached scrub --json --detach --rate 10k pool
	try 'with a job' status --json pool
	metrics 'with a job'
	try 'of a running job' cancel pool scrub
	try 'of no job' cancel pool scrub
	try healthy umount mnt
	try healthy salvage --json d1 d2 d3 d4 all
}

sick_pool() {
	cp -a d1 clone
	rm -r d4
	echo "$T/d7" >>pool/members
	try degraded status --json pool
	metrics degraded
	try degraded fsck --json pool
	try degraded scrub --json pool
	try degraded salvage --json d1 d2 d3 most
	try 'a dry run' heal --json --dry-run pool
	rm -r pool d2 d3
	try damaged salvage --json d1 part
	try damaged rebuild --json pool d1
	try damaged status --json pool
	try damaged fsck --json pool
	try damaged mount pool mnt
	try 'of a member' wipe --yes clone
	discard_pool
	pool_on_folders 3 --size 64M
	rm -r d3
	try degraded heal --json pool
}

describe_interface() {
	{
		flags_of
		mistakes
		models
		healthy_pool
		mount_options
		sick_pool
	} | tr -s ' ' | sort -u
}
