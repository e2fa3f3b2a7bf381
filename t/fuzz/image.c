/* What parses may still make no sense. This damages a whole pool behind its checksums, and then
 * recovers it, reads all of it, changes it and closes it. */
#include "t/fuzz/fuzz.h"

#include "mds/mds.h"
#include "pool/admin.h"
#include "t/sim/shelf.h"
#include "util/units.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	DISKS = 2,
	MOST_FILES = 64,
	MOST_STEPS = 30,
	FILLING = 0xda, /* of files and xattrs, where a change would be wasted */
};

/* A byte that is worth changing. */
struct target {
	uint32_t disk;
	struct spot spot;
	uint32_t offset;
};

struct world {
	struct rng rng;
	int64_t now_ns;
};

static const struct mds_caller CALLER = { 0 };

static struct {
	struct rack rack;
	struct backup catalog; /* from before the tail */
	GArray *targets;
	char *directory;
	const char *paths[DISKS];
} original;

static int64_t tick(void *world)
{
	return ((struct world *)world)->now_ns += NS_PER_MS;
}

static uint64_t draw(void *world)
{
	return rng_next(&((struct world *)world)->rng);
}

static void stay_quiet(void *context, enum log_level level, const char *line)
{
	(void)context;
	(void)level;
	(void)line;
}

static struct pool_options options_for(struct rack *rack, const struct env *env)
{
	return (struct pool_options){
		.env = env,
		.open_medium = rack_open,
		.medium_context = rack,
		.directory = original.directory,
		.paths = original.paths,
		.path_count = DISKS,
		.force = true,
	};
}

static uint64_t make_file(struct mds *mds, uint64_t parent, const char *name, uint32_t mode)
{
	const struct mds_new_file file = { .mode = mode, .target = S_ISLNK(mode) ? "there" : NULL };
	struct mds_attributes made = { 0 };

	if (mds_create(mds, &CALLER, (struct mds_name){ parent, name }, &file, &made) == 0)
		mds_forget(mds, made.stat.st_ino, 1);
	return made.stat.st_ino;
}

/* Each kind of page and record. */
static void populate(struct mds *mds, const char *name)
{
	static uint8_t bytes[9000];
	const uint64_t directory = make_file(mds, MDS_ROOT, name, S_IFDIR | 0755);
	const uint64_t file = make_file(mds, directory, "file", S_IFREG | 0644);
	struct mds_attributes linked;

	memset(bytes, FILLING, sizeof(bytes));
	(void)make_file(mds, directory, "symlink", S_IFLNK | 0777);
	(void)make_file(mds, directory, "doomed", S_IFREG | 0644);
	(void)mds_write(mds, file, (struct mds_span){ 0, sizeof(bytes) }, bytes);
	(void)mds_write(mds, file, (struct mds_span){ GIB, 10 }, bytes);
	(void)mds_setxattr(mds, &CALLER, file, &(struct mds_xattr){ "user.a", bytes, 2000 }, 0);
	for (char link[] = "a"; link[0] < 'k'; link[0]++)
		(void)mds_link(mds, file, (struct mds_name){ directory, link }, &linked);
	(void)mds_sync(mds);
	(void)mds_write(mds, file, (struct mds_span){ 5000, 10 }, bytes);
	(void)mds_unlink(mds, (struct mds_name){ directory, "doomed" });
	(void)mds_sync(mds);
}

static void find_targets(uint32_t disk, uint32_t file, uint32_t blocks)
{
	for (struct spot spot = { file, 0 }; spot.block < blocks; spot.block++) {
		const uint8_t *block = platter_get(original.rack.disks[disk].platter, spot);

		for (uint32_t i = 0, zeros = 0; block && i < PLATTER_BLOCK_BYTES; i++) {
			zeros = block[i] ? 0 : zeros + 1;
			if (zeros < 16 && block[i] != FILLING)
				g_array_append_val(original.targets,
				                   ((struct target){ disk, spot, i }));
		}
	}
}

static void remove_directory(void)
{
	shelf_empty(original.directory);
	(void)rmdir(original.directory);
}

/* One flat OSD and one elastic, with sealed segments, a job, and a tail that was left by a crash.
 */
static void make_original(void)
{
	struct world world = { 0 };
	const struct env env = { tick, tick, draw, stay_quiet, &world, false };
	struct pool_new_osd osds[DISKS];
	struct error error;
	struct mds *mds;

	original.directory = shelf_make_scratch();
	original.targets = g_array_new(FALSE, FALSE, sizeof(struct target));
	g_assert_true(original.directory && atexit(remove_directory) == 0);
	rack_init(&original.rack, 0);
	for (uint32_t i = 0; i < DISKS; i++) {
		original.rack.disks[i].elastic = i == 1;
		original.rack.disks[i].total_bytes = 3 * MIB;
		original.paths[i] = original.rack.disks[i].path;
		osds[i] = (struct pool_new_osd){ original.paths[i],
			                         .segment_bytes = MIN_SEGMENT_BYTES };
	}

	const struct pool_options options = options_for(&original.rack, &env);

	g_assert_cmpint(mds_format(&options, osds, DISKS, 1, CALLER.owner, &mds, &error), ==, 0);
	populate(mds, "sealed");
	g_assert_cmpint(pool_job_start(mds_pool(mds), POOL_JOB_HEAL,
	                               &(struct pool_job_options){ 0 }, &error),
	                ==, 0);
	g_assert_cmpint(mds_close(mds, &error), ==, 0);
	shelf_back_up(original.directory, &original.catalog);
	g_assert_cmpint(mds_open(&options, &mds, &error), ==, 0);
	populate(mds, "tail");
	mds_abandon(mds);
	find_targets(0, 0, 3 * MIB / PLATTER_BLOCK_BYTES);
	for (uint32_t file = 0; file < platter_file_limit(original.rack.disks[1].platter); file++)
		find_targets(1, file, MIN_SEGMENT_BYTES / PLATTER_BLOCK_BYTES);
}

static void apply_change(struct rack *rack, struct reader *input)
{
	const struct target *target = &g_array_index(original.targets, struct target,
	                                             get_u16(input) % original.targets->len);
	struct platter *platter = rack->disks[target->disk].platter;
	uint8_t block[PLATTER_BLOCK_BYTES];

	memcpy(block, platter_get(platter, target->spot), sizeof(block));
	block[target->offset] ^= get_u8(input);
	platter_damage(platter, target->spot, block);
}

static bool accept_entry(void *context, const struct mds_entry *entry)
{
	(void)context;
	return entry->name[0] != '\0';
}

static void ignore_problem(void *context, uint64_t file, const char *problem)
{
	(void)context;
	(void)file;
	(void)problem;
}

static void use_file(struct mds *mds, uint64_t file)
{
	static char bytes[16 << 10];
	const int64_t data = mds_seek(mds, file, 2 * MIB, SEEK_DATA);

	free(mds_path(mds, file));
	(void)mds_list_plus(mds, file, 0, accept_entry, NULL);
	(void)mds_readlink(mds, file, bytes);
	(void)mds_listxattr(mds, file, true, bytes, sizeof(bytes));
	(void)mds_read(mds, file, (struct mds_span){ 0, sizeof(bytes) }, bytes);
	(void)mds_read(mds, file, (struct mds_span){ (uint64_t)MAX(data, 0), 100 }, bytes);
	(void)mds_write(mds, file, (struct mds_span){ 4000, 200 }, bytes);
	(void)mds_unlink(mds, (struct mds_name){ file, "c" });
	(void)mds_unlink(mds, (struct mds_name){ file, "symlink" });
}

static void use_pool(struct mds *mds, struct world *world)
{
	struct pool *pool = mds_pool(mds);
	struct pool_status status;
	struct error error;
	uint64_t file = 0;

	for (int i = 0; i < MOST_FILES && pool_file_after(pool, file, &file) == 0; i++)
		use_file(mds, file);
	if (pool_status(pool, &status) == 0)
		pool_status_free(&status);
	(void)pool_check(pool, false, ignore_problem, NULL, &error);
	(void)pool_job_start(pool, POOL_JOB_SCRUB, &(struct pool_job_options){ 0 }, &error);
	for (int i = 0; i < MOST_STEPS && mds_step(mds) != POOL_NEVER; i++)
		world->now_ns += NS_PER_S;
	(void)mds_close(mds, &error);
}

static void copy_original(struct rack *rack)
{
	if (!original.targets)
		make_original();
	rack_clone(&original.rack, rack);
	shelf_empty(original.directory);
}

/* Clears the rack. */
static void open_and_use(struct rack *rack, enum pool_mode mode)
{
	struct world world = { .rng.seed = 1 };
	const struct env env = { tick, tick, draw, stay_quiet, &world, false };
	struct pool_options options = options_for(rack, &env);
	struct error error;
	struct mds *mds;

	options.mode = mode;
	if (mds_open(&options, &mds, &error) == 0)
		use_pool(mds, &world);
	rack_clear(rack);
}

void fuzz_pool(struct reader input)
{
	const enum pool_mode mode = get_u8(&input) & 1 ? POOL_SALVAGE : POOL_READ_WRITE;
	struct rack rack;

	copy_original(&rack);
	while (input.left >= 3)
		apply_change(&rack, &input);
	open_and_use(&rack, mode);
}

void fuzz_catalog(struct reader input)
{
	struct rack rack;

	copy_original(&rack);
	shelf_restore(original.directory, &original.catalog);
	change_catalog(original.directory, input);
	open_and_use(&rack, POOL_READ_WRITE);
}
