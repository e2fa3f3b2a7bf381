#!/usr/bin/env bash
# With as many OSDs lost as there are copies, every damaged file is named (invariant 6).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_folders 6
mount_pool pool mnt
make_tree mnt "$(sized 200 1000)"
sync mnt
# No older version may come back.
for file in mnt/top1/*/* mnt/large/*; do
	overwrite "$file" 0 300
done
# Each name of a damaged file is listed.
cp -al mnt/large mnt/linked
checksums mnt >expected
find mnt | sort >names
osdfs umount mnt
mkdir whole
mv d? whole

# destroy A B: leaves the pool mounted, and the files that give EIO in `unreadable`.
destroy() {
	rm -rf pool d?
	cp -a --sparse=always whole/. .
	rm -r "d$1" "d$2"
	exits 0 osdfs rebuild pool d?
	mount_pool pool mnt -o degraded 2>/dev/null
	find mnt | sort | diff names -
	(cd mnt && may_exit 1 md5sum --quiet -c ../expected) >verdicts 2>complaints
	is_empty "$(may_exit 1 grep -v ': FAILED open or read$' verdicts)"
	is_empty "$(may_exit 1 grep -Ev 'Input/output error|WARNING' complaints)"
	sed 's/^\.\(.*\): FAILED.*/\1/' verdicts | sort >unreadable
	pool_says pool '.damaged_files[]' | sort | diff unreadable -
}

hit=()
for a in $(sized 1 '1 2 3 4 5'); do
	for b in $(seq $((a + 1)) 6); do
		check "OSDs d$a and d$b, and the state directory"
		destroy "$a" "$b"
		echo "$(wc -l <unreadable) files are damaged"
		[[ ! -s unreadable ]] || hit=("$a" "$b")
		osdfs umount mnt
	done
done

check "a degraded mount is read-only, and a plain one is refused with advice"
destroy "${hit[@]}"
exits 1 touch mnt/new
says 'Read-only'
exits 4 osdfs status mnt
osdfs umount mnt
exits 1 osdfs mount pool mnt
says "d${hit[0]}"
says '-o degraded'
exits 4 osdfs fsck pool

check "the loss is accepted only with --force, which lists the files"
exits 1 osdfs remove pool "d${hit[0]}"
exits 0 osdfs remove --force pool "d${hit[0]}"
says "^  $(head -n 1 unreadable)\$"
exits 0 osdfs remove --force pool "d${hit[1]}"
mount_pool pool mnt
sed 's/^/mnt/' unreadable | xargs rm
sync mnt
exits 0 osdfs heal pool
exits 0 osdfs status pool
(cd mnt && md5sum --quiet --ignore-missing -c ../expected)
