#include "t/unit/mds/mds_rig.h"

#include "backend/media/media.h"
#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define ALL_OSDS ((1U << RIG_OSDS) - 1)

struct mds_rig rig;
const struct mds_caller rig_caller = { .owner = { 1000, 1000 } };

static const char *const paths[RIG_OSDS] = { "osd0", "osd1", "osd2" };

static int64_t read_clock(void *context)
{
	return ((struct mds_rig *)context)->now_ns;
}

static uint64_t draw(void *context)
{
	return rng_next(&((struct mds_rig *)context)->rng);
}

static void keep_log(void *context, enum log_level level, const char *line)
{
	(void)level;
	g_strlcpy(((struct mds_rig *)context)->last_log, line, sizeof(rig.last_log));
}

static void count_wake(void *context)
{
	((struct mds_rig *)context)->wakes++;
}

static struct pool_options options_for(enum pool_mode mode)
{
	return (struct pool_options){ .env = &rig.env,
		                      .open_medium = media_open,
		                      .wake = count_wake,
		                      .wake_context = &rig,
		                      .directory = "state",
		                      .mode = mode };
}

void rig_start(void)
{
	const struct pool_options options = options_for(POOL_READ_WRITE);
	struct pool_new_osd osds[RIG_OSDS];
	struct error error;

	rig.home = g_dir_make_tmp("osdfs-mds-XXXXXX", NULL);
	rig.now_ns = 1700000000 * NS_PER_S;
	rig.env = (struct env){ read_clock, read_clock, draw, keep_log, &rig, .threads = false };
	OK(chdir(rig.home));
	OK(mkdir("state", 0700));
	for (size_t i = 0; i < RIG_OSDS; i++) {
		OK(mkdir(paths[i], 0700));
		osds[i] = (struct pool_new_osd){ .path = paths[i], .cap_bytes = 64 * MIB };
	}
	cr_assert_eq(mds_format(&options, osds, RIG_OSDS, 2, rig_caller.owner, &rig.mds, &error), 0,
	             "%s", error.text);
}

void rig_finish(void)
{
	if (rig.mds)
		mds_abandon(rig.mds);
	g_spawn_sync(NULL, (char *[]){ "rm", "-rf", rig.home, NULL }, NULL, G_SPAWN_SEARCH_PATH,
	             NULL, NULL, NULL, NULL, NULL, NULL);
	g_free(rig.home);
}

void rig_open(enum pool_mode mode, unsigned osds)
{
	struct pool_options options = options_for(mode);
	const char *chosen[RIG_OSDS];
	struct error error;

	options.paths = chosen;
	for (size_t i = 0; i < RIG_OSDS; i++)
		if (osds & 1U << i)
			chosen[options.path_count++] = paths[i];
	cr_assert_eq(mds_open(&options, &rig.mds, &error), 0, "%s", error.text);
}

void rig_close(void)
{
	struct error error;

	cr_assert_eq(mds_close(g_steal_pointer(&rig.mds), &error), 0, "%s", error.text);
}

void rig_reopen(void)
{
	rig_close();
	rig_open(POOL_READ_WRITE, ALL_OSDS);
}

void rig_crash(void)
{
	mds_abandon(g_steal_pointer(&rig.mds));
	rig_open(POOL_READ_WRITE, ALL_OSDS);
}

uint64_t rig_create(uint64_t parent, const char *name, struct mds_new_file file)
{
	struct mds_attributes made;

	OK(mds_create(rig.mds, &rig_caller, NAME(parent, name), &file, &made));
	mds_forget(rig.mds, made.stat.st_ino, 1);
	return made.stat.st_ino;
}

uint64_t rig_directory(uint64_t parent, const char *name)
{
	return rig_create(parent, name, (struct mds_new_file){ .mode = S_IFDIR | 0755 });
}

uint64_t rig_file(uint64_t parent, const char *name, const char *text)
{
	const uint64_t file =
	        rig_create(parent, name, (struct mds_new_file){ .mode = S_IFREG | 0644 });
	const struct mds_span span = { 0, strlen(text) };

	cr_assert_eq(mds_write(rig.mds, file, span, text), (ssize_t)span.length);
	return file;
}

void rig_link(uint64_t file, uint64_t parent, const char *name)
{
	OK(mds_link(rig.mds, file, NAME(parent, name), NULL));
	mds_forget(rig.mds, file, 1);
}

uint64_t rig_find(const char *path)
{
	uint64_t file;
	const int result = mds_resolve(rig.mds, path, &file);

	cr_assert(result == 0 || result == -ENOENT, "%s: %s", path, strerror(-result));
	return result ? 0 : file;
}

struct stat rig_stat(uint64_t file)
{
	struct mds_attributes attributes;

	OK(mds_getattr(rig.mds, file, &attributes));
	return attributes.stat;
}

bool rig_holds(uint64_t file, const char *text)
{
	char found[256];
	const ssize_t length =
	        mds_read(rig.mds, file, (struct mds_span){ 0, sizeof(found) }, found);

	return length == (ssize_t)strlen(text) && memcmp(found, text, strlen(text)) == 0;
}

static unsigned damage_file(const char *path, const char *text)
{
	const int fd = open(path, O_RDWR);
	const off_t size = lseek(fd, 0, SEEK_END);
	char *bytes = mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	unsigned hits = 0;

	close(fd);
	if (bytes == MAP_FAILED)
		return 0;
	for (char *at = bytes; (at = memmem(at, (size_t)(bytes + size - at), text, strlen(text)));
	     hits++)
		*at = (char)~*at;
	munmap(bytes, (size_t)size);
	return hits;
}

static unsigned damage_tree(const char *path, const char *text)
{
	g_autoptr(GDir) directory = g_dir_open(path, 0, NULL);
	unsigned hits = directory ? 0 : damage_file(path, text);

	for (const char *name; directory && (name = g_dir_read_name(directory));) {
		g_autofree char *child = g_build_filename(path, name, NULL);

		hits += damage_tree(child, text);
	}
	return hits;
}

void rig_damage(const char *text)
{
	unsigned hits = 0;

	for (size_t i = 0; i < RIG_OSDS; i++)
		hits += damage_tree(paths[i], text);
	cr_assert_geq(hits, 2);
}
