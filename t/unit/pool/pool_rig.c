#include "t/unit/pool/pool_rig.h"

#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <ftw.h>
#include <glib.h>
#include <stdio.h>
#include <sys/stat.h>

#define OSD_BYTES (64 * MIB)

enum {
	MOST_STEPS = 100000
};

struct pool_rig pool_rig;

static int64_t now_ns(void *context)
{
	(void)context;
	return pool_rig.now_ns += pool_rig.tick_ns;
}

static uint64_t next_random(void *context)
{
	(void)context;
	return rng_next(&pool_rig.rng);
}

static void ignore_line(void *context, enum log_level level, const char *line)
{
	(void)context;
	(void)level;
	(void)line;
}

static void no_links(uint64_t file, const uint8_t *payload, size_t length, pool_link_visitor *visit,
                     void *context)
{
	(void)file;
	(void)payload;
	(void)length;
	(void)visit;
	(void)context;
}

static bool is_among(const struct medium *medium, uint32_t osds)
{
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		if (pool_rig.media[i] == medium && osds >> i & 1)
			return true;
	return false;
}

static int faulty_read(struct medium *medium, struct medium_address at, void *bytes, size_t length,
                       enum medium_caching caching)
{
	const uint32_t foot = medium->segment_bytes - MEDIUM_ALIGNMENT;

	if (is_among(medium, pool_rig.bad_ends) && at.area == 0 &&
	    (at.offset == 0 || at.offset + length > foot))
		return -EIO;
	if (is_among(medium, pool_rig.bad_start) && at.area == 1 && at.offset == 0)
		return -EIO;
	return pool_rig.real_ops->read(medium, at, bytes, length, caching);
}

static int faulty_write(struct medium *medium, struct medium_address at, const void *bytes,
                        size_t length)
{
	if (is_among(medium, pool_rig.dead))
		return -EIO;
	return is_among(medium, pool_rig.deaf)
	               ? 0
	               : pool_rig.real_ops->write(medium, at, bytes, length);
}

static int faulty_discard(struct medium *medium, struct medium_address at, size_t length)
{
	if (is_among(medium, pool_rig.dying)) {
		pool_rig.dead |= pool_rig.dying;
		return 0;
	}
	return is_among(medium, pool_rig.indelible)
	               ? -EIO
	               : pool_rig.real_ops->discard(medium, at, length);
}

static int faulty_flush(struct medium *medium)
{
	return is_among(medium, pool_rig.write_protected) ? -EROFS
	                                                  : pool_rig.real_ops->flush(medium);
}

static int faulty_open(void *context, const char *path, enum medium_access access,
                       struct medium **medium, struct error *error)
{
	const uint32_t osd = (uint32_t)(path[strlen(path) - 1] - '0');

	if (pool_rig.unplugged >> osd & 1) {
		pool_rig.now_ns += pool_rig.timeout_ns;
		return error_set(error, ENOENT, "unplugged");
	}
	if (access == MEDIUM_WRITE && pool_rig.write_protected >> osd & 1)
		return error_set(error, EROFS, "write-protected");
	TRY(media_open(context, path, access, medium, error));
	pool_rig.real_ops = (*medium)->ops;
	pool_rig.ops = *pool_rig.real_ops;
	pool_rig.ops.read = faulty_read;
	pool_rig.ops.write = faulty_write;
	pool_rig.ops.discard = faulty_discard;
	pool_rig.ops.flush = faulty_flush;
	(*medium)->ops = &pool_rig.ops;
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		if (pool_rig.media[i] == *medium)
			pool_rig.media[i] = NULL;
	if (access != MEDIUM_INSPECT)
		pool_rig.media[osd] = *medium;
	return 0;
}

void pool_rig_start(void)
{
	pool_rig.env = (struct env){ now_ns, now_ns, next_random, ignore_line, NULL, false };
	pool_rig.rng.seed = 1;
	pool_rig.now_ns = NS_PER_S;
	pool_rig.next_file = 1;
	pool_rig.top = g_dir_make_tmp("osdfs-pool-XXXXXX", NULL);
	for (uint32_t i = 0; i < MOST_OSDS; i++) {
		pool_rig.paths[i] = g_strdup_printf("%s/osd%u", pool_rig.top, i);
		cr_assert_eq(mkdir(pool_rig.paths[i], 0700), 0);
	}
	for (size_t i = 0; i < sizeof(pool_rig.bytes); i++)
		pool_rig.bytes[i] = (uint8_t)rng_next(&pool_rig.rng);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
	(void)status;
	(void)kind;
	(void)walk;
	return remove(path);
}

void pool_rig_finish(void)
{
	if (pool_rig.pool)
		pool_abandon(pool_rig.pool);
	cr_expect_eq(nftw(pool_rig.top, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
	for (uint32_t i = 0; i < MOST_OSDS; i++)
		g_free(pool_rig.paths[i]);
	g_free(pool_rig.top);
}

struct pool_options on_rig(struct pool_options options)
{
	options.env = &pool_rig.env;
	options.open_medium = faulty_open;
	options.links = no_links;
	options.directory = pool_rig.top;
	options.paths = (const char *const *)pool_rig.paths;
	options.path_count = pool_rig.count;
	return options;
}

struct pool_new_osd next_osd(void)
{
	return (struct pool_new_osd){ .path = pool_rig.paths[pool_rig.count++],
		                      .cap_bytes = OSD_BYTES };
}

void create_pool(uint32_t count, uint32_t copies)
{
	const struct pool_options options = on_rig((struct pool_options){ 0 });
	struct pool_new_osd osds[MOST_OSDS];

	for (uint32_t i = 0; i < count; i++)
		osds[i] = next_osd();
	cr_assert_eq(pool_create(&options, osds, count, copies, &pool_rig.pool, NULL), 0);
}

void close_pool(void)
{
	struct error error;

	cr_assert_eq(pool_close(g_steal_pointer(&pool_rig.pool), &error), 0, "%s", error.text);
}

void open_pool(struct pool_options options)
{
	struct error error;

	options = on_rig(options);
	cr_assert_eq(pool_open(&options, &pool_rig.pool, &error), 0, "%s", error.text);
}

void lose_catalog(void)
{
	AUTO_FREE char *path = g_build_filename(pool_rig.top, "catalog.db", NULL);

	cr_assert_eq(remove(path), 0);
}

void crash(void)
{
	pool_abandon(g_steal_pointer(&pool_rig.pool));
}

int commit_changes(const struct pool_change *changes, size_t count)
{
	return pool_commit(pool_rig.pool,
	                   &(struct pool_batch){ changes, count, pool_rig.next_file, false });
}

int write_file(uint64_t file, uint32_t block_count, uint8_t copies)
{
	struct pool_block blocks[LARGE_BLOCKS];
	const struct pool_change change = {
		.file = file, .policy.copies = copies, .blocks = blocks, .block_count = block_count
	};

	for (uint32_t i = 0; i < block_count; i++)
		blocks[i] = (struct pool_block){ i, pool_rig.bytes + (size_t)i * POOL_BLOCK_BYTES,
			                         POOL_BLOCK_BYTES };
	return commit_changes(&change, 1);
}

void make_files(uint32_t count, uint32_t block_count, uint8_t copies)
{
	while (count--)
		cr_assert_eq(write_file(pool_rig.next_file++, block_count, copies), 0);
}

bool is_whole(uint64_t file, uint32_t block_count)
{
	const size_t length = (size_t)block_count * POOL_BLOCK_BYTES;
	AUTO_FREE uint8_t *bytes = mem_alloc(length);

	return pool_read(pool_rig.pool, file, (struct pool_range){ 0, block_count }, bytes) == 0 &&
	       memcmp(bytes, pool_rig.bytes, length) == 0;
}

void expect_files(uint64_t count)
{
	uint64_t file;

	for (uint64_t after = 0; after < count; after++) {
		cr_assert_eq(pool_file_after(pool_rig.pool, after, &file), 0);
		cr_assert_eq(file, after + 1);
	}
}

void wait_for(int64_t seconds)
{
	const int64_t end_ns = pool_rig.now_ns + seconds * NS_PER_S;

	for (uint32_t steps = 0; pool_rig.now_ns < end_ns; steps++) {
		const int64_t due_ns = pool_step(pool_rig.pool);

		cr_assert_lt(steps, MOST_STEPS);
		pool_rig.now_ns = MAX(pool_rig.now_ns, MIN(due_ns, end_ns));
	}
}

struct summary summarise(void)
{
	struct summary summary = { 0 };
	struct pool_status status;

	cr_assert_eq(pool_status(pool_rig.pool, &status), 0);
	for (size_t i = 0; i < status.osd_count; i++) {
		const struct pool_osd_status *osd = &status.osds[i];

		summary.written_bytes += osd->written_bytes;
		summary.online += osd->state == POOL_OSD_ONLINE;
		summary.most_room_bytes =
		        MAX(summary.most_room_bytes,
		            osd->size_bytes - MIN(osd->size_bytes, osd->used_bytes));
	}
	summary.epoch = status.epoch;
	summary.short_files = status.short_files;
	summary.health = status.health;
	pool_status_free(&status);
	return summary;
}

void expect_rest(void)
{
	const struct summary before = summarise();

	wait_for(600);
	cr_assert_eq(summarise().epoch, before.epoch);
	cr_assert_eq(summarise().written_bytes, before.written_bytes);
}
