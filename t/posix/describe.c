#include "t/posix/describe.h"

#include "t/posix/support.h"
#include "util/hash.h"

#include <dirent.h>
#include <fts.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

static void describe_time(GString *out, const char *name, struct timespec time)
{
	if (time.tv_sec < DESCRIBE_RECENT_S)
		g_string_append_printf(out, " %s=%jd.%09ld", name, (intmax_t)time.tv_sec,
		                       time.tv_nsec);
	else
		g_string_append_printf(out, " %s=recent", name);
}

void describe_status(GString *out, const struct stat *status)
{
	g_string_append_printf(out, " mode=%o owner=%u:%u links=%ju device=%jx", status->st_mode,
	                       status->st_uid, status->st_gid, (uintmax_t)status->st_nlink,
	                       (uintmax_t)status->st_rdev);
	if (!S_ISDIR(status->st_mode))
		g_string_append_printf(out, " size=%jd", (intmax_t)status->st_size);
	/* ext4 sets the time of a directory as it removes it. */
	if (!S_ISDIR(status->st_mode) || status->st_nlink)
		describe_time(out, "mtime", status->st_mtim);
}

void describe_bytes(GString *out, const void *bytes, size_t length)
{
	g_string_append_printf(out, " %zu:%016" PRIx64, length, hash_bytes(bytes, length, 0));
}

static gint compare_strings(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

int describe_xattrs(GString *out, const char *path)
{
	g_autoptr(GPtrArray) sorted = g_ptr_array_new();
	char names[1024];
	char value[1024];
	const ssize_t length = llistxattr(path, names, sizeof(names));

	for (char *name = names; name - names < length; name += strlen(name) + 1)
		g_ptr_array_add(sorted, name);
	g_ptr_array_sort(sorted, compare_strings);
	for (guint i = 0; i < sorted->len; i++) {
		const ssize_t bytes = lgetxattr(path, sorted->pdata[i], value, sizeof(value));

		if (bytes < 0)
			return -1;
		g_string_append_printf(out, " %s", (const char *)sorted->pdata[i]);
		describe_bytes(out, value, (size_t)bytes);
	}
	return length < 0 ? -1 : 0;
}

int describe_listing(GString *out, const char *path)
{
	struct dirent **entries;
	const int count = scandir(path, &entries, NULL, alphasort);

	if (count < 0)
		return -1;
	for (int i = 0; i < count; i++) {
		g_string_append_printf(out, " %s/%d", entries[i]->d_name, entries[i]->d_type);
		free(entries[i]);
	}
	free(entries);
	return 0;
}

static void describe_contents(GString *out, const FTSENT *entry)
{
	g_autofree char *bytes = NULL;
	gsize length = 0;

	if (entry->fts_info == FTS_F) {
		EXPECT(g_file_get_contents(entry->fts_path, &bytes, &length, NULL));
		describe_bytes(out, bytes, length);
	} else if (entry->fts_info == FTS_SL) {
		bytes = g_file_read_link(entry->fts_path, NULL);
		EXPECT(bytes != NULL);
		g_string_append_printf(out, " -> %s", bytes);
	}
}

static int compare_entries(const FTSENT **a, const FTSENT **b)
{
	return strcmp((*a)->fts_name, (*b)->fts_name);
}

void describe_tree(GString *out)
{
	g_autoptr(GHashTable) first_names =
	        g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, g_free);
	char *const roots[] = { (char[]){ "." }, NULL };
	FTS *walk = fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR, compare_entries);

	EXPECT(walk != NULL);
	for (const FTSENT *entry; (entry = fts_read(walk));) {
		if (entry->fts_info == FTS_DP)
			continue;
		EXPECT(entry->fts_errno == 0);

		const uint64_t inode = entry->fts_statp->st_ino;

		if (!g_hash_table_contains(first_names, &inode))
			g_hash_table_insert(first_names, g_memdup2(&inode, sizeof(inode)),
			                    g_strdup(entry->fts_path));
		g_string_append_printf(out, "%s is %s", entry->fts_path,
		                       (const char *)g_hash_table_lookup(first_names, &inode));
		describe_status(out, entry->fts_statp);
		SUCCEEDS(describe_xattrs(out, entry->fts_path));
		describe_contents(out, entry);
		g_string_append_c(out, '\n');
	}
	fts_close(walk);
}
