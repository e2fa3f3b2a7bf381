/* Making, opening and closing a pool. */
#include "pool/background/jobs.h"
#include "pool/background/scheduler.h"
#include "pool/members/add.h"
#include "pool/members/discovery.h"
#include "pool/members/weights.h"
#include "pool/recovery/recover.h"
#include "pool/recovery/rejoin.h"
#include "pool/settings.h"
#include "pool/tuning/locality.h"

static int hand_over(struct pool *made, int result, struct pool **pool)
{
	writer_unlock(made);
	if (result < 0)
		pool_free(made);
	*pool = result < 0 ? NULL : made;
	return result;
}

static int start_empty(struct pool *pool, struct error *error)
{
	const uint32_t count = pool->writable_osds;

	if (pool->writable_domains < pool->settings.copies)
		return error_set(error, EINVAL,
		                 "%u copies need as many failure domains, and there are %u",
		                 (uint32_t)pool->settings.copies, pool->writable_domains);
	weights_remap(pool);

	int result = catalog_draft(pool->directory, &pool->catalog);

	if (result == 0)
		result = term_start(pool, TERM_PLAIN);
	if (pool->writable_osds < count)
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
	if (copies < 1 || copies > POOL_MAX_COPIES || count < copies)
		return error_set(error, EINVAL,
		                 "a pool has 1 to %u copies, and at least as many OSDs",
		                 POOL_MAX_COPIES);
	pool->options.mode = POOL_READ_WRITE;
	pool->uuid = random_uuid(pool->env);
	pool->config = config_new();
	pool->totals = (struct totals){ .next_file = 1, .wall_ns = env_wall_ns(pool->env) };
	pool->fewest_writable = ENOUGH_WRITABLE;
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

	writer_lock(made);
	return hand_over(made, create(made, osds, count, copies, error ? error : &unused), pool);
}

static int open_pool(struct pool *pool, struct error *error)
{
	for (size_t i = 0; i < pool->options.path_count; i++)
		pool_add_path(pool, pool->options.paths[i]);
	TRY(members_assemble(pool, error));
	settings_load(pool);
	weights_refresh(pool);
	TRY(recover_at_open(pool, error));
	if (pool->catalog)
		locality_load(pool);
	if (pool->options.mode == POOL_READ_WRITE)
		jobs_resume(pool, NULL);
	return 0;
}

int pool_open(const struct pool_options *options, struct pool **pool, struct error *error)
{
	struct pool *made = pool_new(options);
	struct error unused;

	writer_lock(made);
	return hand_over(made, open_pool(made, error ? error : &unused), pool);
}

static int shut_down(struct pool *pool)
{
	TRY(recover_ready(pool));
	/* All that was committed is durable without these, so a lack of room is no failure. */
	(void)chores_repair_suspects(pool);
	(void)chores_widen_pages(pool);
	(void)chores_complete_pages(pool);
	TRY(recover_ready(pool));
	FOR_DISKS (pool, disk)
		if (disk_serves(pool, disk))
			osd_seal(disk->osd);
	TRY(term_write_states(pool, true));
	locality_save(pool);
	if (pool->catalog)
		(void)catalog_sync(pool->catalog);
	return 0;
}

int pool_close(struct pool *pool, struct error *error)
{
	writer_lock(pool);

	const bool writing = pool->options.mode == POOL_READ_WRITE && pool->writable;
	const int result = writing ? jobs_explain(pool, shut_down(pool), error) : 0;

	writer_unlock(pool);
	pool_abandon(pool);
	return result;
}

void pool_abandon(struct pool *pool)
{
	rejoin_stop(pool);
	pool_free(pool);
}

uint64_t pool_next_file(struct pool *pool)
{
	pthread_mutex_lock(&pool->notes_lock);
	const uint64_t next = pool->noted_totals.next_file;

	pthread_mutex_unlock(&pool->notes_lock);
	return MAX(next, 1);
}

bool pool_writable(struct pool *pool)
{
	return pool->writable;
}
