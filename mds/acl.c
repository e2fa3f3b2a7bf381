#include "mds/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

enum {
	BASIC_TAGS = ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER,
	NAMED_TAGS = ACL_USER | ACL_GROUP,
	ALL_TAGS = BASIC_TAGS | NAMED_TAGS | ACL_MASK,
	ALL_PERMISSIONS = ACL_READ | ACL_WRITE | ACL_EXECUTE,
	NOT_IN_MODE = -1,
};

struct acl_entry {
	uint16_t tag;
	uint16_t permissions;
	uint32_t id;
};

static struct reader entries_of(struct reader acl)
{
	reader_require(&acl, get_u32(&acl) == POSIX_ACL_XATTR_VERSION);
	return acl;
}

static bool next_entry(struct reader *entries, struct acl_entry *entry)
{
	if (entries->left == 0)
		return false;
	entry->tag = get_u16(entries);
	entry->permissions = get_u16(entries);
	entry->id = get_u32(entries);
	return !entries->failed;
}

/* Each tag is one bit, so a set of them is their sum. */
static unsigned tags_in(struct reader acl)
{
	struct reader entries = entries_of(acl);
	unsigned tags = 0;

	for (struct acl_entry entry; next_entry(&entries, &entry);)
		tags |= entry.tag;
	return tags;
}

bool acl_is_valid(struct reader acl)
{
	struct reader entries = entries_of(acl);
	const unsigned tags = tags_in(acl);
	unsigned last = 0;

	for (struct acl_entry entry; next_entry(&entries, &entry); last = entry.tag) {
		if (__builtin_popcount(entry.tag) != 1 || entry.permissions > ALL_PERMISSIONS)
			return false;
		if (entry.tag < last || (entry.tag == last && !(last & NAMED_TAGS)))
			return false;
	}
	return !entries.failed && tags <= ALL_TAGS && (tags & BASIC_TAGS) == BASIC_TAGS &&
	       (!(tags & NAMED_TAGS) || (tags & ACL_MASK));
}

bool acl_is_basic(struct reader acl)
{
	return tags_in(acl) == BASIC_TAGS;
}

/* Where an entry's permissions are in the mode. A mask takes the place of the group. */
static int shift_in_mode(uint16_t tag, bool masked)
{
	if (tag == ACL_USER_OBJ)
		return 6;
	if (tag == (masked ? ACL_MASK : ACL_GROUP_OBJ))
		return 3;
	return tag == ACL_OTHER ? 0 : NOT_IN_MODE;
}

uint32_t acl_mode(struct reader acl)
{
	struct reader entries = entries_of(acl);
	const bool masked = tags_in(acl) & ACL_MASK;
	uint32_t mode = 0;

	for (struct acl_entry entry; next_entry(&entries, &entry);) {
		const int shift = shift_in_mode(entry.tag, masked);

		if (shift != NOT_IN_MODE)
			mode |= (uint32_t)entry.permissions << shift;
	}
	return mode;
}

void acl_put_with_mode(struct writer *out, struct reader acl, uint32_t mode)
{
	struct reader entries = entries_of(acl);
	const bool masked = tags_in(acl) & ACL_MASK;

	put_u32(out, POSIX_ACL_XATTR_VERSION);
	for (struct acl_entry entry; next_entry(&entries, &entry);) {
		const int shift = shift_in_mode(entry.tag, masked);

		if (shift != NOT_IN_MODE)
			entry.permissions = (uint16_t)(mode >> shift & ALL_PERMISSIONS);
		put_u16(out, entry.tag);
		put_u16(out, entry.permissions);
		put_u32(out, entry.id);
	}
}
