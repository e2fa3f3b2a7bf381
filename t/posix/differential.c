/* Applies the same random system calls, as several users, in two directories, and compares every
 * result, every errno, and the trees before and after.
 *
 * Usage: differential REFERENCE SUBJECT SEED STEPS */
#include "t/posix/describe.h"
#include "t/posix/support.h"
#include "util/rng.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#define SLOTS 6
#define MAX_BYTES 70000

struct side {
	int root_fd;
	int fds[SLOTS];
	GString *seen;
	bool is_reference;
};

/* Every call draws what it needs from the same arguments, so both sides get equal ones. */
struct arguments {
	struct rng rng;
	enum identity user;
	mode_t umask;
	char path[32];
	char other[32];
	size_t slot;
	mode_t mode;
	off_t offset;
	size_t length;
	const uint8_t *bytes;
};

#define PICK(rng, ...)                                                                             \
	((const int64_t[]){ __VA_ARGS__ })[rng_below(rng, COUNT_OF(((int64_t[]){ __VA_ARGS__ })))]

static int fd_of(const struct side *side, const struct arguments *with)
{
	return side->fds[with->slot];
}

/* Names */

static int64_t call_open(struct side *side, struct arguments *with)
{
	const int64_t flags = PICK(&with->rng, O_RDONLY, O_WRONLY, O_RDWR, O_RDWR, O_RDWR) |
	                      PICK(&with->rng, 0, O_CREAT, O_CREAT, O_CREAT | O_EXCL) |
	                      PICK(&with->rng, 0, 0, 0, 0, 0, 0, O_TRUNC, O_APPEND, O_NOFOLLOW);
	const int fd = open(with->path, (int)flags | O_NONBLOCK, with->mode);
	struct stat status;

	if (fd < 0)
		return -1;
	SUCCEEDS(fstat(fd, &status));
	if (S_ISREG(status.st_mode))
		SUCCEEDS(dup2(fd, fd_of(side, with)));
	return close(fd);
}

static int64_t call_mkdir(struct side *side, struct arguments *with)
{
	return mkdirat(side->root_fd, with->path, with->mode | S_IRWXU);
}

/* No driver has major number 0, so these devices lead nowhere. */
static int64_t call_mknod(struct side *side, struct arguments *with)
{
	const mode_t type = (mode_t)PICK(&with->rng, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK, S_IFREG);

	return mknodat(side->root_fd, with->path, type | with->mode,
	               makedev(0, 900 + (unsigned)with->slot));
}

static int64_t call_symlink(struct side *side, struct arguments *with)
{
	return symlinkat(with->other, side->root_fd, with->path);
}

static int64_t call_link(struct side *side, struct arguments *with)
{
	return linkat(side->root_fd, with->path, side->root_fd, with->other, 0);
}

static int64_t call_remove(struct side *side, struct arguments *with)
{
	return unlinkat(side->root_fd, with->path, (int)PICK(&with->rng, 0, 0, AT_REMOVEDIR));
}

static int64_t call_rename(struct side *side, struct arguments *with)
{
	const int64_t flags = PICK(&with->rng, 0, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE,
	                           RENAME_EXCHANGE, RENAME_WHITEOUT);

	g_autofree char *parent = g_path_get_dirname(with->path);
	struct stat before;
	const bool has_parent = fstatat(side->root_fd, parent, &before, 0) == 0;
	const int result =
	        renameat2(side->root_fd, with->path, side->root_fd, with->other, (unsigned)flags);
	const int cause = errno;

	/* ext4 undoes a whiteout that fails by rewriting the entry, which moves the directory's
	 * mtime. A call that fails should change nothing, so that is what osdfs is held to. */
	if (result < 0 && flags == RENAME_WHITEOUT && side->is_reference && has_parent) {
		become(ROOT);
		SUCCEEDS(utimensat(side->root_fd, parent,
		                   (struct timespec[]){ before.st_atim, before.st_mtim }, 0));
	}
	errno = cause;
	return result;
}

static int64_t call_list(struct side *side, struct arguments *with)
{
	return describe_listing(side->seen, with->path);
}

/* Attributes */

static int64_t call_chmod(struct side *side, struct arguments *with)
{
	if (rng_below(&with->rng, 3) == 0)
		return fchmod(fd_of(side, with), with->mode);
	return chmod(with->path, with->mode);
}

static int64_t call_chown(struct side *side, struct arguments *with)
{
	const uid_t user = (uid_t)PICK(&with->rng, -1, -1, ROOT, ALICE, BOB, CAROL);
	const gid_t group = (gid_t)PICK(&with->rng, -1, ROOT, ALICE, BOB, TEAM, TEAM);

	return fchownat(side->root_fd, with->path, user, group, AT_SYMLINK_NOFOLLOW);
}

static int64_t call_utimens(struct side *side, struct arguments *with)
{
	struct timespec times[2];

	for (size_t i = 0; i < COUNT_OF(times); i++) {
		times[i].tv_sec = (time_t)rng_below(&with->rng, 2 * (uint64_t)DESCRIBE_RECENT_S) -
		                  DESCRIBE_RECENT_S;
		times[i].tv_nsec = PICK(&with->rng, 0, 1, 999999999, UTIME_NOW, UTIME_OMIT);
	}
	if (rng_below(&with->rng, 3) == 0)
		return futimens(fd_of(side, with), times);
	return utimensat(side->root_fd, with->path, times, AT_SYMLINK_NOFOLLOW);
}

static int64_t call_access(struct side *side, struct arguments *with)
{
	return faccessat(side->root_fd, with->path, (int)(with->mode & 7), AT_EACCESS);
}

static const char *pick_xattr(struct rng *rng)
{
	static const char *const names[] = { "user.a",  "user.b", "trusted.a", "security.a",
		                             "other.a", "user.",  "system.a" };

	return names[rng_below(rng, COUNT_OF(names))];
}

static int64_t call_setxattr(struct side *side, struct arguments *with)
{
	const int flags = (int)PICK(&with->rng, 0, 0, XATTR_CREATE, XATTR_REPLACE);

	if (rng_below(&with->rng, 6) == 0)
		return fsetxattr(fd_of(side, with), "security.capability", file_capability,
		                 sizeof(file_capability), 0);
	/* Four of these fit the one block that ext4 has for them. */
	return lsetxattr(with->path, pick_xattr(&with->rng), with->bytes, with->length % 700,
	                 flags);
}

static int64_t call_getxattr(struct side *side, struct arguments *with)
{
	const size_t capacity = (size_t)PICK(&with->rng, 0, 100, 1000);
	char value[1000];

	if (rng_below(&with->rng, 2))
		return describe_xattrs(side->seen, with->path);
	return lgetxattr(with->path, pick_xattr(&with->rng), value, capacity);
}

static int64_t call_removexattr(struct side *side, struct arguments *with)
{
	const char *names[] = { pick_xattr(&with->rng), ACCESS_ACL, DEFAULT_ACL };

	(void)side;
	return lremovexattr(with->path, names[PICK(&with->rng, 0, 0, 1, 2)]);
}

static int64_t call_setacl(struct side *side, struct arguments *with)
{
	struct acl_wish wish = { .mode = with->mode };

	wish.user = (uid_t)PICK(&with->rng, ALICE, BOB, CAROL);
	wish.user_permissions = (int)PICK(&with->rng, NO_ENTRY, 0, 4, 6, 7);
	wish.mask = (int)PICK(&with->rng, NO_ENTRY, 0, 5, 7, 7);

	const struct acl_bytes acl = make_acl(wish);

	(void)side;
	return lsetxattr(with->path, rng_below(&with->rng, 2) ? ACCESS_ACL : DEFAULT_ACL, acl.bytes,
	                 acl.length, 0);
}

/* Data */

static int64_t call_write(struct side *side, struct arguments *with)
{
	return pwrite(fd_of(side, with), with->bytes, with->length, with->offset);
}

static int64_t call_read(struct side *side, struct arguments *with)
{
	g_autofree char *bytes = g_malloc(with->length + 1);

	/* Otherwise the kernel would answer nearly every read. */
	posix_fadvise(fd_of(side, with), 0, 0, POSIX_FADV_DONTNEED);

	const ssize_t length = pread(fd_of(side, with), bytes, with->length, with->offset);

	if (length > 0)
		describe_bytes(side->seen, bytes, (size_t)length);
	return length;
}

static int64_t call_truncate(struct side *side, struct arguments *with)
{
	if (rng_below(&with->rng, 2))
		return ftruncate(fd_of(side, with), with->offset);
	return truncate(with->path, with->offset);
}

static int64_t call_fallocate(struct side *side, struct arguments *with)
{
	const int keep = FALLOC_FL_KEEP_SIZE;
	const int64_t mode = PICK(&with->rng, 0, keep, FALLOC_FL_PUNCH_HOLE | keep,
	                          FALLOC_FL_ZERO_RANGE, FALLOC_FL_ZERO_RANGE | keep);

	return fallocate(fd_of(side, with), (int)mode, with->offset, (off_t)with->length);
}

static int64_t call_mmap(struct side *side, struct arguments *with)
{
	const off_t size = lseek(fd_of(side, with), 0, SEEK_END);
	uint8_t *mapped =
	        mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_SHARED, fd_of(side, with), 0);

	if (mapped == MAP_FAILED)
		return -1;

	const off_t start = with->offset % size;

	memcpy(mapped + start, with->bytes, MIN(with->length, (size_t)(size - start)));
	return munmap(mapped, (size_t)size);
}

static int64_t call_copy(struct side *side, struct arguments *with)
{
	off_t from = (off_t)rng_below(&with->rng, MAX_BYTES);
	off_t to = with->offset;

	return copy_file_range(side->fds[rng_below(&with->rng, SLOTS)], &from, fd_of(side, with),
	                       &to, with->length, 0);
}

static int64_t call_fsync(struct side *side, struct arguments *with)
{
	return fsync(fd_of(side, with));
}

#define CALL(name, weight)                                                                         \
	{                                                                                          \
#name, call_##name, weight                                                         \
	}

static const struct call {
	const char *name;
	int64_t (*run)(struct side *side, struct arguments *with);
	uint64_t weight; /* they add up to 100 */
} calls[] = {
	CALL(open, 13),    CALL(mkdir, 8),    CALL(mknod, 1),       CALL(symlink, 1),
	CALL(link, 4),     CALL(remove, 10),  CALL(rename, 9),      CALL(list, 2),
	CALL(chmod, 5),    CALL(chown, 4),    CALL(utimens, 6),     CALL(access, 2),
	CALL(setxattr, 4), CALL(getxattr, 2), CALL(removexattr, 2), CALL(setacl, 4),
	CALL(write, 8),    CALL(read, 4),     CALL(truncate, 3),    CALL(fallocate, 4),
	CALL(mmap, 1),     CALL(copy, 2),     CALL(fsync, 1),
};

/* The run */

/* So few names that calls often meet each other's files. None leads out of the tree. */
static void draw_path(struct rng *rng, char *path)
{
	for (int64_t depth = PICK(rng, 1, 1, 2, 2, 2, 3); depth > 0; depth--) {
		*path++ = (char)(depth > 1 ? PICK(rng, 'a', 'b')
		                           : PICK(rng, 'a', 'b', 'c', 'd', 'e'));
		*path++ = depth > 1 ? '/' : 0;
	}
}

/* Often at or next to the edge of a block or an object. */
static uint64_t draw_size(struct rng *rng, bool may_be_far)
{
	const uint64_t base = may_be_far && rng_below(rng, 40) == 0 ? (4 << 20) - 8192 : 0;

	if (rng_below(rng, 2))
		return base + rng_below(rng, rng_below(rng, 4) ? 9000 : MAX_BYTES);
	return base + 4096 * rng_below(rng, 5) + (uint64_t)PICK(rng, 0, 0, 1, 4095);
}

static struct arguments draw_arguments(struct rng *rng, const uint8_t *noise)
{
	struct arguments with = { .rng.seed = rng_next(rng) };

	with.user = (enum identity)PICK(rng, ROOT, ROOT, ALICE, ALICE, BOB, CAROL);
	with.umask = (mode_t)PICK(rng, 0, 0, 002, 022, 077);
	draw_path(rng, with.path);
	draw_path(rng, with.other);
	with.slot = rng_below(rng, SLOTS);
	with.mode = (mode_t)PICK(rng, 0777, 0777, 0777, 0775, 0766, 0755, 0666, 0640, 0500);
	with.mode |= (mode_t)PICK(rng, 0, 0, 0, S_ISVTX, S_ISGID, S_ISUID, S_ISUID | S_ISGID);
	with.offset = (off_t)draw_size(rng, true);
	with.length = draw_size(rng, false);
	with.bytes = noise + rng_below(rng, MAX_BYTES);
	return with;
}

static const struct call *draw_call(struct rng *rng)
{
	const struct call *call = calls;

	for (uint64_t left = rng_below(rng, 100); left >= call->weight; call++)
		left -= call->weight;
	return call;
}

static void look_at(struct side *side, const char *path)
{
	struct stat status;

	g_string_append_printf(side->seen, "\n  %s:", path);
	if (lstat(path, &status) == 0)
		describe_status(side->seen, &status);
}

/* Returns whether the call succeeded. */
static bool apply(struct side *side, const struct call *call, struct arguments with)
{
	struct stat status;

	g_string_truncate(side->seen, 0);
	SUCCEEDS(fchdir(side->root_fd));
	become(with.user);
	umask(with.umask);

	const int64_t result = call->run(side, &with);

	g_string_append_printf(side->seen, " = %" PRId64 " %s", result,
	                       result < 0 ? strerror(errno) : "");
	become(ROOT);
	look_at(side, with.path);
	look_at(side, with.other);
	g_string_append(side->seen, "\n  open file:");
	SUCCEEDS(fstat(fd_of(side, &with), &status));
	describe_status(side->seen, &status);
	return result >= 0;
}

static bool agree(const struct side *sides)
{
	if (g_string_equal(sides[0].seen, sides[1].seen))
		return true;
	printf("The reference has:\n%s\nThe subject has:\n%s\n", sides[0].seen->str,
	       sides[1].seen->str);
	return false;
}

static void compare_trees(struct side *sides)
{
	for (size_t i = 0; i < 2; i++) {
		g_string_truncate(sides[i].seen, 0);
		SUCCEEDS(fchdir(sides[i].root_fd));
		describe_tree(sides[i].seen);
	}
	EXPECT(agree(sides));
}

/* Each slot starts with a file that has no name. */
static struct side open_side(const char *path)
{
	struct side side = { .root_fd = SUCCEEDS(open(path, O_RDONLY | O_DIRECTORY)),
		             .seen = g_string_new(NULL) };

	for (size_t i = 0; i < SLOTS; i++) {
		side.fds[i] =
		        SUCCEEDS(openat(side.root_fd, "new", O_RDWR | O_CREAT | O_EXCL, 0666));
		SUCCEEDS(unlinkat(side.root_fd, "new", 0));
	}
	return side;
}

int main(int argc, char **argv)
{
	EXPECT(argc == 5);

	struct side sides[] = { open_side(argv[1]), open_side(argv[2]) };
	struct rng rng = { .seed = strtoull(argv[3], NULL, 0) };
	const uint64_t steps = strtoull(argv[4], NULL, 0);
	g_autofree uint8_t *noise = g_malloc(2 * MAX_BYTES);

	sides[0].is_reference = true;
	uint64_t succeeded = 0;

	for (size_t i = 0; i < 2 * MAX_BYTES; i++)
		noise[i] = (uint8_t)rng_next(&rng);
	compare_trees(sides);
	for (uint64_t step = 0; step < steps; step++) {
		const struct call *call = draw_call(&rng);
		const struct arguments with = draw_arguments(&rng, noise);

		succeeded += apply(&sides[0], call, with);
		apply(&sides[1], call, with);
		if (!agree(sides)) {
			printf("Seed %s, step %" PRIu64
			       ": %s as %d, with mode %o, umask %o, offset %jd, "
			       "length %zu\n",
			       argv[3], step, call->name, with.user, with.mode, with.umask,
			       (intmax_t)with.offset, with.length);
			return 1;
		}
	}
	compare_trees(sides);
	printf("Seed %s: %" PRIu64 " calls agree, of which %" PRIu64 " succeeded\n", argv[3], steps,
	       succeeded);
	for (size_t i = 0; i < COUNT_OF(sides); i++)
		g_string_free(sides[i].seen, true);
	return 0;
}
