#include "mds/path.h"

#include "mds/lock.h"
#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>
#include <inttypes.h>

#define LOG_WINDOW_NS (10 * NS_PER_S)
#define LOG_LINES_PER_WINDOW 20

int path_ascend(struct mds *mds, struct ascent *ascent, struct inode **inode)
{
	/* Brent's method: the mark moves up after 1, 2, 4... steps, so a ring comes round to it. */
	if (ascent->next == ascent->mark)
		return -ELOOP;
	if ((ascent->steps & (ascent->steps + 1)) == 0)
		ascent->mark = ascent->next;
	ascent->steps++;
	TRY(inode_get(mds, ascent->next, inode));
	ascent->next = inode_parent(*inode);
	return 0;
}

static char *path_of(struct mds *mds, uint64_t file)
{
	g_autoptr(GPtrArray) inodes = g_ptr_array_new();
	g_autoptr(GString) path = g_string_new(NULL);
	struct ascent ascent = { .next = file };
	struct inode *inode;
	uint64_t top = file;

	while (path_ascend(mds, &ascent, &inode) == 0 && ascent.next) {
		g_ptr_array_add(inodes, inode);
		top = ascent.next;
	}
	if (top != MDS_ROOT)
		g_string_printf(path, "#%" PRIu64, top);
	else if (inodes->len == 0)
		g_string_append_c(path, '/');
	for (guint i = inodes->len; i-- > 0;) {
		inode = inodes->pdata[i];
		g_string_append_c(path, '/');
		g_string_append(path, inode->links[0]->name);
	}
	return mem_copy(path->str, path->len + 1);
}

char *mds_path(struct mds *mds, uint64_t file)
{
	LOCK_SCOPE(mds);

	return path_of(mds, file);
}

char *mds_path_in(struct mds *mds, uint64_t directory, const char *name)
{
	AUTO_FREE char *path = mds_path(mds, directory);

	return g_strconcat(path, directory == MDS_ROOT ? "" : "/", name, NULL);
}

void path_log_damage(struct mds *mds, uint64_t file, const char *what)
{
	const int64_t now_ns = env_steady_ns(mds->env);

	assert(mutex_is_held(&mds->lock));
	if (mds->salvaging)
		return;
	if (mds->logged == 0 || now_ns - mds->log_window_ns >= LOG_WINDOW_NS) {
		mds->log_window_ns = now_ns;
		mds->logged = 0;
	} else if (file == mds->last_logged_file || mds->logged == LOG_LINES_PER_WINDOW) {
		return;
	}
	mds->logged++;
	mds->last_logged_file = file;

	AUTO_FREE char *path = path_of(mds, file);
	AUTO_FREE char *escaped = escape_name(path);

	env_log(mds->env, LEVEL_ERROR,
	        "cannot read %s of %s (inode %" PRIu64 "): no good copy is within reach. "
	        "See osdfs status",
	        what, escaped, file);
}
