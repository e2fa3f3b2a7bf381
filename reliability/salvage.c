/* Every path in the destination is reached one name at a time from a descriptor, through
 * directories that this run made and that stay private until they are complete. A file is made in a
 * staging directory and gets its name last, so a run that is killed leaves no torn file under a
 * real name. A file with several names waits there for the others, which takes no memory. */
#include "reliability/salvage.h"

#include "mds/inspect.h"
#include "reliability/extract.h"
#include "reliability/lost.h"
#include "util/escape.h"
#include "util/hostio.h"
#include "util/memory.h"

#include <assert.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define STAGING_NAME ".osdfs-salvage"
#define ENTRIES_AT_ONCE 32

struct salvage {
	struct mds *mds;
	const struct salvage_options *options;
	struct salvage_result *result;
	int top_fd;
	int staging_fd;
	int lost_fd; /* -1 until it is needed */
	struct lost_name staging_name;
	double files;
	uint64_t entries_done;
	struct extract_data data;
};

/* One name of a file in the pool. */
struct entry {
	uint64_t parent;
	uint64_t file;
	uint64_t cookie;
	char name[POOL_MAX_NAME_BYTES + 1];
};

static void note(struct salvage *salvage, const struct entry *entry, enum salvage_outcome outcome,
                 const char *text)
{
	uint64_t *const counts[] = { [SALVAGE_PARTIAL] = &salvage->result->partial_files,
		                     [SALVAGE_ABSENT] = &salvage->result->absent_files,
		                     [SALVAGE_SKIPPED] = &salvage->result->skipped_files,
		                     [SALVAGE_ALTERED] = &salvage->result->altered_files };
	const bool has_gaps = outcome == SALVAGE_PARTIAL || outcome == SALVAGE_ABSENT;
	AUTO_FREE char *path = mds_path_in(salvage->mds, entry->parent, entry->name);

	++*counts[outcome];
	salvage->options->note(
	        salvage->options->context,
	        &(struct salvage_note){ outcome, path, text, salvage->data.missing,
	                                has_gaps ? salvage->data.missing_count : 0 });
}

/* A destination that is full or failing ends the run. Anything else costs only this file. */
static int skip(struct salvage *salvage, const struct entry *entry, int result)
{
	if (result == -ENOSPC || result == -EDQUOT || result == -EROFS || result == -EIO)
		return result;
	note(salvage, entry, SALVAGE_SKIPPED, strerror(-result));
	return 0;
}

static int open_directory(int parent_fd, const char *name)
{
	return hostio_open(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
}

static bool exists(int directory_fd, const char *name)
{
	struct stat status;

	return fstatat(directory_fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0;
}

static int find_free_name(int directory_fd, const struct entry *entry, const char *suffix,
                          struct lost_name *name)
{
	/* The namespace gives out no name that could lead outside the destination. */
	assert(!strchr(entry->name, '/') && strcmp(entry->name, "..") != 0);
	for (uint32_t attempt = 0; attempt < LOST_ATTEMPTS; attempt++) {
		*name = lost_name(entry->name, entry->file, attempt, suffix);
		if (!exists(directory_fd, name->text))
			return 0;
	}
	return -EEXIST;
}

/* Some filesystems refuse certain names. The entry then goes by its id, if that is worth a try. */
static bool use_id_for_name(struct entry *entry, int result)
{
	const struct lost_name id = lost_parent_name(entry->file);

	if ((result != -EINVAL && result != -EILSEQ && result != -ENAMETOOLONG) ||
	    strcmp(entry->name, id.text) == 0)
		return false;
	g_strlcpy(entry->name, id.text, sizeof(entry->name));
	return true;
}

/* Returns a descriptor. */
static int make_directory(int parent_fd, struct entry entry, struct lost_name *name)
{
	int result;

	do {
		TRY(find_free_name(parent_fd, &entry, "", name));
		result = mkdirat(parent_fd, name->text, S_IRWXU) < 0 ? -errno : 0;
	} while (use_id_for_name(&entry, result));
	return result < 0 ? result : open_directory(parent_fd, name->text);
}

static void note_changes(struct salvage *salvage, const struct entry *entry, const char *name,
                         const struct error *attributes)
{
	if (strcmp(name, entry->name) != 0) {
		AUTO_FREE char *shown = escape_name(name);
		g_autofree char *text = g_strconcat(
		        "its name is taken or not allowed here, so it is ", shown, NULL);

		note(salvage, entry, SALVAGE_ALTERED, text);
	} else if (attributes->code) {
		note(salvage, entry, SALVAGE_ALTERED, attributes->text);
	}
}

/* Files */

static int give_name(const struct salvage *salvage, const char *staged, bool keep, int directory_fd,
                     const char *name)
{
	/* Where the host cannot link, each name gets a copy of its own. */
	if (keep && linkat(salvage->staging_fd, staged, directory_fd, name, 0) == 0)
		return 0;
	return renameat(salvage->staging_fd, staged, directory_fd, name) < 0 ? -errno : 0;
}

/* `staged` may be there already, whole, from another of the file's names. */
static int stage_and_name(struct salvage *salvage, const struct entry *entry,
                          const struct stat *file, struct extract_target staged, int directory_fd)
{
	struct extract_data *data = &salvage->data;
	struct error attributes = { 0 };
	struct lost_name name;

	data->missing_count = 0;
	if (file->st_nlink == 1 || !exists(staged.directory_fd, staged.name)) {
		TRY(extract_file(salvage->mds, file, staged, data));
		salvage->result->bytes += data->bytes;
		extract_attributes(salvage->mds, file, staged, &attributes);
	}

	const bool whole = data->missing_count == 0;

	if (!whole && data->bytes == 0) {
		note(salvage, entry, SALVAGE_ABSENT,
		     "none of its data can be read from these OSDs");
		return unlinkat(staged.directory_fd, staged.name, 0) < 0 ? -errno : 0;
	}

	struct entry wanted = *entry;
	int result;

	do {
		TRY(find_free_name(directory_fd, &wanted, whole ? "" : SALVAGE_PARTIAL_SUFFIX,
		                   &name));
		result = give_name(salvage, staged.name, whole && file->st_nlink > 1, directory_fd,
		                   name.text);
	} while (use_id_for_name(&wanted, result));
	TRY(result);
	if (whole) {
		salvage->result->whole_files++;
		note_changes(salvage, entry, name.text, &attributes);
	} else {
		note(salvage, entry, SALVAGE_PARTIAL,
		     "some of its data cannot be read from these OSDs");
	}
	return 0;
}

static int salvage_file(struct salvage *salvage, const struct entry *entry, const struct stat *file,
                        int directory_fd)
{
	const struct lost_name staged = lost_parent_name(entry->file);
	const int result = stage_and_name(
	        salvage, entry, file, (struct extract_target){ salvage->staging_fd, staged.text },
	        directory_fd);

	if (result == 0)
		return 0;
	unlinkat(salvage->staging_fd, staged.text, 0);
	return skip(salvage, entry, result);
}

/* Trees */

/* A walk keeps one descriptor and a frame for each level, so no tree is too deep for it. */
struct frame {
	struct entry entry;
	struct lost_name name;
	struct stat status;
	uint64_t after;
};

struct walk {
	struct salvage *salvage;
	int base_fd; /* the caller's */
	int fd;      /* of the deepest frame's directory, or `base_fd` */
	GArray *frames;
};

static struct frame *frame_at(const struct walk *walk, guint index)
{
	assert(index < walk->frames->len);
	return &g_array_index(walk->frames, struct frame, index);
}

static void move_to(struct walk *walk, int fd)
{
	if (walk->fd != walk->base_fd)
		close(walk->fd);
	walk->fd = fd;
}

static int enter(struct walk *walk, const struct entry *entry, const struct stat *status)
{
	struct frame frame = { .entry = *entry, .status = *status };

	/* A directory has one name, so only the top of a walk can come round again. */
	if (walk->frames->len && frame_at(walk, 0)->entry.file == entry->file)
		return 0;

	const int fd = make_directory(walk->fd, *entry, &frame.name);

	if (fd < 0)
		return skip(walk->salvage, entry, fd);
	move_to(walk, fd);
	g_array_append_val(walk->frames, frame);
	walk->salvage->result->directories++;
	return 0;
}

static int leave(struct walk *walk)
{
	const struct frame *frame = frame_at(walk, walk->frames->len - 1);
	const int fd = walk->frames->len == 1 ? walk->base_fd : open_directory(walk->fd, "..");
	struct error attributes;

	TRY(fd);
	move_to(walk, fd);
	extract_attributes(walk->salvage->mds, &frame->status,
	                   (struct extract_target){ fd, frame->name.text }, &attributes);
	note_changes(walk->salvage, &frame->entry, frame->name.text, &attributes);
	g_array_set_size(walk->frames, walk->frames->len - 1);
	return 0;
}

static int visit(struct walk *walk, const struct entry *entry)
{
	struct salvage *salvage = walk->salvage;
	const struct salvage_options *options = salvage->options;
	const double done = (double)salvage->entries_done++;
	struct mds_attributes attributes;

	if (options->progress &&
	    !options->progress(options->context, done < salvage->files ? done / salvage->files : 1))
		return -ECANCELED;
	if (mds_getattr(salvage->mds, entry->file, &attributes) < 0)
		return 0; /* salvage_unreachable reports it. */
	if (S_ISDIR(attributes.stat.st_mode))
		return enter(walk, entry, &attributes.stat);
	return salvage_file(salvage, entry, &attributes.stat, walk->fd);
}

struct entries {
	uint64_t parent;
	struct entry entries[ENTRIES_AT_ONCE];
	size_t count;
};

static bool keep_entry(void *context, const struct mds_entry *listed)
{
	struct entries *entries = context;

	if (strcmp(listed->name, ".") == 0 || strcmp(listed->name, "..") == 0)
		return true;
	if (entries->count == ENTRIES_AT_ONCE)
		return false;

	struct entry *entry = &entries->entries[entries->count++];

	*entry = (struct entry){ entries->parent, listed->file, listed->cookie, "" };
	g_strlcpy(entry->name, listed->name, sizeof(entry->name));
	return true;
}

/* Goes on in the deepest directory, until it enters another or has to list more. */
static int advance(struct walk *walk)
{
	const guint depth = walk->frames->len;
	const struct frame *frame = frame_at(walk, depth - 1);
	struct entries entries = { .parent = frame->entry.file };

	TRY(mds_list(walk->salvage->mds, entries.parent, frame->after, keep_entry, &entries));
	if (entries.count == 0)
		return leave(walk);
	for (size_t i = 0; i < entries.count && walk->frames->len == depth; i++) {
		frame_at(walk, depth - 1)->after = entries.entries[i].cookie;
		TRY(visit(walk, &entries.entries[i]));
	}
	return 0;
}

static int salvage_tree(struct salvage *salvage, const struct entry *entry, int directory_fd)
{
	g_autoptr(GArray) frames = g_array_new(false, false, sizeof(struct frame));
	struct walk walk = { salvage, directory_fd, directory_fd, frames };
	int result = visit(&walk, entry);

	while (result == 0 && frames->len)
		result = advance(&walk);
	assert(result < 0 || walk.fd == directory_fd);
	move_to(&walk, directory_fd);
	return result;
}

static int salvage_root(struct salvage *salvage)
{
	struct entries entries = { .parent = MDS_ROOT };
	uint64_t after = 0;

	do {
		entries.count = 0;
		TRY(mds_list(salvage->mds, MDS_ROOT, after, keep_entry, &entries));
		for (size_t i = 0; i < entries.count; i++) {
			TRY(salvage_tree(salvage, &entries.entries[i], salvage->top_fd));
			after = entries.entries[i].cookie;
		}
	} while (entries.count);
	return 0;
}

/* What the root does not lead to */

static int salvage_lost_link(struct salvage *salvage, uint64_t file,
                             const struct inspect_link *link)
{
	const struct lost_name parent = lost_parent_name(link->parent);
	struct entry entry = { .parent = link->parent, .file = file };
	struct lost_name name;

	if (salvage->lost_fd < 0)
		salvage->lost_fd = make_directory(
		        salvage->top_fd, (struct entry){ .file = MDS_ROOT, .name = LOST_AND_FOUND },
		        &name);
	TRY(salvage->lost_fd);
	if (mkdirat(salvage->lost_fd, parent.text, S_IRWXU) < 0 && errno != EEXIST)
		return -errno;

	AUTO_CLOSE int fd = open_directory(salvage->lost_fd, parent.text);

	TRY(fd);
	g_strlcpy(entry.name, link->name, sizeof(entry.name));
	return salvage_tree(salvage, &entry, fd);
}

static void note_unreadable(struct salvage *salvage, uint64_t file)
{
	AUTO_FREE char *path = mds_path(salvage->mds, file);

	salvage->result->absent_files++;
	salvage->options->note(
	        salvage->options->context,
	        &(struct salvage_note){ SALVAGE_ABSENT, path, "its page cannot be read", NULL, 0 });
}

static int salvage_unreachable(struct salvage *salvage)
{
	struct inspect_walk walk = { salvage->mds, .end = UINT64_MAX };
	struct mds_attributes attributes;
	struct inspect_link link;

	while (inspect_walk_next(&walk)) {
		if (mds_getattr(salvage->mds, walk.file, &attributes) < 0)
			note_unreadable(salvage, walk.file);
		for (uint32_t i = 0; inspect_link(salvage->mds, walk.file, i, &link) == 0; i++)
			if (link.fault != INSPECT_SOUND && link.fault != INSPECT_SHADOWED)
				TRY(salvage_lost_link(salvage, walk.file, &link));
	}
	return walk.result;
}

/* The destination */

/* Returns how many entries there were. */
static int64_t scan_directory(int directory_fd, bool remove)
{
	const int fd = open_directory(directory_fd, ".");
	DIR *stream = fd < 0 ? NULL : fdopendir(fd);
	int64_t count = 0;

	if (!stream)
		return fd < 0 ? fd : -ENOMEM;
	for (const struct dirent *entry; (entry = readdir(stream));) {
		if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
			continue;
		/* A disk that was just formatted has this, and is as good as empty. */
		count += strcmp(entry->d_name, LOST_AND_FOUND) != 0;
		if (remove)
			unlinkat(directory_fd, entry->d_name, 0);
	}
	closedir(stream);
	return count;
}

/* It takes a name that the pool's root does not have, so that no real file needs renaming. */
static int make_staging(struct salvage *salvage)
{
	uint64_t file;
	uint32_t attempt = 0;

	do
		salvage->staging_name = lost_name(STAGING_NAME, MDS_ROOT, attempt++, "");
	while (mds_resolve(salvage->mds, salvage->staging_name.text, &file) == 0);
	if (mkdirat(salvage->top_fd, salvage->staging_name.text, S_IRWXU) < 0)
		return -errno;
	salvage->staging_fd = open_directory(salvage->top_fd, salvage->staging_name.text);
	return MIN(salvage->staging_fd, 0);
}

/* Only a destination that this run has made gets the root's attributes. */
static int fill(struct salvage *salvage, bool made)
{
	struct mds_attributes root;
	struct error attributes;
	const bool has_root = mds_getattr(salvage->mds, MDS_ROOT, &root) == 0;

	TRY(make_staging(salvage));

	int result = has_root ? salvage_root(salvage) : 0;

	if (result == 0)
		result = salvage_unreachable(salvage);
	scan_directory(salvage->staging_fd, true);
	close(salvage->staging_fd);
	hostio_close(&salvage->lost_fd);
	unlinkat(salvage->top_fd, salvage->staging_name.text, AT_REMOVEDIR);
	TRY(result);
	if (made && has_root &&
	    extract_attributes(salvage->mds, &root.stat,
	                       (struct extract_target){ salvage->top_fd, "." }, &attributes) < 0)
		note(salvage, &(struct entry){ .parent = MDS_ROOT }, SALVAGE_ALTERED,
		     attributes.text);
	return syncfs(salvage->top_fd) < 0 ? -errno : 0;
}

int salvage_run(struct mds *mds, const struct salvage_options *options,
                struct salvage_result *result, struct error *error)
{
	AUTO_FREE char *shown = escape_name(options->destination);
	const bool made = mkdir(options->destination, S_IRWXU) == 0;

	*result = (struct salvage_result){ 0 };
	if (!made && errno != EEXIST)
		return error_set(error, errno, "cannot make %s: %s", shown, strerror(errno));

	AUTO_CLOSE int top_fd = hostio_open(AT_FDCWD, options->destination, O_RDONLY | O_DIRECTORY);
	struct salvage salvage = {
		mds,    options,       result,
		top_fd, .lost_fd = -1, .files = (double)pool_space(mds_pool(mds), 0).files
	};

	TRY(error_check(error, top_fd, "cannot open %s: %m", shown));
	if (scan_directory(top_fd, false) != 0)
		return error_set(error, ENOTEMPTY, "%s is not empty. Give a new or empty directory",
		                 shown);
	return error_check(error, fill(&salvage, made),
	                   "salvage into %s stopped: %m. The files that are there are complete, "
	                   "unless their names end in " SALVAGE_PARTIAL_SUFFIX,
	                   shown);
}
