#!/usr/bin/env bash
# osdfs builds on a mount, after which make has nothing to do.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_fuse
need_program autoreconf git make
git -C "$SRC" rev-parse --git-dir >/dev/null 2>&1 || skip "needs a git checkout"
# The make that runs this test must not steer the one within it.
unset MAKEFLAGS MAKELEVEL MFLAGS

# `make --question` cannot tell, since automake's rule for config.h always runs and does nothing.
nothing_to_do() {
	touch before
	make -C mnt/osdfs >/dev/null
	is_empty "$(find mnt/osdfs -newer before)"
}

mkdir a b
osdfs mkfs pool a b >/dev/null
mount_pool pool mnt
mkdir mnt/osdfs
git -C "$SRC" ls-files -z | tar -C "$SRC" --null -T - -cf - | tar -C mnt/osdfs -xf -

check "it builds"
(cd mnt/osdfs && autoreconf -i && ./configure --quiet CFLAGS=-O0 && make -s -j"$(nproc)") >/dev/null

check "make has nothing to do, before or after a remount"
nothing_to_do
osdfs umount mnt
mount_pool pool mnt
nothing_to_do

check "the program that was built runs from the mount"
exits 0 mnt/osdfs/osdfs --help
says mkfs
osdfs umount mnt
