/* The FUSE floor: a filesystem that keeps names in memory and throws data away. What a workload
 * costs here is the price of the kernel's round trips and of libfuse's stock loop. */
#define FUSE_USE_VERSION 34

#include <errno.h>
#include <fuse_lowlevel.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <xxhash.h>

#define FOREVER_S 1e6

enum {
	MAX_NODES = 1 << 20,
	MAX_READ_BYTES = 1 << 20,
};

/* Nodes are named by their inode numbers, and 0 is none. */
struct node {
	struct stat status;
	char *name;
	fuse_ino_t parent; /* 0 once it is removed */
	fuse_ino_t next_in_bucket;
	fuse_ino_t first_child;
	fuse_ino_t next_sibling;
};

struct tree {
	struct node nodes[MAX_NODES];
	fuse_ino_t buckets[MAX_NODES];
	fuse_ino_t last;
	char zeros[MAX_READ_BYTES];
};

static struct node *node_of(fuse_req_t request, fuse_ino_t number)
{
	return &((struct tree *)fuse_req_userdata(request))->nodes[number];
}

static fuse_ino_t *bucket_of(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct tree *tree = fuse_req_userdata(request);

	return &tree->buckets[XXH3_64bits_withSeed(name, strlen(name), parent) % MAX_NODES];
}

static fuse_ino_t find(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	fuse_ino_t number = *bucket_of(request, parent, name);

	while (number && (node_of(request, number)->parent != parent ||
	                  strcmp(node_of(request, number)->name, name) != 0))
		number = node_of(request, number)->next_in_bucket;
	return number;
}

static struct fuse_entry_param entry_of(fuse_req_t request, fuse_ino_t number)
{
	return (struct fuse_entry_param){ .ino = number,
		                          .attr = node_of(request, number)->status,
		                          .attr_timeout = FOREVER_S,
		                          .entry_timeout = FOREVER_S };
}

static void make(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                 struct fuse_file_info *file)
{
	struct tree *tree = fuse_req_userdata(request);
	fuse_ino_t *bucket = bucket_of(request, parent, name);

	if (tree->last + 1 == MAX_NODES) {
		fuse_reply_err(request, ENOSPC);
		return;
	}

	const fuse_ino_t number = ++tree->last;

	tree->nodes[number] = (struct node){
		.status = { .st_ino = number,
		            .st_mode = mode,
		            .st_nlink = 1,
		            .st_mtime = time(NULL) },
		.name = strdup(name),
		.parent = parent,
		.next_in_bucket = *bucket,
		.next_sibling = tree->nodes[parent].first_child,
	};
	*bucket = tree->nodes[parent].first_child = number;

	const struct fuse_entry_param entry = entry_of(request, number);

	if (file)
		fuse_reply_create(request, &entry, file);
	else
		fuse_reply_entry(request, &entry);
}

static void on_init(void *tree, struct fuse_conn_info *connection)
{
	(void)tree;
	connection->want &= ~(unsigned)(FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_AUTO_INVAL_DATA |
	                                FUSE_CAP_ATOMIC_O_TRUNC);
	connection->want |= FUSE_CAP_POSIX_ACL;
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	const struct fuse_entry_param entry = entry_of(request, find(request, parent, name));

	fuse_reply_entry(request, &entry);
}

static void on_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
	(void)file;
	fuse_reply_attr(request, &node_of(request, number)->status, FOREVER_S);
}

static void on_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int fields,
                       struct fuse_file_info *file)
{
	if (fields & FUSE_SET_ATTR_SIZE)
		node_of(request, number)->status.st_size = wanted->st_size;
	on_getattr(request, number, file);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(request, parent, name, mode | S_IFDIR, NULL);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	(void)target;
	make(request, parent, name, S_IFLNK | 0777, NULL);
}

static void on_readlink(fuse_req_t request, fuse_ino_t number)
{
	(void)number;
	fuse_reply_readlink(request, "x");
}

static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
	file->keep_cache = 1;
	make(request, parent, name, mode, file);
}

/* The kernel then opens files by itself. */
static void on_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
	(void)number;
	(void)file;
	fuse_reply_err(request, ENOSYS);
}

static void on_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	node_of(request, find(request, parent, name))->parent = 0;
	fuse_reply_err(request, 0);
}

static void on_write(fuse_req_t request, fuse_ino_t number, const char *bytes, size_t length,
                     off_t offset, struct fuse_file_info *file)
{
	struct stat *status = &node_of(request, number)->status;

	(void)bytes;
	(void)file;
	if (offset + (off_t)length > status->st_size)
		status->st_size = offset + (off_t)length;
	fuse_reply_write(request, length);
}

static void on_read(fuse_req_t request, fuse_ino_t number, size_t length, off_t offset,
                    struct fuse_file_info *file)
{
	const struct tree *tree = fuse_req_userdata(request);
	const off_t size = tree->nodes[number].status.st_size;
	const size_t left = offset < size ? (size_t)(size - offset) : 0;

	(void)file;
	fuse_reply_buf(request, tree->zeros, left < length ? left : length);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t parent, size_t size, off_t after,
                           struct fuse_file_info *file)
{
	char *buffer = malloc(size);
	size_t used = 0;

	(void)file;
	for (fuse_ino_t number = after ? node_of(request, (fuse_ino_t)after)->next_sibling
	                               : node_of(request, parent)->first_child;
	     number && buffer; number = node_of(request, number)->next_sibling) {
		if (!node_of(request, number)->parent)
			continue;

		const struct fuse_entry_param entry = entry_of(request, number);
		const size_t length = fuse_add_direntry_plus(request, buffer + used, size - used,
		                                             node_of(request, number)->name, &entry,
		                                             (off_t)number);

		if (length > size - used)
			break;
		used += length;
	}
	fuse_reply_buf(request, buffer, used);
	free(buffer);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t number, const char *name, size_t size)
{
	(void)number;
	(void)name;
	(void)size;
	fuse_reply_err(request, ENODATA);
}

int main(int argc, char **argv)
{
	static const struct fuse_lowlevel_ops operations = {
		.init = on_init,
		.lookup = on_lookup,
		.getattr = on_getattr,
		.setattr = on_setattr,
		.mkdir = on_mkdir,
		.symlink = on_symlink,
		.readlink = on_readlink,
		.create = on_create,
		.open = on_open,
		.opendir = on_open,
		.unlink = on_remove,
		.rmdir = on_remove,
		.write = on_write,
		.read = on_read,
		.readdirplus = on_readdirplus,
		.getxattr = on_getxattr,
	};
	static struct tree tree;
	struct fuse_args arguments = FUSE_ARGS_INIT(1, argv);

	tree.last = FUSE_ROOT_ID;
	tree.nodes[FUSE_ROOT_ID].status =
	        (struct stat){ .st_ino = FUSE_ROOT_ID, .st_mode = S_IFDIR | 0755, .st_nlink = 1 };

	struct fuse_session *session =
	        fuse_session_new(&arguments, &operations, sizeof(operations), &tree);

	if (argc != 2 || !session || fuse_session_mount(session, argv[1]) != 0)
		return EXIT_FAILURE;
	fuse_daemonize(0);
	return fuse_session_loop(session);
}
