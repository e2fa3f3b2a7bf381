#include "fuse/requests.h"

#include "fuse/loop.h"
#include "util/hash.h"
#include "util/memory.h"

#include <assert.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <string.h>
#include <unistd.h>

#define CACHE_SECONDS 1e9
#define BACKGROUND_REQUESTS 64
/* A read that takes longer than this is worth waking another thread for. */
#define SLOW_READ_NS 40000

static struct mount *mount_of(fuse_req_t request)
{
	return fuse_req_userdata(request);
}

static struct mds *mds_of(fuse_req_t request)
{
	return mount_of(request)->mds;
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
	const struct mount *mount = context;
	unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_EXPORT_SUPPORT |
	                  FUSE_CAP_DONT_MASK | FUSE_CAP_POSIX_ACL | FUSE_CAP_IOCTL_DIR |
	                  FUSE_CAP_READDIRPLUS | FUSE_CAP_PARALLEL_DIROPS;

	if (!mount->options.relatime)
		wanted |= FUSE_CAP_CACHE_SYMLINKS;
	/* Without ATOMIC_O_TRUNC and HANDLE_KILLPRIV, the kernel asks for both by SETATTR. */
	connection->want = connection->capable & wanted;
	connection->max_write = MDS_MAX_IO_BYTES;
	connection->max_readahead = READ_AHEAD_BYTES;
	connection->max_background = BACKGROUND_REQUESTS;
}

/* Callers */

static bool is_in_group(void *context, uint32_t gid)
{
	fuse_req_t request = context;

	if (fuse_req_ctx(request)->uid == 0)
		return true;

	const int capacity = MAX(fuse_req_getgroups(request, 0, NULL), 0);
	AUTO_FREE gid_t *groups = MEM_NEW(gid_t, (size_t)capacity);
	const int count = fuse_req_getgroups(request, capacity, groups);

	for (int i = 0; i < MIN(count, capacity); i++)
		if (groups[i] == gid)
			return true;
	return false;
}

static struct mds_caller caller_of(fuse_req_t request)
{
	const struct fuse_ctx *context = fuse_req_ctx(request);

	return (struct mds_caller){ .owner = { context->uid, context->gid },
		                    .umask = context->umask,
		                    .in_group = is_in_group,
		                    .context = request };
}

/* Replies */

static void reply_status(fuse_req_t request, int result)
{
	assert(result <= 0);
	fuse_reply_err(request, -result);
}

/* The kernel leaves the `sync` and `dirsync` options to us for all but writes. */
static int sync_if_required(fuse_req_t request, int result, bool changes_names)
{
	const struct mount *mount = mount_of(request);

	if (result < 0 || !(mount->options.sync || (changes_names && mount->options.dirsync)))
		return result;
	loop_step_aside(mount->loop);
	return mds_sync(mount->mds);
}

/* If a crash loses a new file, its id may be given to another, while an NFS client still has a
 * handle to the first. The generation tells them apart. It comes from the time of birth, which
 * survives a rebuild. The kernel wants 0 for the root. */
static struct fuse_entry_param entry_of(const struct mds_attributes *attributes)
{
	const uint64_t birth = HASH_WORDS(0, (uint64_t)attributes->birth.tv_sec,
	                                  (uint64_t)attributes->birth.tv_nsec);

	assert(attributes->stat.st_ino != 0); /* To the kernel, that would mean "no such name". */
	return (struct fuse_entry_param){
		.ino = attributes->stat.st_ino,
		.generation = attributes->stat.st_ino == MDS_ROOT ? 0 : (uint32_t)birth,
		.attr = attributes->stat,
		.attr_timeout = CACHE_SECONDS,
		.entry_timeout = CACHE_SECONDS,
	};
}

static void reply_entry(fuse_req_t request, int result, const struct mds_attributes *attributes)
{
	if (result < 0) {
		reply_status(request, result);
		return;
	}

	const struct fuse_entry_param entry = entry_of(attributes);

	fuse_reply_entry(request, &entry);
}

static void reply_new_entry(fuse_req_t request, int result, const struct mds_attributes *attributes)
{
	const int synced = sync_if_required(request, result, true);

	if (result == 0 && synced < 0)
		mds_forget(mds_of(request), attributes->stat.st_ino, 1);
	reply_entry(request, synced, attributes);
}

static void reply_attributes(fuse_req_t request, int result,
                             const struct mds_attributes *attributes)
{
	if (result < 0)
		reply_status(request, result);
	else
		fuse_reply_attr(request, &attributes->stat, CACHE_SECONDS);
}

static void reply_bytes(fuse_req_t request, ssize_t length, const char *bytes)
{
	if (length < 0)
		reply_status(request, (int)length);
	else
		fuse_reply_buf(request, bytes, (size_t)length);
}

/* Names */

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct mds_attributes attributes;
	const int result =
	        mds_lookup(mds_of(request), (struct mds_name){ parent, name }, &attributes);

	/* An entry with inode 0 lets the kernel cache the fact that the name is absent. */
	if (result == -ENOENT)
		fuse_reply_entry(request,
		                 &(struct fuse_entry_param){ .entry_timeout = CACHE_SECONDS });
	else
		reply_entry(request, result, &attributes);
}

static void on_forget(fuse_req_t request, fuse_ino_t file, uint64_t references)
{
	mds_forget(mds_of(request), file, references);
	fuse_reply_none(request);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *forgets)
{
	for (size_t i = 0; i < count; i++)
		mds_forget(mds_of(request), forgets[i].ino, forgets[i].nlookup);
	fuse_reply_none(request);
}

static void create(fuse_req_t request, struct mds_name name, struct mds_new_file file)
{
	const struct mds_caller caller = caller_of(request);
	struct mds_attributes attributes;

	reply_new_entry(request, mds_create(mds_of(request), &caller, name, &file, &attributes),
	                &attributes);
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t rdev)
{
	create(request, (struct mds_name){ parent, name },
	       (struct mds_new_file){ .mode = mode, .rdev = rdev });
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	create(request, (struct mds_name){ parent, name },
	       (struct mds_new_file){ .mode = S_IFDIR | mode });
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	create(request, (struct mds_name){ parent, name },
	       (struct mds_new_file){ .mode = S_IFLNK, .target = target });
}

static void on_link(fuse_req_t request, fuse_ino_t file, fuse_ino_t parent, const char *name)
{
	struct mds_attributes attributes;
	const int result =
	        mds_link(mds_of(request), file, (struct mds_name){ parent, name }, &attributes);

	reply_new_entry(request, result, &attributes);
}

static void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	const int result = mds_unlink(mds_of(request), (struct mds_name){ parent, name });

	reply_status(request, sync_if_required(request, result, true));
}

static void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	const int result = mds_rmdir(mds_of(request), (struct mds_name){ parent, name });

	reply_status(request, sync_if_required(request, result, true));
}

static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
	const struct mds_caller caller = caller_of(request);
	const int result = mds_rename(mds_of(request), &caller, (struct mds_name){ parent, name },
	                              (struct mds_name){ new_parent, new_name }, flags);

	reply_status(request, sync_if_required(request, result, true));
}

/* Attributes */

static void on_getattr(fuse_req_t request, fuse_ino_t file,
                       G_GNUC_UNUSED struct fuse_file_info *info)
{
	struct mds_attributes attributes;

	reply_attributes(request, mds_getattr(mds_of(request), file, &attributes), &attributes);
}

static void on_setattr(fuse_req_t request, fuse_ino_t file, struct stat *stat, int to_set,
                       G_GNUC_UNUSED struct fuse_file_info *info)
{
	static const struct {
		int request;
		enum mds_field field;
	} fields[] = {
		{ FUSE_SET_ATTR_MODE, MDS_SET_MODE },   { FUSE_SET_ATTR_UID, MDS_SET_UID },
		{ FUSE_SET_ATTR_GID, MDS_SET_GID },     { FUSE_SET_ATTR_SIZE, MDS_SET_SIZE },
		{ FUSE_SET_ATTR_ATIME, MDS_SET_ATIME }, { FUSE_SET_ATTR_MTIME, MDS_SET_MTIME },
	};
	const struct timespec now = { .tv_nsec = UTIME_NOW };
	const struct mds_caller caller = caller_of(request);
	struct mds_update update = {
		.caller = &caller,
		.mode = stat->st_mode,
		.owner = { stat->st_uid, stat->st_gid },
		.size = (uint64_t)stat->st_size,
		.atime = to_set & FUSE_SET_ATTR_ATIME_NOW ? now : stat->st_atim,
		.mtime = to_set & FUSE_SET_ATTR_MTIME_NOW ? now : stat->st_mtim,
	};
	struct mds_attributes attributes;

	for (size_t i = 0; i < G_N_ELEMENTS(fields); i++)
		if (to_set & fields[i].request)
			update.fields |= fields[i].field;

	const int result = mds_setattr(mds_of(request), file, &update, &attributes);

	reply_attributes(request, sync_if_required(request, result, false), &attributes);
}

/* A time that cannot be stored does not fail the read. */
static void note_access(fuse_req_t request, fuse_ino_t file)
{
	const struct mount *mount = mount_of(request);

	if (mount->options.relatime && !mount->options.read_only && mds_touch(mount->mds, file) > 0)
		fuse_lowlevel_notify_inval_inode(mount->session, file, -1, 0);
}

static void on_readlink(fuse_req_t request, fuse_ino_t file)
{
	char target[MDS_MAX_TARGET_BYTES + 1];
	const int result = mds_readlink(mds_of(request), file, target);

	note_access(request, file);
	reply_bytes(request, result < 0 ? result : (ssize_t)strlen(target), target);
}

static void on_statfs(fuse_req_t request, fuse_ino_t file)
{
	struct statvfs space;
	const int result = mds_statfs(mds_of(request), file, &space);

	if (result < 0)
		reply_status(request, result);
	else
		fuse_reply_statfs(request, &space);
}

/* With `capacity` 0 the kernel asks only for the length. */
static void reply_xattr(fuse_req_t request, size_t capacity, ssize_t length, const char *bytes)
{
	if (capacity == 0 && length >= 0)
		fuse_reply_xattr(request, (size_t)length);
	else
		reply_bytes(request, length, bytes);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t file, const char *name, size_t capacity)
{
	AUTO_FREE char *value = mem_alloc(capacity);

	reply_xattr(request, capacity, mds_getxattr(mds_of(request), file, name, value, capacity),
	            value);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t file, size_t capacity)
{
	AUTO_FREE char *names = mem_alloc(capacity);
	const bool trusted = fuse_req_ctx(request)->uid == 0;

	reply_xattr(request, capacity,
	            mds_listxattr(mds_of(request), file, trusted, names, capacity), names);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t file, const char *name, const char *value,
                        size_t length, int flags)
{
	const struct mds_caller caller = caller_of(request);
	const struct mds_xattr xattr = { name, value, length };
	const int result = mds_setxattr(mds_of(request), &caller, file, &xattr, flags);

	reply_status(request, sync_if_required(request, result, false));
}

static void on_removexattr(fuse_req_t request, fuse_ino_t file, const char *name)
{
	reply_status(
	        request,
	        sync_if_required(request, mds_removexattr(mds_of(request), file, name), false));
}

/* Data and listings */

/* After ENOSYS the kernel opens files by itself, and keeps their cached contents. Only `relatime`
 * needs to hear of it. */
static void on_open(fuse_req_t request, fuse_ino_t file, struct fuse_file_info *info)
{
	if (!mount_of(request)->options.relatime) {
		reply_status(request, -ENOSYS);
		return;
	}
	if ((info->flags & O_ACCMODE) != O_WRONLY && !(info->flags & O_NOATIME))
		note_access(request, file);
	info->keep_cache = 1;
	info->cache_readdir = (info->flags & O_DIRECTORY) != 0;
	fuse_reply_open(request, info);
}

/* The reader's process group, from which the pool learns which files are read together. Once for
 * each file is enough, so only a read at offset 0 pays for the system call. */
static uint64_t group_of(fuse_req_t request, off_t offset)
{
	const pid_t group = offset == 0 ? getpgid(fuse_req_ctx(request)->pid) : -1;

	/* A group from outside our namespace of process ids is 0. */
	return group < 0 ? 0 : (uint64_t)group + 1;
}

static void on_read(fuse_req_t request, fuse_ino_t file, size_t length, off_t offset,
                    G_GNUC_UNUSED struct fuse_file_info *info)
{
	struct mount *mount = mount_of(request);
	AUTO_FREE char *bytes = mem_alloc(length);
	const int64_t usual_ns = atomic_load(&mount->read_ns);

	if (usual_ns > SLOW_READ_NS)
		loop_step_aside(mount->loop);

	const int64_t start_ns = env_steady_ns(mount->env);
	const ssize_t result = mds_read_for(mount->mds, group_of(request, offset), file,
	                                    (struct mds_span){ (uint64_t)offset, length }, bytes);
	const int64_t took_ns = env_steady_ns(mount->env) - start_ns;

	assert(result <= (ssize_t)length);
	atomic_store(&mount->read_ns, usual_ns + (MIN(took_ns, 16 * SLOW_READ_NS) - usual_ns) / 16);
	reply_bytes(request, result, bytes);
}

static int sync_file(fuse_req_t request, fuse_ino_t file)
{
	loop_step_aside(mount_of(request)->loop);
	return mds_fsync(mds_of(request), file);
}

static void on_write(fuse_req_t request, fuse_ino_t file, const char *bytes, size_t length,
                     off_t offset, struct fuse_file_info *info)
{
	const int direct_and_synchronous = O_DIRECT | O_DSYNC;
	const ssize_t written = mds_write(mds_of(request), file,
	                                  (struct mds_span){ (uint64_t)offset, length }, bytes);
	int result = (int)written;

	assert(written <= (ssize_t)length);
	/* The kernel sends FSYNC after an O_DSYNC write, unless that is direct and asynchronous. We
	 * cannot tell those apart, so every direct one is committed here. */
	if (written > 0 && (info->flags & direct_and_synchronous) == direct_and_synchronous)
		result = sync_file(request, file);
	if (result < 0)
		reply_status(request, result);
	else
		fuse_reply_write(request, (size_t)written);
}

static void on_fsync(fuse_req_t request, fuse_ino_t file, G_GNUC_UNUSED int data_only,
                     G_GNUC_UNUSED struct fuse_file_info *info)
{
	reply_status(request, sync_file(request, file));
}

/* `sync MOUNTPOINT` comes here, and is meant for all that lies beneath. */
static void on_fsyncdir(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t directory,
                        G_GNUC_UNUSED int data_only, G_GNUC_UNUSED struct fuse_file_info *info)
{
	loop_step_aside(mount_of(request)->loop);
	reply_status(request, mds_sync(mds_of(request)));
}

static void on_fallocate(fuse_req_t request, fuse_ino_t file, int mode, off_t offset, off_t length,
                         G_GNUC_UNUSED struct fuse_file_info *info)
{
	const struct mds_span span = { (uint64_t)offset, (uint64_t)length };

	reply_status(
	        request,
	        sync_if_required(request, mds_fallocate(mds_of(request), file, mode, span), false));
}

static void on_lseek(fuse_req_t request, fuse_ino_t file, off_t offset, int whence,
                     G_GNUC_UNUSED struct fuse_file_info *info)
{
	const int64_t result = mds_seek(mds_of(request), file, (uint64_t)offset, whence);

	if (result < 0)
		reply_status(request, (int)result);
	else
		fuse_reply_lseek(request, result);
}

struct entry_buffer {
	fuse_req_t request;
	char *bytes;
	size_t length;
	size_t capacity;
};

static bool add_entry(void *context, const struct mds_entry *entry)
{
	struct entry_buffer *buffer = context;
	const size_t room = buffer->capacity - buffer->length;
	struct fuse_entry_param described = { .attr = { .st_ino = entry->file,
		                                        .st_mode = DTTOIF(entry->type) } };

	if (entry->attributes)
		described = entry_of(entry->attributes);

	const size_t length =
	        fuse_add_direntry_plus(buffer->request, buffer->bytes + buffer->length, room,
	                               entry->name, &described, (off_t)entry->cookie);

	if (length > room)
		return false;
	buffer->length += length;
	return true;
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t directory, size_t capacity, off_t offset,
                           G_GNUC_UNUSED struct fuse_file_info *info)
{
	AUTO_FREE char *bytes = mem_alloc(capacity);
	struct entry_buffer buffer = { .request = request, .bytes = bytes, .capacity = capacity };
	const int result =
	        mds_list_plus(mds_of(request), directory, (uint64_t)offset, add_entry, &buffer);

	assert(buffer.length <= capacity);
	/* The entries so far hold references, so they go out; the next request meets the error. */
	reply_bytes(request, buffer.length ? (ssize_t)buffer.length : result, bytes);
}

const struct fuse_lowlevel_ops requests_table = {
	.init = on_init,
	.lookup = on_lookup,
	.forget = on_forget,
	.forget_multi = on_forget_multi,
	.mknod = on_mknod,
	.mkdir = on_mkdir,
	.symlink = on_symlink,
	.link = on_link,
	.unlink = on_unlink,
	.rmdir = on_rmdir,
	.rename = on_rename,
	.getattr = on_getattr,
	.setattr = on_setattr,
	.readlink = on_readlink,
	.statfs = on_statfs,
	.getxattr = on_getxattr,
	.listxattr = on_listxattr,
	.setxattr = on_setxattr,
	.removexattr = on_removexattr,
	.ioctl = flags_ioctl,
	.open = on_open,
	.opendir = on_open,
	.read = on_read,
	.write = on_write,
	.fsync = on_fsync,
	.fsyncdir = on_fsyncdir,
	.fallocate = on_fallocate,
	.lseek = on_lseek,
	.readdirplus = on_readdirplus,
};
