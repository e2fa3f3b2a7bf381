#!/usr/bin/env bash
# Each mutant still applies to the source, and has a pin that exists. scripts/mutate tries the pins.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"

grep '^[a-z]' "$SRC/t/sim/mutants" | grep -v '^pin ' >mutants
grep '^pin ' "$SRC/t/sim/mutants" >pins

check "each mutant changes its file"
while read -r name file script; do
	sed -e "$script" "$SRC/$file" >mutated
	! cmp -s "$SRC/$file" mutated || fail "$name no longer applies to $file"
done <mutants

check "each has one pin, which is a seed or a unit test"
same "$(awk '{ print $2 }' pins | sort)" "$(awk '{ print $1 }' mutants | sort)"
cat "$SRC"/t/unit/*/*.c | tr -d ' \t\n' >units
while read -r _ name pin; do
	[[ $pin =~ ^[1-9][0-9]*$ ]] || grep -qF "Test(${pin/\//,})" units ||
		fail "there is no unit test $pin, for $name"
done <pins

check "the simulator's default run includes the pinned seeds, each once"
mkdir sim
cp "$BUILD/t/simulator" .
printf 'pin %s\n' 'a 1' 'b 4' 'c 4' 'd suite/test' >sim/mutants
OSDFS_TEST_SEEDS=1 exits 0 ./simulator
says '^2 seeds, 0 failed'
