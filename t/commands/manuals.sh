#!/usr/bin/env bash
# The manuals and the completion agree with --help.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"

# help_of WORD...: it asks the program only once.
help_of() {
	[[ -e "help $*" ]] || osdfs "$@" --help >"help $*"
	some <"help $*"
}

# options_of WORD...: with those of its subcommands.
options_of() {
	local subcommand
	help_of "$@" | sed -nE 's/^  (-., |    )--([a-z0-9-]+).*/\2/p'
	for subcommand in $(commands_of "$@"); do
		options_of "$@" "$subcommand"
	done
}

commands_of() {
	help_of "$@" | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p'
}

commands=$(commands_of | sort | some)

check "there is a manual for each command, and osdfs(8) lists them all"
same "$(find "$SRC/man" -name 'osdfs-*.8' | sed 's/.*osdfs-//; s/\.8$//' | sort)" "$commands"
same "$(sed -n 's/^\.It Cm //p' "$SRC/man/osdfs.8" | sort)" "$commands"

for command in $commands; do
	check "$command: the same options, and an example"
	manual=$SRC/man/osdfs-$command.8
	same "$({ echo help; sed -n '/^\.It /p' "$manual" | may_exit 1 grep -oE 'Fl -[a-z0-9-]+'; } |
		sed 's/Fl -//' | sort -u | xargs)" "$(options_of "$command" | sort -u | xargs)"
	grep -qx '.Sh EXAMPLES' "$manual"
	is_empty "$(help_of "$command" | awk 'length > 79')"
done

check "the mount options in --help are in the manual"
for option in $(osdfs mount --help | sed -nE 's/^  ([a-z_]+)[= ].*/\1/p' | some); do
	grep -qE "^\.It Cm $option( |\$)" "$SRC/man/osdfs-mount.8" || fail "no $option"
done

check "a mistyped command or option gets a suggestion"
exits 2 osdfs stauts pool
says "did you mean 'status'"
exits 2 osdfs mkfs --copise=2 pool d1
says "did you mean '--copies'"
exits 16 osdfs fsck

# completes WORD...: prints what bash offers for the last one.
completes() {
	COMP_WORDS=(osdfs "$@")
	COMP_CWORD=$#
	# It is written for an interactive shell, where offering nothing is no failure.
	trap - ERR
	_osdfs osdfs
	echo "${COMPREPLY[*]}"
}

check "bash completes commands, options and jobs, and leaves paths to itself"
# shellcheck source=system/completion.bash
. "$SRC/system/completion.bash"
same "$(completes rem)" remove
same "$(completes scrub pool --d)" --detach
same "$(completes cancel pool h)" heal
is_empty "$(completes status '')"

check "the manuals are clean, and refer only to each other"
need_program mandoc
cd "$SRC/man"
mandoc -Tlint ./*.[58]
