/* The operations that read and set what stat(2), readlink(2) and statfs(2) give. */
#include "mds/admit.h"
#include "mds/data.h"
#include "mds/lock.h"
#include "mds/xattr.h"

#include <errno.h>
#include <linux/fs.h>
#include <string.h>

/* The kernel enforces no flag for a FUSE filesystem, so only those that forbid nothing are kept. */
#define SUPPORTED_FLAGS ((uint32_t)(FS_NODUMP_FL | FS_NOATIME_FL))
#define RELATIME_S (24 * 60 * 60)

int mds_getattr(struct mds *mds, uint64_t file, struct mds_attributes *attributes)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));
	inode_attributes(inode, attributes);
	return 0;
}

static bool time_is_valid(struct timespec time)
{
	return time.tv_nsec == UTIME_NOW || (time.tv_nsec >= 0 && time.tv_nsec < NS_PER_S);
}

static int check_update(const struct mds_update *update)
{
	if (((update->fields & MDS_SET_ATIME) && !time_is_valid(update->atime)) ||
	    ((update->fields & MDS_SET_MTIME) && !time_is_valid(update->mtime)))
		return -EINVAL;
	if ((update->fields & MDS_SET_FLAGS) && (update->flags & ~SUPPORTED_FLAGS))
		return -EOPNOTSUPP;
	return 0;
}

/* A write or chown must clear the set-id bits, and the kernel asks for that by setting the mode.
 * But it does not for a set-group-id bit without group execution: there it only sends the rest of
 * the update, which before a write is empty. So that case is decided here. */
static bool loses_setgid(const struct file_page *page, const struct mds_update *update)
{
	const unsigned times = MDS_SET_ATIME | MDS_SET_MTIME;

	if (!update->caller || (update->fields && !(update->fields & ~times)))
		return false;
	return !S_ISDIR(page->mode) && (page->mode & (S_ISGID | S_IXGRP)) == S_ISGID &&
	       !caller_in_group(update->caller, page->gid);
}

static void set_fields(struct file_page *page, const struct mds_update *update, struct timespec now)
{
	if (update->fields & MDS_SET_MODE)
		page->mode = (page->mode & S_IFMT) | (update->mode & ALLPERMS);
	if (loses_setgid(page, update))
		page->mode &= ~(uint32_t)S_ISGID;
	if (update->fields & MDS_SET_UID)
		page->uid = update->owner.uid;
	if (update->fields & MDS_SET_GID)
		page->gid = update->owner.gid;
	if (update->fields & MDS_SET_SIZE)
		page->mtime = now;
	if (update->fields & MDS_SET_ATIME)
		page->atime = update->atime.tv_nsec == UTIME_NOW ? now : update->atime;
	if (update->fields & MDS_SET_MTIME)
		page->mtime = update->mtime.tv_nsec == UTIME_NOW ? now : update->mtime;
	if (update->fields & MDS_SET_FLAGS)
		page->flags = update->flags;
	page->ctime = now;
}

/* `resize` is NULL unless the size is set. */
static int update_file(struct mds *mds, uint64_t file, const struct mds_update *update,
                       struct data_change *resize, struct mds_attributes *attributes)
{
	AUTO_WRITER struct writer xattrs = { 0 };
	struct inode *inode;

	TRY(resize ? data_prepare_resize(resize, update->size) : admit_change(mds));
	TRY(inode_get(mds, file, &inode));
	if (update->fields & MDS_SET_MODE) {
		if (S_ISLNK(inode->page.mode))
			return -EOPNOTSUPP;
		TRY(xattr_after_chmod(mds, inode, update->mode, &xattrs));
	}
	if (xattrs.length)
		xattr_store(mds, inode, &xattrs);
	if (resize)
		data_resize(resize, update->size);
	set_fields(&inode->page, update, mds_now(mds));
	txn_dirty(mds, inode);
	if (attributes)
		inode_attributes(inode, attributes);
	return 0;
}

int mds_setattr(struct mds *mds, uint64_t file, const struct mds_update *update,
                struct mds_attributes *attributes)
{
	LOCK_SCOPE(mds);
	struct data_change resize;

	TRY(check_update(update));
	if (!(update->fields & MDS_SET_SIZE))
		return update_file(mds, file, update, NULL, attributes);
	TRY(data_begin(mds, file, &resize));

	const int result = update_file(mds, file, update, &resize, attributes);

	data_end(&resize);
	return result;
}

static bool is_after(struct timespec a, struct timespec b)
{
	return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

static bool atime_is_stale(const struct file_page *page, struct timespec now)
{
	return !is_after(page->atime, page->mtime) || !is_after(page->atime, page->ctime) ||
	       page->atime.tv_sec <= now.tv_sec - RELATIME_S;
}

int mds_touch(struct mds *mds, uint64_t file)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));
	if ((inode->page.flags & FS_NOATIME_FL) || !atime_is_stale(&inode->page, mds_now(mds)))
		return 0;
	TRY(admit_change(mds));
	TRY(inode_get(mds, file, &inode));
	inode->page.atime = mds_now(mds);
	txn_dirty(mds, inode);
	return 1;
}

int mds_readlink(struct mds *mds, uint64_t file, char *target)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));
	if (!inode->page.target)
		return -EINVAL;
	memcpy(target, inode->page.target, inode->page.size + 1);
	return 0;
}

int mds_statfs(struct mds *mds, uint64_t file, struct statvfs *space)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));

	const struct pool_space pool = pool_space(mds->pool, inode->policy.copies);
	const uint64_t room_bytes = admit_room(mds, inode->policy.copies, &pool);
	/* There is no table of inodes: as many fit as there is room for their pages. */
	const uint64_t free_files = room_bytes / pool_page_cost(0);

	*space = (struct statvfs){
		.f_bsize = POOL_BLOCK_BYTES,
		.f_frsize = POOL_BLOCK_BYTES,
		.f_blocks = pool.total_bytes / POOL_BLOCK_BYTES,
		.f_bfree = room_bytes / POOL_BLOCK_BYTES,
		.f_bavail = room_bytes / POOL_BLOCK_BYTES,
		.f_files = pool.files + free_files,
		.f_ffree = free_files,
		.f_favail = free_files,
		.f_namemax = POOL_MAX_NAME_BYTES,
	};
	return 0;
}
