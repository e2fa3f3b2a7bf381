#!/usr/bin/env bash
# stress-ng's filesystem stressors verify their work on a mount, and leave a sound pool.
# OSDFS_TEST_STRESS_SECONDS is the time for each group of them.
# shellcheck source=t/lib.sh
. "$(dirname "$0")/../lib.sh"
need_root
need_fuse
need_program stress-ng

# Those that work in the directory that they are given, and leave the rest of the machine alone.
stressors=(
	access chdir chmod chown copy-file dentry dir dirdeep dirmany dnotify fallocate fcntl
	filename flock fpunch fsize hdd inotify lease link locka lockf lockofd mknod msync readahead
	rename seek symlink sync-file touch utime xattr
)
sizes=(
	--copy-file-bytes 128M --fallocate-bytes 32M --hdd-bytes 32M --msync-bytes 8M
	--readahead-bytes 16M --seek-size 32M --sync-file-bytes 32M --dirdeep-inodes 2000
	--chdir-dirs 500
)

mkdir a b c
osdfs mkfs pool a b c >/dev/null
mount_pool pool mnt

for ((i = 0; i < ${#stressors[@]}; i += 3)); do
	group=()
	for stressor in "${stressors[@]:i:3}"; do
		group+=("--$stressor" 2)
	done
	check "${stressors[*]:i:3}"
	stress-ng --verify --timeout "${OSDFS_TEST_STRESS_SECONDS:-2}" --temp-path mnt \
		"${sizes[@]}" "${group[@]}"
done
osdfs umount mnt
osdfs fsck pool
