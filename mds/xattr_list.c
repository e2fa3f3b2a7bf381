#include "mds/xattr_list.h"

#include <string.h>

bool xattr_list_next(struct reader *list, struct xattr_entry *entry)
{
	if (list->left == 0)
		return false;
	entry->name = get_blob(list);
	entry->value = get_blob(list);
	return !list->failed;
}

static bool is_named(const struct xattr_entry *entry, const char *name)
{
	return entry->name.left == strlen(name) &&
	       memcmp(entry->name.bytes, name, entry->name.left) == 0;
}

bool xattr_list_find(struct reader list, const char *name, struct reader *value)
{
	for (struct xattr_entry entry; xattr_list_next(&list, &entry);) {
		if (is_named(&entry, name)) {
			*value = entry.value;
			return true;
		}
	}
	return false;
}

bool xattr_list_is_valid(struct reader list)
{
	size_t name_bytes = 0;
	size_t value_bytes = 0;

	for (struct xattr_entry entry; xattr_list_next(&list, &entry);) {
		if (entry.name.left == 0 || entry.name.left > MDS_MAX_XATTR_NAME_BYTES ||
		    memchr(entry.name.bytes, 0, entry.name.left) ||
		    entry.value.left > MDS_MAX_XATTR_BYTES)
			return false;
		name_bytes += entry.name.left + 1;
		value_bytes += entry.value.left;
	}
	return !list.failed && name_bytes <= XATTR_LIST_MAX_NAME_BYTES &&
	       value_bytes <= MDS_MAX_FILE_XATTR_BYTES;
}

void xattr_list_append(struct writer *list, const struct mds_xattr *xattr)
{
	put_string(list, xattr->name);
	put_blob(list, xattr->value, xattr->length);
}

void xattr_list_replace(struct writer *out, struct reader list, const struct mds_xattr *xattr)
{
	bool pending = xattr->value != NULL;

	for (struct xattr_entry entry; xattr_list_next(&list, &entry);) {
		if (!is_named(&entry, xattr->name)) {
			put_blob(out, entry.name.bytes, entry.name.left);
			put_blob(out, entry.value.bytes, entry.value.left);
		} else if (pending) {
			xattr_list_append(out, xattr);
			pending = false;
		}
	}
	if (pending)
		xattr_list_append(out, xattr);
}
