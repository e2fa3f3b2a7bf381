#!/usr/bin/env bash
# scripts/layers, on a small tree that is spoiled in one way after another.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"

need_program cc nm

# module PATH [CALLEE...]: writes and builds PATH.c, whose one function is named for the file.
module() {
	local path=$1 callee
	shift
	mkdir -p "tree/${path%/*}" "objects/${path%/*}"
	{
		for callee; do echo "void $callee(void);"; done
		echo "void ${path##*/}(void) {"
		for callee; do echo "$callee();"; done
		echo "}"
	} >"tree/$path.c"
	cc -c "tree/$path.c" -o "objects/$path.o"
}

layers() {
	"$SRC/scripts/layers" "$@" tree objects
}

mkdir -p tree/t
module mds/top middle bottom
module pool/middle bottom
module util/bottom
touch tree/mds/top.h

check "calls that go down pass"
exits 0 layers

check "a call upward fails, and is named"
module pool/format/page middle
exits 1 layers
says 'pool/format/page.c calls up to pool/middle.c: middle$'

check "the object of a file that is gone does not count"
rm tree/pool/format/page.c
exits 0 layers

check "an include upward fails"
echo '#include "mds/top.h"' >tree/util/bottom.h
exits 1 layers
says 'util/bottom.h includes mds/top.h'
echo '#include "../mds/top.h"' >tree/util/bottom.h
exits 1 layers
rm tree/util/bottom.h

check "a circle of three files passes, and is shown on request"
module pool/one two
module pool/two three
module pool/three one
exits 0 layers --circles
says 'a circle of 3 files: pool/one.c pool/three.c pool/two.c$'

check "two small circles that share a file are one large circle"
module pool/one two four
module pool/four one
exits 1 layers
says 'a circle of calls spans 4 files'
says 'pool/four.c -> pool/one.c: one$'
module pool/four

check "a folder that is not in the table fails"
module pool/novel/thing
exits 1 layers
says 'pool/novel is not in the table'
rm -r tree/pool/novel

check "a file that was not built fails"
touch tree/util/forgotten.c
exits 1 layers
says 'util/forgotten.c has no object'
rm tree/util/forgotten.c

check "a folder may have 25 source files, and no more"
touch tree/t/{1..24}.sh tree/t/25.c
exits 0 layers
touch tree/t/26.sh
exits 1 layers
says 't has 26 source files'
rm tree/t/26.sh
for name in util/u{1..25}; do
	touch "tree/$name.c"
	cp objects/util/bottom.o "objects/$name.o"
done
exits 1 layers
says 'util has 26 source files'
