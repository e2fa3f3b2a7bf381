/* Usage: cases run               runs every case, beneath the working directory
 *        cases save PATH         writes a file's handle to standard output
 *        cases open              prints the file or listing whose handle is on standard input
 * The handle is opened on the working directory's mount; one that is stale gives status 3. */
#include "t/posix/cases.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define HANDLE_BYTES (sizeof(struct file_handle) + MAX_HANDLE_SZ)

int make_file(const char *path, mode_t mode, const char *text)
{
	const int fd = SUCCEEDS(open(path, O_RDWR | O_CREAT | O_EXCL, mode));

	EXPECT(write(fd, text, strlen(text)) == (ssize_t)strlen(text));
	return fd;
}

struct stat status_of(const char *path)
{
	struct stat status;

	SUCCEEDS(lstat(path, &status));
	return status;
}

bool holds(int fd, off_t offset, const void *bytes, size_t length)
{
	g_autofree char *found = g_malloc(length);

	EXPECT(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED) == 0);
	return pread(fd, found, length, offset) == (ssize_t)length &&
	       memcmp(found, bytes, length) == 0;
}

static bool passes(const struct posix_case *one)
{
	const pid_t child = SUCCEEDS(fork());
	int status;

	if (child == 0) {
		umask(0);
		SUCCEEDS(mkdir(one->name, 0777));
		SUCCEEDS(chdir(one->name));
		one->run();
		_exit(0);
	}
	SUCCEEDS(waitpid(child, &status, 0));
	dprintf(STDOUT_FILENO, "%s: %s\n", status ? "FAILED" : "ok", one->name);
	return status == 0;
}

static int run_cases(void)
{
	const struct posix_case *const tables[] = { file_cases, name_cases, permission_cases };
	bool passed = true;

	for (size_t i = 0; i < COUNT_OF(tables); i++)
		for (const struct posix_case *one = tables[i]; one->name; one++)
			passed &= passes(one);
	return !passed;
}

static int save_handle(const char *path)
{
	g_autofree struct file_handle *handle = g_malloc0(HANDLE_BYTES);
	int mount_id;

	handle->handle_bytes = MAX_HANDLE_SZ;
	SUCCEEDS(name_to_handle_at(AT_FDCWD, path, handle, &mount_id, 0));
	EXPECT(fwrite(handle, HANDLE_BYTES, 1, stdout) == 1);
	return 0;
}

static int open_handle(void)
{
	g_autofree struct file_handle *handle = g_malloc0(HANDLE_BYTES);
	char bytes[4096];

	EXPECT(fread(handle, HANDLE_BYTES, 1, stdin) == 1);

	const int fd = open_by_handle_at(AT_FDCWD, handle, O_RDONLY);

	if (fd < 0 && errno == ESTALE)
		return 3;

	DIR *directory = fdopendir(SUCCEEDS(fd));

	if (!directory) {
		printf("%.*s", SUCCEEDS(read(fd, bytes, sizeof(bytes))), bytes);
		return 0;
	}
	for (const struct dirent *entry; (entry = readdir(directory));)
		printf("%s\n", entry->d_name);
	return closedir(directory);
}

int main(int argc, char **argv)
{
	if (argc == 3 && strcmp(argv[1], "save") == 0)
		return save_handle(argv[2]);
	EXPECT(argc == 2);
	if (strcmp(argv[1], "open") == 0)
		return open_handle();
	EXPECT(strcmp(argv[1], "run") == 0);
	return run_cases();
}
