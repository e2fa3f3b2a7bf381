/* The handlers of the kernel's requests: each becomes a call of the namespace and a reply.
 *
 * Inode numbers are the node ids, and there are no file handles. The pool has one writer, so the
 * kernel may keep whatever it is told. A request that is not answered here is left out on purpose:
 * without CREATE, OPEN, FLUSH and RELEASE a small file takes fewer round trips, and the kernel
 * itself does locks and copy_file_range(2). */
#pragma once

#include "fuse/libfuse.h"
#include "fuse/mount.h"

#include <stdatomic.h>

/* How far the kernel reads ahead, where the mount may raise that. */
#define READ_AHEAD_BYTES (UINT32_C(4) << 20)

/* The session's user data. */
struct mount {
	struct mds *mds;
	const struct env *env;
	struct mount_options options;
	struct fuse_session *session;
	char *mountpoint;
	dev_t device;
	struct loop *loop;
	_Atomic int64_t read_ns; /* a moving average of the time that a read takes */
};

extern const struct fuse_lowlevel_ops requests_table;

/* The handler of ioctls, in flags.c. */
void flags_ioctl(fuse_req_t request, fuse_ino_t file, unsigned command, void *argument,
                 struct fuse_file_info *info, unsigned how, const void *input, size_t input_length,
                 size_t output_length);
