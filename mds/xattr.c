#include "mds/xattr.h"

#include "mds/acl.h"
#include "mds/admit.h"
#include "mds/lock.h"
#include "mds/path.h"
#include "mds/xattr_list.h"
#include "util/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/xattr.h>

#define TRUSTED_PREFIX "trusted."

/* Storage */

static int read_chunks(struct mds *mds, const struct inode *inode, struct writer *list)
{
	const uint32_t total = inode->page.xattr_bytes;

	for (uint32_t chunk = 0; chunk < file_page_xattr_chunks(total); chunk++) {
		const uint32_t length = file_page_chunk_bytes(total, chunk);

		TRY(pool_get_spill(mds->pool, inode->id, chunk, &mds->scratch));

		const uint8_t *bytes = file_page_get_chunk(
		        reader_of(mds->scratch.bytes, mds->scratch.length), length);

		if (!bytes)
			return -EIO;
		put_bytes(list, bytes, length);
	}
	return xattr_list_is_valid(reader_of(list->bytes, list->length)) ? 0 : -EIO;
}

int xattr_load(struct mds *mds, struct inode *inode, struct reader *list)
{
	struct file_page *page = &inode->page;

	assert(mutex_is_held(&mds->lock));
	if (page->xattr_bytes && !page->xattrs) {
		AUTO_WRITER struct writer stored = { 0 };

		if (read_chunks(mds, inode, &stored) < 0) {
			path_log_damage(mds, inode->id, "the extended attributes");
			return -EIO;
		}
		/* The cache counts an inode's memory when it is released. */
		inode_hold(mds, inode);
		page->xattrs = mem_copy(stored.bytes, stored.length);
		inode_release(mds, inode);
	}
	*list = reader_of(page->xattrs, page->xattr_bytes);
	return 0;
}

static bool chunk_changes(const struct file_page *page, const struct writer *list, uint32_t chunk)
{
	const uint32_t length = file_page_chunk_bytes((uint32_t)list->length, chunk);
	const size_t offset = (size_t)chunk * FILE_PAGE_XATTR_CHUNK_BYTES;

	return !page->xattrs || length != file_page_chunk_bytes(page->xattr_bytes, chunk) ||
	       memcmp(page->xattrs + offset, list->bytes + offset, length) != 0;
}

void xattr_store(struct mds *mds, struct inode *inode, const struct writer *list)
{
	struct file_page *page = &inode->page;
	const uint32_t chunks =
	        file_page_xattr_chunks(MAX(page->xattr_bytes, (uint32_t)list->length));

	assert(list->length <= XATTR_LIST_MAX_BYTES);
	for (uint32_t chunk = 0; chunk < chunks; chunk++)
		if (chunk_changes(page, list, chunk))
			txn_dirty_spill(mds, inode, chunk);
	free(page->xattrs);
	page->xattrs = list->length ? mem_copy(list->bytes, list->length) : NULL;
	page->xattr_bytes = (uint32_t)list->length;
	txn_dirty(mds, inode);
}

static uint64_t list_cost(uint32_t bytes)
{
	const uint32_t chunks = file_page_xattr_chunks(bytes);

	return chunks ? chunks * txn_spill_cost() : pool_page_cost(bytes);
}

/* ACLs */

static bool is_acl(const char *name)
{
	return strcmp(name, ACL_ACCESS_XATTR) == 0 || strcmp(name, ACL_DEFAULT_XATTR) == 0;
}

/* Returns 1 if there is one, and 0 if not. */
static int find_acl(struct mds *mds, struct inode *inode, const char *name, struct reader *list,
                    struct reader *acl)
{
	TRY(xattr_load(mds, inode, list));
	if (!xattr_list_find(*list, name, acl))
		return 0;
	return acl_is_valid(*acl) ? 1 : -EIO;
}

int xattr_inherit(struct mds *mds, struct inode *directory, uint32_t umask, uint32_t *mode,
                  struct writer *list)
{
	struct reader parent_list;
	struct reader acl;
	const int found = find_acl(mds, directory, ACL_DEFAULT_XATTR, &parent_list, &acl);

	TRY(found);
	*mode &= ~((found ? ~acl_mode(acl) : umask) & ACCESSPERMS);
	if (found && !acl_is_basic(acl)) {
		AUTO_WRITER struct writer access = { 0 };

		acl_put_with_mode(&access, acl, *mode);
		xattr_list_append(
		        list, &(struct mds_xattr){ ACL_ACCESS_XATTR, access.bytes, access.length });
	}
	if (found && S_ISDIR(*mode))
		xattr_list_append(list,
		                  &(struct mds_xattr){ ACL_DEFAULT_XATTR, acl.bytes, acl.left });
	return 0;
}

uint64_t xattr_inheritance_cost(const struct inode *directory)
{
	return list_cost(2 * MIN(directory->page.xattr_bytes, 2 * MDS_MAX_XATTR_BYTES));
}

int xattr_after_chmod(struct mds *mds, struct inode *inode, uint32_t mode, struct writer *list)
{
	AUTO_WRITER struct writer changed = { 0 };
	struct reader old_list;
	struct reader acl;
	const int found = find_acl(mds, inode, ACL_ACCESS_XATTR, &old_list, &acl);

	if (found <= 0)
		return found;
	acl_put_with_mode(&changed, acl, mode);
	xattr_list_replace(list, old_list,
	                   &(struct mds_xattr){ ACL_ACCESS_XATTR, changed.bytes, changed.length });
	return 0;
}

/* An access ACL sets the mode, and is not kept if the mode says it all. */
static int apply_acl(const struct mds_caller *caller, const struct file_page *page,
                     struct mds_xattr *xattr, uint32_t *mode)
{
	const struct reader acl = reader_of(xattr->value, xattr->length);

	if (S_ISLNK(page->mode))
		return -EOPNOTSUPP;
	if (!acl_is_valid(acl))
		return -EINVAL;
	if (strcmp(xattr->name, ACL_DEFAULT_XATTR) == 0)
		return S_ISDIR(page->mode) ? 0 : -EACCES;
	*mode = (*mode & ~(uint32_t)ACCESSPERMS) | acl_mode(acl);
	if ((*mode & S_ISGID) && !caller_in_group(caller, page->gid))
		*mode &= ~(uint32_t)S_ISGID;
	if (acl_is_basic(acl))
		xattr->value = NULL;
	return 0;
}

/* The public calls */

static int check_name(const char *name)
{
	static const char *const prefixes[] = { "security.", "user.", TRUSTED_PREFIX };

	if (!*name || strlen(name) > MDS_MAX_XATTR_NAME_BYTES)
		return -ERANGE;
	for (size_t i = 0; i < G_N_ELEMENTS(prefixes); i++)
		if (g_str_has_prefix(name, prefixes[i]))
			return name[strlen(prefixes[i])] ? 0 : -EINVAL;
	return is_acl(name) ? 0 : -EOPNOTSUPP;
}

static int get_list(struct mds *mds, uint64_t file, struct inode **inode, struct reader *list)
{
	TRY(inode_get(mds, file, inode));
	return xattr_load(mds, *inode, list);
}

static ssize_t copy_out(struct reader bytes, void *target, size_t capacity)
{
	if (capacity && bytes.left > capacity)
		return -ERANGE;
	if (capacity)
		memcpy(target, bytes.bytes, bytes.left);
	return (ssize_t)bytes.left;
}

ssize_t mds_getxattr(struct mds *mds, uint64_t file, const char *name, void *value, size_t capacity)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct reader list;
	struct reader found;

	TRY(check_name(name));
	TRY(get_list(mds, file, &inode, &list));
	return xattr_list_find(list, name, &found) ? copy_out(found, value, capacity) : -ENODATA;
}

static bool is_trusted(struct reader name)
{
	const size_t length = strlen(TRUSTED_PREFIX);

	return name.left >= length && memcmp(name.bytes, TRUSTED_PREFIX, length) == 0;
}

ssize_t mds_listxattr(struct mds *mds, uint64_t file, bool trusted, char *names, size_t capacity)
{
	LOCK_SCOPE(mds);
	AUTO_WRITER struct writer listed = { 0 };
	struct inode *inode;
	struct reader list;

	TRY(get_list(mds, file, &inode, &list));
	for (struct xattr_entry entry; xattr_list_next(&list, &entry);) {
		if (trusted || !is_trusted(entry.name)) {
			put_bytes(&listed, entry.name.bytes, entry.name.left);
			put_u8(&listed, 0);
		}
	}
	return copy_out(reader_of(listed.bytes, listed.length), names, capacity);
}

static int replace(struct mds *mds, struct inode *inode, struct reader list,
                   const struct mds_xattr *xattr)
{
	AUTO_WRITER struct writer changed = { 0 };

	xattr_list_replace(&changed, list, xattr);
	if (!xattr_list_is_valid(reader_of(changed.bytes, changed.length)))
		return -ENOSPC;
	inode->page.ctime = mds_now(mds);
	xattr_store(mds, inode, &changed);
	return 0;
}

static int admit_xattr(struct mds *mds, uint64_t file, const struct mds_xattr *xattr)
{
	struct inode *inode;

	TRY(check_name(xattr->name));
	if (xattr->length > MDS_MAX_XATTR_BYTES)
		return -E2BIG;
	TRY(inode_get(mds, file, &inode));

	const uint32_t most_bytes =
	        inode->page.xattr_bytes + (uint32_t)xattr->length + 2 * MDS_MAX_XATTR_NAME_BYTES;

	return admit_growth(mds, inode->policy.copies,
	                    txn_head_cost(inode) + list_cost(most_bytes));
}

int mds_setxattr(struct mds *mds, const struct mds_caller *caller, uint64_t file,
                 const struct mds_xattr *xattr, int flags)
{
	LOCK_SCOPE(mds);
	struct mds_xattr kept = { xattr->name, xattr->length ? xattr->value : "", xattr->length };
	struct inode *inode;
	struct reader list;
	struct reader old;

	if (flags & ~(XATTR_CREATE | XATTR_REPLACE))
		return -EINVAL;
	TRY(admit_xattr(mds, file, xattr));
	TRY(get_list(mds, file, &inode, &list));

	const bool exists = xattr_list_find(list, xattr->name, &old);
	uint32_t mode = inode->page.mode;

	if (is_acl(xattr->name))
		TRY(apply_acl(caller, &inode->page, &kept, &mode));
	else if (flags & (exists ? XATTR_CREATE : XATTR_REPLACE))
		return exists ? -EEXIST : -ENODATA;
	TRY(replace(mds, inode, list, &kept));
	inode->page.mode = mode;
	return 0;
}

int mds_removexattr(struct mds *mds, uint64_t file, const char *name)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct reader list;
	struct reader old;

	TRY(check_name(name));
	TRY(admit_change(mds));
	TRY(get_list(mds, file, &inode, &list));
	if (!xattr_list_find(list, name, &old))
		return is_acl(name) ? 0 : -ENODATA;
	return replace(mds, inode, list, &(struct mds_xattr){ .name = name });
}
