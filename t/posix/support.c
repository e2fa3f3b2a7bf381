#include "t/posix/support.h"

#include "util/bytes.h"

#include <errno.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

const uint8_t file_capability[20] = { 0, 0, 0, 2, 0, 4 };

static void give_up(const char *text, const char *file, int line, const char *outcome)
{
	(void)fflush(stdout);
	(void)fprintf(stderr, "%s:%d: %s: %s\n", file, line, text, outcome);
	_exit(1);
}

void support_expect(bool satisfied, const char *text, const char *file, int line)
{
	if (!satisfied)
		give_up(text, file, line, "is false");
}

int support_succeeds(int64_t result, const char *text, const char *file, int line)
{
	if (result < 0)
		give_up(text, file, line, strerror(errno));
	return (int)result;
}

void support_fails(int code, int64_t result, const char *text, const char *file, int line)
{
	if (result >= 0 || errno != code)
		give_up(text, file, line, result >= 0 ? "did not fail" : strerror(errno));
}

void become(enum identity user)
{
	const gid_t team = TEAM;

	SUCCEEDS(seteuid(0));
	SUCCEEDS(setgroups(user == ALICE || user == BOB, &team));
	SUCCEEDS(setegid(user));
	SUCCEEDS(seteuid(user));
}

static void put_entry(struct writer *out, uint16_t tag, int permissions, uint32_t id)
{
	if (permissions == NO_ENTRY)
		return;
	put_u16(out, tag);
	put_u16(out, (uint16_t)permissions);
	put_u32(out, id);
}

struct acl_bytes make_acl(struct acl_wish wish)
{
	const uint32_t nobody = (uint32_t)ACL_UNDEFINED_ID;
	AUTO_WRITER struct writer out = { 0 };
	struct acl_bytes acl;

	put_u32(&out, POSIX_ACL_XATTR_VERSION);
	put_entry(&out, ACL_USER_OBJ, (int)(wish.mode >> 6 & 7), nobody);
	put_entry(&out, ACL_USER, wish.user_permissions, wish.user);
	put_entry(&out, ACL_GROUP_OBJ, (int)(wish.mode >> 3 & 7), nobody);
	put_entry(&out, ACL_MASK, wish.mask, nobody);
	put_entry(&out, ACL_OTHER, (int)(wish.mode & 7), nobody);
	memcpy(acl.bytes, out.bytes, out.length);
	acl.length = out.length;
	return acl;
}
