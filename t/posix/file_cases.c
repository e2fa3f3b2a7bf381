/* Data, times and the limits of a file. */
#include "t/posix/cases.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#define BLOCK ((off_t)4096)
#define SECTORS_PER_BLOCK 8
#define MAX_FILE_BYTES ((off_t)1 << 60)

static bool same_time(struct timespec a, struct timespec b)
{
	return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static void an_open_file_outlives_its_names(void)
{
	const int unlinked = make_file("unlinked", 0600, "one");
	const int replaced = make_file("replaced", 0600, "two");
	struct stat status;

	close(make_file("new", 0600, "three"));
	SUCCEEDS(unlink("unlinked"));
	SUCCEEDS(rename("new", "replaced"));
	SUCCEEDS(write(unlinked, "!", 1));
	SUCCEEDS(fchmod(unlinked, 0640));
	SUCCEEDS(fsync(unlinked));
	EXPECT(holds(unlinked, 0, "one!", 4) && holds(replaced, 0, "two", 3));
	SUCCEEDS(fstat(unlinked, &status));
	EXPECT(status.st_nlink == 0 && status.st_mode == (S_IFREG | 0640));
}

static void a_shared_mapping_writes_through(void)
{
	const int fd = make_file("file", 0600, "");

	SUCCEEDS(ftruncate(fd, 2 * BLOCK + 10));

	char *mapped = mmap(NULL, 3 * BLOCK, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	EXPECT(mapped != MAP_FAILED);
	memset(mapped + BLOCK - 2, 'x', BLOCK + 100);
	SUCCEEDS(msync(mapped, 3 * BLOCK, MS_SYNC));
	SUCCEEDS(munmap(mapped, 3 * BLOCK));
	EXPECT(status_of("file").st_size == 2 * BLOCK + 10);
	SUCCEEDS(ftruncate(fd, 3 * BLOCK));
	EXPECT(holds(fd, BLOCK - 3, "\0xxx", 4) && holds(fd, 2 * BLOCK + 8, "xx\0\0", 4));
}

static void appends_from_many_processes_all_land(void)
{
	enum {
		WRITERS = 4,
		RECORDS = 200,
		RECORD_BYTES = 37
	};
	const int fd = make_file("log", 0600, "");
	char record[RECORD_BYTES];
	int counts[WRITERS] = { 0 };
	int status;

	for (int writer = 0; writer < WRITERS; writer++) {
		if (SUCCEEDS(fork()) > 0)
			continue;

		const int log = SUCCEEDS(open("log", O_WRONLY | O_APPEND | (writer ? 0 : O_DSYNC)));

		memset(record, writer, sizeof(record));
		for (int i = 0; i < RECORDS; i++)
			EXPECT(write(log, record, sizeof(record)) == sizeof(record));
		_exit(0);
	}
	while (wait(&status) > 0)
		EXPECT(status == 0);
	EXPECT(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED) == 0);
	while (read(fd, record, sizeof(record)) == sizeof(record)) {
		EXPECT(memcmp(record, record + 1, sizeof(record) - 1) == 0);
		counts[(unsigned char)record[0] % WRITERS]++;
	}
	for (int writer = 0; writer < WRITERS; writer++)
		EXPECT(counts[writer] == RECORDS);
}

static void direct_and_cached_access_agree(void)
{
	const int cached = make_file("file", 0600, "cached");
	const int direct = SUCCEEDS(open("file", O_RDWR | O_DIRECT | O_SYNC));
	char *block = aligned_alloc(BLOCK, BLOCK);

	EXPECT(pread(direct, block, BLOCK, 0) == 6 && memcmp(block, "cached", 6) == 0);
	EXPECT(pread(cached, block, 1, 0) == 1);
	memset(block, 'd', BLOCK);
	EXPECT(pwrite(direct, block, BLOCK, 0) == BLOCK);
	memset(block, 0, BLOCK);
	EXPECT(pread(cached, block, BLOCK, 0) == BLOCK && block[0] == 'd' &&
	       block[BLOCK - 1] == 'd');
	free(block);
}

static void locks_exclude_each_other(void)
{
	const int first = make_file("file", 0600, "");
	const int second = SUCCEEDS(open("file", O_RDWR));
	struct flock range = { .l_type = F_WRLCK, .l_start = 10, .l_len = 10 };

	SUCCEEDS(flock(first, LOCK_EX));
	FAILS(EWOULDBLOCK, flock(second, LOCK_SH | LOCK_NB));
	SUCCEEDS(fcntl(first, F_SETLK, &range));
	FAILS(EAGAIN, fcntl(second, F_OFD_SETLK, &range));
	close(first);
	SUCCEEDS(flock(second, LOCK_EX | LOCK_NB));
	SUCCEEDS(fcntl(second, F_OFD_SETLK, &range));
}

static void holes_are_found_and_not_counted(void)
{
	const int fd = make_file("file", 0600, "start");
	const off_t far = (off_t)1 << 33;

	SUCCEEDS(pwrite(fd, "end", 3, far));
	for (int synced = 0; synced <= 1; synced++) {
		EXPECT(status_of("file").st_blocks == 2 * SECTORS_PER_BLOCK);
		EXPECT(lseek(fd, 1, SEEK_DATA) == 1 && lseek(fd, 1, SEEK_HOLE) == BLOCK);
		EXPECT(lseek(fd, BLOCK, SEEK_DATA) == far && lseek(fd, far, SEEK_HOLE) == far + 3);
		FAILS(ENXIO, lseek(fd, far + 3, SEEK_HOLE));
		SUCCEEDS(fsync(fd));
	}
	SUCCEEDS(ftruncate(fd, far));
	FAILS(ENXIO, lseek(fd, BLOCK, SEEK_DATA));
	EXPECT(status_of("file").st_blocks == SECTORS_PER_BLOCK);
}

static void fallocate_extends_punches_and_zeroes(void)
{
	const int fd = make_file("file", 0600, "");
	char ones[4 * BLOCK];

	memset(ones, 1, sizeof(ones));
	SUCCEEDS(write(fd, ones, sizeof(ones)));
	SUCCEEDS(fsync(fd));
	SUCCEEDS(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, BLOCK - 1, BLOCK + 2));
	EXPECT(holds(fd, BLOCK - 2, "\1\0\0", 3) && holds(fd, 2 * BLOCK - 1, "\0\0\1", 3));
	EXPECT(status_of("file").st_blocks == 3 * SECTORS_PER_BLOCK);
	SUCCEEDS(fallocate(fd, FALLOC_FL_ZERO_RANGE, 4 * BLOCK - 1, 10));
	EXPECT(holds(fd, 4 * BLOCK - 2, "\1\0\0", 3));
	SUCCEEDS(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, 100 * BLOCK));
	EXPECT(status_of("file").st_size == 4 * BLOCK + 9);
	SUCCEEDS(fallocate(fd, 0, 0, 10 * BLOCK));
	EXPECT(status_of("file").st_size == 10 * BLOCK && holds(fd, 0, "\1", 1));
	FAILS(ENOSPC, fallocate(fd, 0, 0, MAX_FILE_BYTES / 2));
}

static void copy_file_range_copies(void)
{
	const int from = make_file("from", 0600, "0123456789");
	const int to = make_file("to", 0600, "abcd");

	EXPECT(copy_file_range(from, &(off_t){ 5 }, to, &(off_t){ 2 }, 100, 0) == 5);
	EXPECT(holds(to, 0, "ab56789", 7));
}

static void a_file_reaches_its_limit_and_no_further(void)
{
	const int fd = make_file("file", 0600, "");

	EXPECT(pwrite(fd, "yz", 2, MAX_FILE_BYTES - 1) == 1);
	SUCCEEDS(fsync(fd));
	EXPECT(holds(fd, MAX_FILE_BYTES - 2, "\0y", 2));
	EXPECT(lseek(fd, 0, SEEK_DATA) == MAX_FILE_BYTES - BLOCK);
	FAILS(EFBIG, pwrite(fd, "z", 1, MAX_FILE_BYTES));
	FAILS(EFBIG, ftruncate(fd, MAX_FILE_BYTES + 1));
	FAILS(EFBIG, fallocate(fd, 0, MAX_FILE_BYTES, 1));
	SUCCEEDS(ftruncate(fd, 1));
	EXPECT(status_of("file").st_blocks == 0);
}

static void xattrs_reach_their_limits_and_no_further(void)
{
	const int fd = make_file("file", 0600, "");
	static char value[65537];
	char name[300] = "user.";

	FAILS(E2BIG, fsetxattr(fd, "user.a", value, sizeof(value), 0));
	memset(name + strlen(name), 'n', 251);
	FAILS(ERANGE, fsetxattr(fd, name, "", 0, 0));
	name[255] = 0;
	SUCCEEDS(fsetxattr(fd, name, "", 0, 0));
	SUCCEEDS(fremovexattr(fd, name));
	for (char i = 0; i < 16; i++) {
		name[5] = value[65535] = (char)('a' + i);
		SUCCEEDS(fsetxattr(fd, name, value, 65536, XATTR_CREATE));
	}
	FAILS(ENOSPC, fsetxattr(fd, "user.more", "x", 1, 0));
	name[5] = 'c';
	FAILS(ERANGE, fgetxattr(fd, name, value, 65535));
	EXPECT(fgetxattr(fd, name, value, 65536) == 65536 && value[65535] == 'c');
}

static void times_stay_as_they_are_set(void)
{
	const struct timespec times[] = { { -86400LL * 365 * 60, 1 }, { 1LL << 33, 999999999 } };
	const int fd = make_file("file", 0600, "written just before");

	SUCCEEDS(futimens(fd, times));
	EXPECT(holds(fd, 0, "written", 7));
	SUCCEEDS(fsync(fd));
	close(fd);
	SUCCEEDS(rename("file", "moved"));
	SUCCEEDS(chmod("moved", 0644));
	EXPECT(same_time(status_of("moved").st_atim, times[0]));
	EXPECT(same_time(status_of("moved").st_mtim, times[1]));
}

static void flags_are_kept_unless_they_cannot_be_enforced(void)
{
	const int fd = make_file("file", 0600, "");
	int flags = FS_NODUMP_FL;

	SUCCEEDS(ioctl(fd, FS_IOC_SETFLAGS, &flags));
	FAILS(EOPNOTSUPP, ioctl(fd, FS_IOC_SETFLAGS, &(int){ FS_IMMUTABLE_FL }));
	flags = 0;
	SUCCEEDS(ioctl(fd, FS_IOC_GETFLAGS, &flags));
	EXPECT(flags == FS_NODUMP_FL);
}

const struct posix_case file_cases[] = {
	CASE(an_open_file_outlives_its_names),
	CASE(a_shared_mapping_writes_through),
	CASE(appends_from_many_processes_all_land),
	CASE(direct_and_cached_access_agree),
	CASE(locks_exclude_each_other),
	CASE(holes_are_found_and_not_counted),
	CASE(fallocate_extends_punches_and_zeroes),
	CASE(copy_file_range_copies),
	CASE(a_file_reaches_its_limit_and_no_further),
	CASE(xattrs_reach_their_limits_and_no_further),
	CASE(times_stay_as_they_are_set),
	CASE(flags_are_kept_unless_they_cannot_be_enforced),
	{ 0 },
};
