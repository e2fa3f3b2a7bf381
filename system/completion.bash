# shellcheck shell=bash
# Completion for osdfs. Commands and options come from --help, so they are never out of date.

_osdfs_commands() {
	"$@" --help 2>/dev/null | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p'
}

_osdfs_options() {
	"$@" --help 2>/dev/null | sed -nE 's/^  (-., |    )(--[a-z0-9-]+).*/\2/p'
}

_osdfs() {
	local current=${COMP_WORDS[COMP_CWORD]} command=("$1") subcommands words depth=1
	subcommands=$(_osdfs_commands "$1")
	while ((depth < COMP_CWORD)) && grep -qxF -e "${COMP_WORDS[depth]}" <<<"$subcommands"; do
		command+=("${COMP_WORDS[depth++]}")
		subcommands=$(_osdfs_commands "${command[@]}")
	done

	if [[ $current == -* ]]; then
		words=$(_osdfs_options "${command[@]}")
	elif [[ ${command[1]-} == cancel ]] && ((COMP_CWORD == 3)); then
		words='drain heal rebalance scrub'
	else
		words=$subcommands
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _osdfs osdfs
