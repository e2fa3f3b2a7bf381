/* Making, opening and closing a pool. */
#include "pool/pool.h"

#include "pool/background/cleaner.h"
#include "pool/background/jobs.h"
#include "pool/background/tasks.h"
#include "pool/epoch/commit.h"
#include "pool/members/add.h"
#include "pool/members/discovery.h"
#include "pool/members/weights.h"
#include "pool/published.h"
#include "pool/recovery/recover.h"
#include "pool/recovery/rejoin.h"
#include "pool/redundancy/health.h"
#include "pool/retry.h"
#include "pool/settings.h"
#include "pool/step.h"
#include "pool/tuning/locality.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"

static struct pool *pool_new(const struct pool_options *options)
{
	struct pool *pool = MEM_NEW(struct pool, 1);

	*pool = (struct pool){
		.options = *options,
		.env = options->env,
		.directory = g_strdup(options->directory ? options->directory : g_get_tmp_dir()),
		.locks = locks_new(),
		.settings = MEM_NEW(struct settings, 1),
		.catalogs = MEM_NEW(struct catalogs, 1),
		.epochs = MEM_NEW(struct epochs, 1),
		.backlog = MEM_NEW(struct backlog, 1),
		.members = pool_members_new(),
		.health = health_new(),
		.reads = reads_new(options->env),
		.checkpoint = MEM_NEW(struct checkpoint, 1),
		.scheduler = step_new_scheduler(),
		.cleaner = cleaner_new(),
		.jobs = jobs_new(),
		.tuning = tuning_new(options->env),
		.published = published_new(),
	};
	pool->epochs->revision = 1;
	pool->backlog->lag_since_ns = POOL_NEVER;
	return pool;
}

void pool_abandon(struct pool *pool)
{
	rejoin_stop(pool);
	catalogs_close(pool);
	free(pool->published);
	tuning_free(pool->tuning);
	free(pool->jobs);
	cleaner_free(pool->cleaner);
	scheduler_free(pool->scheduler);
	free(pool->checkpoint);
	reads_free(pool->reads);
	health_free(pool->health);
	pool_members_free(pool->members);
	free(pool->backlog);
	free(pool->epochs);
	free(pool->catalogs);
	free(pool->settings);
	config_free(pool->config);
	locks_free(pool->locks);
	g_free(pool->directory);
	free(pool);
}

static int hand_over(struct pool *made, int result, struct pool **pool)
{
	assert(result > OUTCOME_NO_ROOM); /* no outcome leaves the pool */
	if (result < 0)
		pool_abandon(made);
	*pool = result < 0 ? NULL : made;
	return result;
}

static int start_empty(struct pool *pool, struct error *error)
{
	const uint32_t count = pool->members->writable_osds;

	if (pool->members->writable_domains < pool->settings->copies)
		return error_set(error, EINVAL,
		                 "%u copies need as many failure domains, and there are %u",
		                 pool_default_copies(pool), pool->members->writable_domains);
	weights_remap(pool);

	int result = catalog_draft(pool->directory, &pool->catalogs->writer);

	if (result == 0)
		result = term_start(pool, TERM_PLAIN);
	if (pool->members->writable_osds < count)
		return error_set(error, EIO, "an OSD failed while the pool was being made");
	if (result == 0)
		result = recover_keep_catalog(pool, true);
	return result < 0 ? error_set(error, EIO, "cannot make a catalog in %s: %s",
	                              pool->directory, strerror(result == -EUCLEAN ? EIO : -result))
	                  : 0;
}

static int create(struct pool *pool, const struct pool_new_osd *osds, size_t count, uint32_t copies,
                  struct error *error)
{
	WRITER_LOCK_HOLD(pool);
	if (copies < 1 || copies > POOL_MAX_COPIES || count < copies)
		return error_set(error, EINVAL,
		                 "a pool has 1 to %u copies, and at least as many OSDs",
		                 POOL_MAX_COPIES);
	pool->options.mode = POOL_READ_WRITE;
	pool->uuid = random_uuid(pool->env);
	pool->config = config_new();
	pool->epochs->totals = (struct totals){ .next_file = 1, .wall_ns = env_wall_ns(pool->env) };
	pool->checkpoint->fewest_writable = ENOUGH_WRITABLE;
	settings_start(pool, copies);
	TRY(add_members(pool, osds, count, error));

	const int result = start_empty(pool, error);

	if (result < 0)
		undo_add_members(pool, count);
	return result;
}

int pool_create(const struct pool_options *options, const struct pool_new_osd *osds, size_t count,
                uint32_t copies, struct pool **pool, struct error *error)
{
	struct pool *made = pool_new(options);
	struct error unused;

	return hand_over(made, create(made, osds, count, copies, error ? error : &unused), pool);
}

static int open_pool(struct pool *pool, struct error *error)
{
	WRITER_LOCK_HOLD(pool);
	for (size_t i = 0; i < pool->options.path_count; i++)
		pool_add_path(pool, pool->options.paths[i]);
	TRY(members_assemble(pool, error));
	settings_load(pool);
	weights_refresh(pool);
	TRY(pool_recover_at_open(pool, error));
	if (pool->catalogs->writer)
		locality_load(pool);
	return 0;
}

int pool_open(const struct pool_options *options, struct pool **pool, struct error *error)
{
	struct pool *made = pool_new(options);
	struct error unused;

	return hand_over(made, open_pool(made, error ? error : &unused), pool);
}

/* The labels then confirm every epoch and say that the logs are closed, so the next mount reads
 * none. */
static int close_logs(struct pool *pool, G_GNUC_UNUSED void *context)
{
	TRY(transaction_ready(pool));
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			osd_seal(disk->osd);
	return term_write_states(pool, true);
}

static int shut_down(struct pool *pool)
{
	WRITER_LOCK_HOLD(pool);
	if (pool->options.mode != POOL_READ_WRITE || !pool->epochs->writable)
		return 0;
	TRY(retry_until_ready(pool));
	/* All that was committed is durable without these, so a lack of room is no failure. */
	(void)retry(pool, scheduler_run_to_end, scheduler_find(pool, &suspects_task));
	(void)retry(pool, scheduler_run_to_end, scheduler_find(pool, &narrow_pages_task));
	(void)retry(pool, complete_pages_now, NULL);
	TRY(retry(pool, close_logs, NULL));
	locality_save(pool);
	if (pool->catalogs->writer)
		(void)catalog_sync(pool->catalogs->writer);
	return 0;
}

int pool_close(struct pool *pool, struct error *error)
{
	const int result = explain_refusal(pool, shut_down(pool), error);

	pool_abandon(pool);
	return result;
}
