#!/usr/bin/env bash
# One OSD, alone, yields the files that it holds under their full paths (invariant 7).
# shellcheck source=t/pools.sh
. "$(dirname "$0")/../pools.sh"
need_fuse

pool_on_folders 4
mount_pool pool mnt
make_tree mnt/first "$(sized 200 2000)"
mkdir mnt/striped
osdfs set mnt/striped layout=stripe
make_files mnt/striped 1 40000000
sync mnt
mv mnt/first mnt/tree
cp -a mnt source
where_all mnt >places
add_oddities mnt
cp -a mnt everything
osdfs umount mnt
rm -r pool
before=$(fingerprint d?)

for osd in d?; do
	check "$osd alone"
	exits 4 osdfs salvage --json "$osd" "out-$osd"
	cp .out report
	jq -r --arg osd "$T/$osd" 'select(all(.objects[]; any(.osds[]; .path == $osd))) | .path[4:]' \
		places >held
	(($(wc -l <held) > 20))
	(cd source && xargs md5sum <../held) >expected
	(cd "out-$osd" && md5sum --quiet -c ../expected)

	# What has its real name is whole, and a part of a file is listed with its gaps.
	checksums "out-$osd" | grep -av '\.osdfs-partial$' >whole
	(cd everything && md5sum --quiet -c ../whole)
	if [[ -e out-$osd/striped/f00000.osdfs-partial ]]; then
		jq -e '.incomplete[] | select(.path == "/striped/f00000") | .missing[0].length > 0' report
	fi
done
compgen -G 'out-d?/striped/f00000.osdfs-partial'

attributes() (
	cd "$1"
	find . -mindepth 1 -printf '%p %y %U:%G %m %T@ %l\n' | sort
	find . -type f -links +1 | sort
	find . -print0 | sort -z | xargs -0 getfattr -h -d
	checksums .
)

check "all the OSDs, and all but one, give everything with its attributes"
exits 0 osdfs salvage d? all
says 'as they were at 2[0-9]{3}-'
diff -a <(attributes everything) <(attributes all)
exits 3 osdfs salvage d4 d1 d2 most
diff -a <(attributes everything) <(attributes most)

check "it writes to no OSD, and over nothing"
exits 1 osdfs salvage d? all
exits 2 osdfs salvage d1 d1/out
exits 1 osdfs salvage d1 d2
same "$(fingerprint d?)" "$before"
