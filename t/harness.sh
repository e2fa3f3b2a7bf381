#!/usr/bin/env bash
# t/lib.sh fails a test wherever one of its commands fails, and the tests keep to what it can see.
# shellcheck disable=SC2016 # the quoted lines are tests, for another shell to expand
# shellcheck source=t/lib.sh
. "$(dirname "$0")/lib.sh"
need_program jq

# ends_with STATUS LINE: of a test that has that line, and then one that succeeds.
ends_with() {
	printf '%s\n' '. "$SRC/t/pools.sh"' "$2" true >inner.sh
	echo "$1: $2"
	exits "$1" env -C "$BUILD" OSDFS_TEST_PATIENCE=0 bash "$T/inner.sh"
}

passes() { ends_with 0 "$1"; }
skips() { ends_with 77 "$1"; }
fails() {
	ends_with 1 "$1"
	says "${2-^FAIL}"
}

check "a failure counts wherever it is"
fails 'false' 'inner.sh line 2: status 1: false'
fails 'false | true'
fails 'same "$(echo a; false)" a'
fails 'same "$(false | echo a)" a'
fails '[[ -z $(false) ]]'
fails 'f() { local x=$(false); }; f'
fails 'for x in $(false); do :; done'
fails 'cmp /dev/null <(false)'
fails 'mapfile -t x < <(false)'
fails '{ false; true; } & wait'
fails '(fail here) || true' 'FAIL: here'
fails 'f() { echo $((1 + $1)); }; f ""' 'syntax error'

check "nothing is not a result"
fails 'same "$(true)" "$(true)"'
fails 'is_empty "$(echo a)"'
fails 'is_empty "$(false && echo a)"'
fails 'is_empty "$(echo "$unset")"'
fails 'for x in $(true | some); do :; done'
fails 'checksums .reports'
fails 'within "null / 2" 0 1 figure'
fails 'osdfs() { echo {}; }; pool_says pool .absent'
passes 'is_empty "$(true)"; same "$(echo a | some)" a; within "1 / 2" 0 1 figure'

check "a function that is waited for, or given to exits, fails at any of its lines"
fails 'f() { false; true; }; eventually f'
fails 'f() { [[ $(false | wc -l) == 0 ]]; }; eventually f'
fails 'f() { false; true; }; exits 0 f'
passes 'f() { echo >>tries; (($(wc -l <tries) == 3)); }; OSDFS_TEST_PATIENCE=60 eventually f'
passes 'f() { (exit 3); }; exits 3 f'
fails 'f() { false; }; exits 1 f; false; echo goes on'

check "only the expected status is excused"
passes 'may_exit 1 false; may_exit 1 true'
fails 'may_exit "3 4" sh -c "exit 134"'
fails 'exits 1 true'
fails 'exits 0 echo a; says b'
fails 'osdfs() { echo {}; return 134; }; pool_says pool length'

check "a skip hides no failure before it"
skips 'need_program no-such-program'
skips '(need_program no-such-program)'
fails ': "$(false)"; skip later'

# Prints the lines of its input, continued lines joined, in which the shell would lose a failure.
blind_spots() {
	sed -E -e '/^\s*#/d' -e :join -e '/(\\|\||&&)$/{N; s/\\?\n\s*/ /; b join}' |
		may_exit 1 grep -E \
			-e '(^\s*|; )(if|elif|while|until) [^;]*[$<]\([^(]' \
			-e '[$<]\([^(].*(\]\]|\)\)) (\|\||&&) ' \
			-e '^\s*! [^|&]*$' \
			-e '^\s*[a-z][^(|]* && [^|]*$' |
		may_exit 1 grep -vE '^\s*(if|elif|while|until) [^$<]*(\$[^(][^$<]*)*$'
}

check "every test is in a list of t/local.mk"
grep -lx '#!/usr/bin/env bash' "$SRC"/t/*.sh "$SRC"/t/*/*.sh | while read -r test; do
	grep -qF "${test#"$SRC/"}" "$SRC/t/local.mk" || fail "nothing runs $test"
done

check "no test runs a command where its failure would be lost"
for line in 'if [[ $(f) ]]; then' $'[[ $(f) != a ]] ||\n\tfail b' '(($(f) < 1)) || g' '! f' 'f && g'; do
	blind_spots <<<"$line" | some
done
is_empty "$(cat "$SRC"/t/*/*.sh "$SRC"/t/{pools,ceph,slow-disks}.sh "$SRC"/t/released/record* | blind_spots)"
