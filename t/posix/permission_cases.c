/* Who may do what, and what new files inherit. */
#include "t/posix/cases.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/xattr.h>
#include <unistd.h>

static mode_t mode_of(const char *path)
{
	return status_of(path).st_mode & ALLPERMS;
}

static int set_acl(const char *path, const char *name, struct acl_wish wish)
{
	const struct acl_bytes acl = make_acl(wish);

	return setxattr(path, name, acl.bytes, acl.length, 0);
}

static void private_files_are_private(void)
{
	become(ALICE);
	SUCCEEDS(mkdir("home", 0755));
	SUCCEEDS(mkdir("home/private", 0700));
	close(make_file("home/private/open", 0666, "secret"));
	close(make_file("home/file", 0600, "secret"));
	SUCCEEDS(setxattr("home/file", "user.note", "secret", 6, 0));
	become(BOB);
	FAILS(EACCES, open("home/file", O_RDONLY));
	FAILS(EACCES, open("home/file", O_WRONLY));
	FAILS(EACCES, open("home/private", O_RDONLY));
	FAILS(EACCES, open("home/private/open", O_RDONLY));
	FAILS(EACCES, truncate("home/file", 0));
	FAILS(EACCES, getxattr("home/file", "user.note", NULL, 0));
	FAILS(EACCES, setxattr("home/file", "user.note", "", 0, 0));
	FAILS(EACCES, unlink("home/file"));
	FAILS(EACCES, rename("home/file", "taken"));
	FAILS(EACCES, mkdir("home/new", 0700));
	FAILS(EACCES, utimensat(AT_FDCWD, "home/file", NULL, 0));
	FAILS(EPERM, chmod("home/file", 0666));
	FAILS(EPERM, chown("home/file", BOB, BOB));
	FAILS(EPERM, set_acl("home/file", ACCESS_ACL, (struct acl_wish){ 0600, BOB, 6, 6 }));
}

static void trusted_xattrs_are_for_root_alone(void)
{
	close(make_file("file", 0666, ""));
	SUCCEEDS(setxattr("file", "trusted.note", "secret", 6, 0));
	EXPECT(listxattr("file", NULL, 0) == sizeof("trusted.note"));
	become(ALICE);
	EXPECT(listxattr("file", NULL, 0) == 0);
	FAILS(ENODATA, getxattr("file", "trusted.note", NULL, 0));
	FAILS(EPERM, removexattr("file", "trusted.note"));
}

static void a_sticky_directory_protects_its_names(void)
{
	SUCCEEDS(chmod(".", 01777));
	become(ALICE);
	close(make_file("file", 0666, ""));
	become(BOB);
	FAILS(EPERM, unlink("file"));
	FAILS(EPERM, rename("file", "other"));
	become(ALICE);
	SUCCEEDS(unlink("file"));
}

static void a_setgid_directory_passes_on_its_group(void)
{
	SUCCEEDS(chown(".", ROOT, TEAM));
	SUCCEEDS(chmod(".", 02777));
	become(ALICE);
	close(make_file("member", 02755, ""));
	become(CAROL);
	close(make_file("outsider", 02755, ""));
	SUCCEEDS(mkdir("directory", 0755));
	EXPECT(mode_of("member") == 02755 && mode_of("outsider") == 0755);
	EXPECT(mode_of("directory") == 02755 && status_of("outsider").st_gid == TEAM);
}

static void a_default_acl_replaces_the_umask(void)
{
	umask(077);
	close(make_file("before", 0666, ""));
	SUCCEEDS(set_acl(".", DEFAULT_ACL, (struct acl_wish){ 0750, BOB, 7, 7 }));
	SUCCEEDS(mkdir("directory", 0777));
	close(make_file("directory/file", 0666, ""));
	EXPECT(mode_of("before") == 0600 && mode_of("directory/file") == 0660);
	become(BOB);
	SUCCEEDS(open("directory/file", O_RDWR));
	become(CAROL);
	FAILS(EACCES, open("directory/file", O_RDONLY));
}

static void the_mode_and_the_acl_follow_each_other(void)
{
	close(make_file("file", 0600, ""));
	SUCCEEDS(set_acl("file", ACCESS_ACL, (struct acl_wish){ 0600, BOB, 6, 6 }));
	EXPECT(mode_of("file") == 0660);
	SUCCEEDS(chmod("file", 0640));
	become(BOB);
	SUCCEEDS(open("file", O_RDONLY));
	FAILS(EACCES, open("file", O_WRONLY));
	become(ROOT);
	SUCCEEDS(set_acl("file", ACCESS_ACL, (struct acl_wish){ 0754, 0, NO_ENTRY, NO_ENTRY }));
	EXPECT(mode_of("file") == 0754);
	FAILS(ENODATA, getxattr("file", ACCESS_ACL, NULL, 0));
}

static void grant_privileges(int fd, mode_t mode)
{
	become(ROOT);
	SUCCEEDS(fchown(fd, ALICE, TEAM));
	SUCCEEDS(fchmod(fd, mode));
	SUCCEEDS(fsetxattr(fd, "security.capability", file_capability, sizeof(file_capability), 0));
	become(CAROL);
}

static bool has_lost_privileges(mode_t mode)
{
	return mode_of("file") == (mode & ACCESSPERMS) &&
	       getxattr("file", "security.capability", NULL, 0) < 0 && errno == ENODATA;
}

/* Without group execution, the set-group-id bit goes only because Carol is not in the group. */
static void a_change_takes_privileges_away(void)
{
	const mode_t modes[] = { 06777, 02666 };
	const int fd = make_file("file", 0600, "");

	for (size_t i = 0; i < COUNT_OF(modes); i++) {
		grant_privileges(fd, modes[i]);
		SUCCEEDS(write(fd, "x", 1));
		EXPECT(has_lost_privileges(modes[i]));
		grant_privileges(fd, modes[i]);
		SUCCEEDS(truncate("file", 0));
		EXPECT(has_lost_privileges(modes[i]));
		grant_privileges(fd, modes[i]);
		SUCCEEDS(fallocate(fd, 0, 0, 10));
		EXPECT(has_lost_privileges(modes[i]));
	}
	grant_privileges(fd, 06777);
	become(ROOT);
	SUCCEEDS(chown("file", BOB, (gid_t)-1));
	EXPECT(has_lost_privileges(06777));
}

const struct posix_case permission_cases[] = {
	CASE(private_files_are_private),
	CASE(trusted_xattrs_are_for_root_alone),
	CASE(a_sticky_directory_protects_its_names),
	CASE(a_setgid_directory_passes_on_its_group),
	CASE(a_default_acl_replaces_the_umask),
	CASE(the_mode_and_the_acl_follow_each_other),
	CASE(a_change_takes_privileges_away),
	{ 0 },
};
