#compdef osdfs
# Commands and options come from --help, so they are never out of date.

local -a called subcommands
local line

called=($words[1])
while true; do
	subcommands=()
	for line in ${(f)"$(_call_program commands $called --help 2>/dev/null | sed -n '/^Commands:/,/^$/p')"}; do
		[[ $line =~ '^  ([a-z]+) +(.*)' ]] && subcommands+=("$match[1]:$match[2]")
	done
	(( CURRENT > $#called + 1 )) && (( ${subcommands[(I)${(b)words[$#called + 1]}:*]} )) || break
	called+=($words[$#called+1])
done

if [[ $PREFIX == -* ]]; then
	compadd -- ${(f)"$(_call_program options $called --help 2>/dev/null |
		sed -nE 's/^  (-., |    )(--[a-z0-9-]+).*/\2/p')"}
elif (( $#subcommands )); then
	_describe command subcommands
elif [[ $called[2] == cancel ]] && (( CURRENT == 4 )); then
	compadd drain heal rebalance scrub
else
	_files
fi
