/* Names, listings and special files. */
#include "t/posix/cases.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

/* Several replies' worth, and more than the C library reads at once. */
#define MANY 1500

struct number {
	char text[32];
};

static struct number numbered(const char *prefix, int number)
{
	struct number name;

	(void)snprintf(name.text, sizeof(name.text), "%s%d", prefix, number);
	return name;
}

static DIR *make_many(void)
{
	for (int i = 0; i < MANY; i++)
		SUCCEEDS(mknod(numbered("n", i).text, S_IFREG | 0600, 0));

	DIR *directory = opendir(".");

	EXPECT(directory != NULL);
	return directory;
}

static int number_of(const struct dirent *entry)
{
	return (int)strtol(entry->d_name + 1, NULL, 10);
}

static void a_listing_gives_each_lasting_name_once(void)
{
	DIR *directory = make_many();
	int seen[MANY] = { 0 };

	for (const struct dirent *entry; (entry = readdir(directory));) {
		if (entry->d_name[0] != 'n')
			continue;

		const int number = number_of(entry);
		const int ahead = (number + MANY / 2) % MANY;

		seen[number]++;
		if (number % 3 == 0)
			SUCCEEDS(unlink(entry->d_name));
		/* A name that is replaced is there all along. */
		if (ahead % 3 == 1) {
			close(make_file("temporary", 0600, ""));
			SUCCEEDS(rename("temporary", numbered("n", ahead).text));
		}
		if (number % 500 == 0)
			SUCCEEDS(fsync(dirfd(directory)));
	}
	for (int i = 0; i < MANY; i++)
		EXPECT(seen[i] == 1);
}

static void renaming_each_listed_name_comes_to_an_end(void)
{
	DIR *directory = make_many();
	int renamed = 0;

	for (const struct dirent *entry; (entry = readdir(directory));)
		if (entry->d_name[0] != '.')
			SUCCEEDS(rename(entry->d_name, numbered("r", renamed++).text));
	EXPECT(renamed == MANY);
}

static void an_offset_outlasts_the_names_around_it(void)
{
	DIR *directory = make_many();

	for (int i = 0; i < MANY / 2; i++)
		EXPECT(readdir(directory) != NULL);

	const long offset = telldir(directory);
	const int next = number_of(readdir(directory));

	for (int i = 0; i < MANY; i++)
		if (i != next)
			SUCCEEDS(unlink(numbered("n", i).text));
	SUCCEEDS(fsync(dirfd(directory)));
	closedir(directory);
	directory = opendir(".");
	seekdir(directory, offset);
	EXPECT(number_of(readdir(directory)) == next);
	EXPECT(readdir(directory) == NULL);
}

static void a_name_is_any_255_bytes(void)
{
	char name[NAME_MAX + 2] = { 0 };

	for (int i = 0; i < NAME_MAX; i++)
		name[i] = (char)(i + 1 == '/' ? '.' : i + 1);
	close(make_file(name, 0600, ""));

	DIR *directory = opendir(".");
	const struct dirent *entry;

	while ((entry = readdir(directory)) && entry->d_name[0] == '.')
		continue;
	EXPECT(entry && strcmp(entry->d_name, name) == 0);
	name[NAME_MAX] = 'x';
	FAILS(ENAMETOOLONG, mkdir(name, 0700));
	FAILS(ENAMETOOLONG, access(name, F_OK));
}

static void a_link_target_is_as_long_as_a_path(void)
{
	char target[PATH_MAX] = { 0 };
	char found[PATH_MAX];

	memset(target, 't', sizeof(target) - 1);
	SUCCEEDS(symlink(target, "link"));
	EXPECT(readlink("link", found, sizeof(found)) == PATH_MAX - 1);
	EXPECT(memcmp(found, target, PATH_MAX - 1) == 0);
}

static void rename_honours_its_flags(void)
{
	close(make_file("file", 0600, "text"));
	SUCCEEDS(mkdir("a", 0700));
	SUCCEEDS(mkdir("a/b", 0700));
	FAILS(EEXIST, renameat2(AT_FDCWD, "file", AT_FDCWD, "a/b", RENAME_NOREPLACE));
	SUCCEEDS(renameat2(AT_FDCWD, "file", AT_FDCWD, "a/b", RENAME_EXCHANGE));
	EXPECT(S_ISDIR(status_of("file").st_mode) && status_of("a/b").st_size == 4);
	EXPECT(status_of(".").st_nlink == 4 && status_of("a").st_nlink == 2);
	SUCCEEDS(renameat2(AT_FDCWD, "a/b", AT_FDCWD, "c", RENAME_WHITEOUT));
	EXPECT(status_of("a/b").st_mode == S_IFCHR && status_of("a/b").st_rdev == 0);
	FAILS(ENOTEMPTY, rename("file", "a"));
}

static void a_removed_directory_takes_no_names(void)
{
	SUCCEEDS(mkdir("gone", 0700));
	SUCCEEDS(chdir("gone"));
	SUCCEEDS(rmdir("../gone"));
	FAILS(ENOENT, mkdir("child", 0700));
	EXPECT(status_of(".").st_nlink == 0);
}

static void special_files_work(void)
{
	const struct sockaddr_un address = { .sun_family = AF_UNIX, .sun_path = "socket" };
	const int server = SUCCEEDS(socket(AF_UNIX, SOCK_DGRAM, 0));
	char byte;

	SUCCEEDS(bind(server, (const struct sockaddr *)&address, sizeof(address)));
	SUCCEEDS(sendto(server, "s", 1, 0, (const struct sockaddr *)&address, sizeof(address)));
	EXPECT(read(server, &byte, 1) == 1 && byte == 's');
	SUCCEEDS(mkfifo("fifo", 0600));

	const int fifo = SUCCEEDS(open("fifo", O_RDWR));

	EXPECT(write(fifo, "f", 1) == 1 && read(fifo, &byte, 1) == 1 && byte == 'f');
	SUCCEEDS(mknod("device", S_IFBLK, makedev(4095, 1048575)));
	EXPECT(status_of("device").st_rdev == makedev(4095, 1048575));
}

const struct posix_case name_cases[] = {
	CASE(a_listing_gives_each_lasting_name_once),
	CASE(renaming_each_listed_name_comes_to_an_end),
	CASE(an_offset_outlasts_the_names_around_it),
	CASE(a_name_is_any_255_bytes),
	CASE(a_link_target_is_as_long_as_a_path),
	CASE(rename_honours_its_flags),
	CASE(a_removed_directory_takes_no_names),
	CASE(special_files_work),
	{ 0 },
};
