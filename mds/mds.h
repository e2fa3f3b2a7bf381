/* The namespace, or metadata server: POSIX files, directories and attributes on top of a pool.
 *
 * The pool stores each file as blocks of data and a page of metadata, and commits batches of
 * changes atomically. This folder gives those pages their meaning, and is the write-back cache in
 * front of them. A write takes this way:
 *
 *  1. admit.c reserves space for it, and makes it wait if too much is in memory already.
 *  2. data.c copies the bytes into the open transaction (txn.c), and updates the cached inode. The
 *     call returns here.
 *  3. On fsync, when the transaction is full, or after a short time, commit.c seals it and opens
 *     the next. batch.c encodes the sealed one, and the pool commits that as one epoch.
 *
 * A read (view.c) looks in the open transaction, then in the sealed one, and then in the pool.
 * Operations on names are in directory.c and rename.c. mds/core.h has the rules that all keep.
 *
 * A file is known by its id, which is its inode number and is never reused. Calls return 0 (or a
 * count) or a negative errno, and a call that fails has changed nothing. Each call lands whole in
 * one transaction, so a crash leaves none half done (invariant 3). Permissions are the caller's to
 * check: the kernel does that for a mount.
 *
 * With `env.threads`, any thread may make any call but open, close and abandon. The namespace
 * starts no thread; without `env.threads`, equal calls give equal results and equal batches.
 *
 * Lock order: the namespace's one lock, then the pool's locks. It is not held while a batch is
 * committed or file data is read. */
#pragma once

#include "pool/pool.h"

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/types.h>

#define MDS_ROOT UINT64_C(1)
#define MDS_MAX_FILE_BYTES (UINT64_C(1) << 60)
#define MDS_MAX_LINKS UINT32_C(65000)
#define MDS_MAX_TARGET_BYTES UINT32_C(4095)
#define MDS_MAX_XATTR_NAME_BYTES UINT32_C(255)
#define MDS_MAX_XATTR_BYTES UINT32_C(65536)
#define MDS_MAX_FILE_XATTR_BYTES (UINT32_C(1) << 20)
/* The most that one mds_read or mds_write moves. */
#define MDS_MAX_IO_BYTES (UINT32_C(1) << 20)

struct mds;

/* Life */

struct mds_owner {
	uint32_t uid;
	uint32_t gid;
};

/* These fill in `options->links` themselves. `options->wake` says that mds_step has work sooner
 * than it last said; it may run with any lock held, so it only signals. */

/* pool_create, and then a durable root directory of mode 0755. */
int mds_format(const struct pool_options *options, const struct pool_new_osd *osds, size_t count,
               uint32_t copies, struct mds_owner owner, struct mds **mds, struct error *error);
/* Fails as pool_open does. Files that were open and had no name at a crash are then deleted. */
int mds_open(const struct pool_options *options, struct mds **mds, struct error *error);
/* Forgets every reference, commits, and closes the pool. Frees `mds` also when that fails. */
int mds_close(struct mds *mds, struct error *error);
/* Frees `mds` and writes nothing more, like a process that is killed. */
void mds_abandon(struct mds *mds);

/* For pool/admin.h. It lasts as long as `mds`. */
struct pool *mds_pool(struct mds *mds);

/* Does one bounded piece of background work, the pool's included. Returns the steady time at which
 * there is more: the past, the future, or POOL_NEVER. */
int64_t mds_step(struct mds *mds);

/* Durability */

/* Makes every change accepted so far durable (invariant 2). */
int mds_sync(struct mds *mds);
/* The same if this file, its names or its entries have changes waiting; otherwise nothing. */
int mds_fsync(struct mds *mds, uint64_t file);

/* Transactions count from 1 at each open. A call that has just changed something is in transaction
 * `open`, unless another thread has sealed that since: a call may seal one before its own changes,
 * but never after them. At most one is sealed and not yet durable. */
struct mds_txn_numbers {
	uint64_t open;
	uint64_t durable; /* this one and all before it; 0 for none */
};

struct mds_txn_numbers mds_txn_numbers(struct mds *mds);

/* Files */

struct mds_attributes {
	struct stat stat; /* st_dev is 0 */
	struct timespec birth;
	uint32_t flags; /* as chattr(1) shows them */
};

struct mds_caller {
	struct mds_owner owner;
	uint32_t umask;
	/* Optional. Whether the caller is in a group other than its own, or is privileged. */
	bool (*in_group)(void *context, uint32_t gid);
	void *context;
};

/* A name in a directory. */
struct mds_name {
	uint64_t parent;
	const char *name;
};

/* mds_lookup, mds_create, mds_link and mds_list_plus each take a reference to the file that they
 * give. A file with no name lives until its last reference is forgotten. Other calls need no
 * reference, and give ESTALE for a file that is gone. */

/* Also finds "." (of any file) and "..". */
int mds_lookup(struct mds *mds, struct mds_name name, struct mds_attributes *attributes);
void mds_forget(struct mds *mds, uint64_t file, uint64_t references);

struct mds_new_file {
	uint32_t mode;      /* with the type, which may be any */
	uint64_t rdev;      /* of a device */
	const char *target; /* of a symbolic link */
};

/* Applies the umask or the parent's default ACL, and the rule of set-group-id directories. */
int mds_create(struct mds *mds, const struct mds_caller *caller, struct mds_name name,
               const struct mds_new_file *file, struct mds_attributes *attributes);
int mds_link(struct mds *mds, uint64_t file, struct mds_name name,
             struct mds_attributes *attributes);
int mds_unlink(struct mds *mds, struct mds_name name);
int mds_rmdir(struct mds *mds, struct mds_name name);
/* `flags` are those of renameat2(2). `caller` owns the whiteout, if one is made. */
int mds_rename(struct mds *mds, const struct mds_caller *caller, struct mds_name from,
               struct mds_name to, unsigned flags);

int mds_getattr(struct mds *mds, uint64_t file, struct mds_attributes *attributes);

enum mds_field {
	MDS_SET_MODE = 1 << 0,
	MDS_SET_UID = 1 << 1,
	MDS_SET_GID = 1 << 2,
	MDS_SET_SIZE = 1 << 3, /* also sets mtime to now, unless that is given */
	MDS_SET_ATIME = 1 << 4,
	MDS_SET_MTIME = 1 << 5,
	MDS_SET_FLAGS = 1 << 6,
};

struct mds_update {
	unsigned fields; /* of enum mds_field */
	uint32_t mode;   /* without the type */
	struct mds_owner owner;
	uint64_t size;
	struct timespec atime; /* tv_nsec may be UTIME_NOW */
	struct timespec mtime;
	uint32_t flags;
	/* Optional. If the caller is outside the file's group, the update clears a set-group-id bit
	 * that has no group execution, unless it sets times alone. */
	const struct mds_caller *caller;
};

/* Sets ctime to now. `attributes` may be NULL. */
int mds_setattr(struct mds *mds, uint64_t file, const struct mds_update *update,
                struct mds_attributes *attributes);
/* Notes that the file is being read, by the rule of `relatime`. Returns 1 if atime changed. */
int mds_touch(struct mds *mds, uint64_t file);
/* `target` has room for MDS_MAX_TARGET_BYTES and a NUL. */
int mds_readlink(struct mds *mds, uint64_t file, char *target);
int mds_statfs(struct mds *mds, uint64_t file, struct statvfs *space);

/* Listings */

struct mds_entry {
	uint64_t file;
	uint64_t cookie; /* give it as `after` to go on; it stays valid for good */
	const char *name;
	uint8_t type;                            /* as d_type */
	const struct mds_attributes *attributes; /* NULL but in mds_list_plus */
};

/* Returns false to refuse the entry and stop. It runs under the lock, so it makes no mds call. */
typedef bool mds_entry_visitor(void *context, const struct mds_entry *entry);

/* Visits the entries with cookies above `after`: "." has 1, ".." has 2, and the rest follow. */
int mds_list(struct mds *mds, uint64_t directory, uint64_t after, mds_entry_visitor *visit,
             void *context);
/* Also gives attributes, and takes a reference for each entry accepted with them. "." and "..",
 * and a file whose page cannot be read, have none. */
int mds_list_plus(struct mds *mds, uint64_t directory, uint64_t after, mds_entry_visitor *visit,
                  void *context);

/* Data */

struct mds_span {
	uint64_t offset;
	uint64_t length;
};

/* These return the number of bytes, which is short only at the end of the file that is read, at
 * MDS_MAX_IO_BYTES, or at MDS_MAX_FILE_BYTES. */
ssize_t mds_read(struct mds *mds, uint64_t file, struct mds_span span, void *bytes);
ssize_t mds_write(struct mds *mds, uint64_t file, struct mds_span span, const void *bytes);
/* mds_read for a group of processes, so that the pool learns which files are read together. A group
 * of 0 is nobody's. */
ssize_t mds_read_for(struct mds *mds, uint64_t group, uint64_t file, struct mds_span span,
                     void *bytes);

/* `mode` is that of fallocate(2): 0, or FALLOC_FL_KEEP_SIZE, _PUNCH_HOLE and _ZERO_RANGE. It checks
 * for room but reserves none, and zeroed blocks become holes. */
int mds_fallocate(struct mds *mds, uint64_t file, int mode, struct mds_span span);
/* `whence` is SEEK_DATA or SEEK_HOLE. Returns the offset, or ENXIO. */
int64_t mds_seek(struct mds *mds, uint64_t file, uint64_t offset, int whence);

/* Extended attributes. An ACL is checked, and is kept in step with the mode. */

struct mds_xattr {
	const char *name;
	const void *value;
	size_t length;
};

/* With `capacity` 0, these two only return the length. Otherwise ERANGE if it does not fit. */
ssize_t mds_getxattr(struct mds *mds, uint64_t file, const char *name, void *value,
                     size_t capacity);
/* Each name ends in a NUL. Those in "trusted." are left out unless `trusted`. */
ssize_t mds_listxattr(struct mds *mds, uint64_t file, bool trusted, char *names, size_t capacity);
/* `flags` are those of setxattr(2). */
int mds_setxattr(struct mds *mds, const struct mds_caller *caller, uint64_t file,
                 const struct mds_xattr *xattr, int flags);
int mds_removexattr(struct mds *mds, uint64_t file, const char *name);

/* Paths */

/* The first name of a file, from the root: "/a/b". The caller frees it. Where the chain of parents
 * breaks, it starts with "#" and the id at the break: "#12/b", or "#34" for a file with no name. */
char *mds_path(struct mds *mds, uint64_t file);
/* The same for a name in a directory, whether or not it exists. */
char *mds_path_in(struct mds *mds, uint64_t directory, const char *name);
/* Walks down from the root. It follows no symbolic link and takes no reference. */
int mds_resolve(struct mds *mds, const char *path, uint64_t *file);

/* Settings of a path: "copies" (1 to 8), "layout" ("whole" or "stripe") and "qos" (a time).
 *
 * A new file takes its directory's. Setting one also gives it to everything beneath that has no
 * setting of its own, in bounded batches before the call returns; after a crash, set it again.
 * Stored data then moves by the pool's rebalance. The value "inherit" drops a file's own. */
int mds_set(struct mds *mds, uint64_t file, const char *key, const char *value,
            struct error *error);

/* `value` is "default" for one that follows the pool's. `own` is false for an inherited one. */
typedef void mds_setting_visitor(void *context, const char *key, const char *value, bool own);
int mds_settings(struct mds *mds, uint64_t file, mds_setting_visitor *visit, void *context);
