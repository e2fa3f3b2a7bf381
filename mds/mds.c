/* Opens and closes a namespace, and does its background work. */
#include "mds/mds.h"

#include "mds/admit.h"
#include "mds/commit.h"
#include "mds/entry.h"
#include "mds/lock.h"
#include "mds/namecache.h"
#include "mds/references.h"
#include "util/memory.h"

#include <string.h>

static struct mds *start(const struct pool_options *options, struct pool *pool)
{
	struct mds *mds = MEM_NEW(struct mds, 1);

	mds->pool = pool;
	mds->env = options->env;
	mds->wake = options->wake;
	mds->wake_context = options->wake_context;
	/* With OSDs missing, a directory's page may be of one date and its files' of another. */
	mds->counts_exact = options->mode == POOL_READ_WRITE || options->mode == POOL_READ_ONLY;
	mds->salvaging = options->mode == POOL_SALVAGE;
	mds->next_file = MAX(pool_next_file(pool), MDS_ROOT + 1);
	mds->inodes = g_hash_table_new(g_int64_hash, g_int64_equal);
	mds->references = g_hash_table_new_full(g_int64_hash, g_int64_equal, free, NULL);
	namecache_start(mds);
	txn_start(mds);
	return mds;
}

/* Returns the pool, which is still open. */
static struct pool *finish(struct mds *mds)
{
	struct pool *pool = mds->pool;

	mutex_lock(&mds->lock);
	txn_free(mds);
	inode_empty_cache(mds);
	assert(g_hash_table_size(mds->inodes) == 0); /* Between calls, only deltas hold inodes. */
	namecache_free(mds);
	g_hash_table_destroy(mds->inodes);
	g_hash_table_destroy(mds->references);
	writer_free(&mds->scratch);
	mutex_unlock(&mds->lock);
	free(mds);
	return pool;
}

static struct pool_options with_links(const struct pool_options *options)
{
	struct pool_options complete = *options;

	complete.links = file_page_visit_links;
	return complete;
}

static int store_root(struct mds *mds, struct mds_owner owner)
{
	LOCK_SCOPE(mds);

	TRY(admit_change(mds));
	entry_create_root(mds, owner);
	return commit_all(mds, false);
}

int mds_format(const struct pool_options *options, const struct pool_new_osd *osds, size_t count,
               uint32_t copies, struct mds_owner owner, struct mds **mds, struct error *error)
{
	const struct pool_options complete = with_links(options);
	struct pool *pool;

	TRY(pool_create(&complete, osds, count, copies, &pool, error));
	*mds = start(options, pool);

	const int result = store_root(*mds, owner);

	if (result < 0)
		mds_abandon(g_steal_pointer(mds));
	return error_check(error, result, "cannot write the root directory: %m");
}

/* Forgets every reference, and so deletes every orphan. */
static void delete_orphans(struct mds *mds)
{
	LOCK_SCOPE(mds);

	g_hash_table_remove_all(mds->references);

	const int result = references_reclaim(mds);

	if (result < 0)
		env_log(mds->env, LEVEL_WARNING,
		        "cannot free the files that were deleted while open: %s. The next mount "
		        "tries again",
		        strerror(-result));
}

int mds_open(const struct pool_options *options, struct mds **mds, struct error *error)
{
	const struct pool_options complete = with_links(options);
	struct pool *pool;

	TRY(pool_open(&complete, &pool, error));
	*mds = start(options, pool);
	delete_orphans(*mds);
	return 0;
}

static int commit_rest(struct mds *mds)
{
	LOCK_SCOPE(mds);

	return commit_all(mds, false);
}

int mds_close(struct mds *mds, struct error *error)
{
	delete_orphans(mds);

	const int committed = commit_rest(mds);
	const int closed = pool_close(finish(mds), error);

	TRY(error_check(error, committed,
	                "the last changes could not be written, and are lost: %m. "
	                "Whatever was synced is safe; see osdfs status"));
	return closed;
}

void mds_abandon(struct mds *mds)
{
	pool_abandon(finish(mds));
}

struct pool *mds_pool(struct mds *mds)
{
	return mds->pool;
}

/* Background work */

/* Returns how many transactions are durable. */
static uint64_t step_namespace(struct mds *mds)
{
	LOCK_SCOPE(mds);

	mds->step_due_ns = INT64_MIN; /* Nothing is due sooner, so nobody wakes a step that runs. */
	commit_if_due(mds);
	if (mds->reclaim_owed && !mds->sealed && pool_writable(mds->pool)) {
		mds->reclaim_owed = false;
		if (references_reclaim(mds) < 0)
			mds->reclaim_owed = true;
	}
	return mds->numbers.durable;
}

/* Once changes have stopped for a moment, the memory that they used goes back. */
static int64_t release_if_quiet(struct mds *mds, int64_t now_ns)
{
	if (mds->sealed || mds->open->deltas.length)
		return POOL_NEVER;
	if (now_ns < mds->last_change_ns + TXN_QUIET_NS)
		return mds->last_change_ns + TXN_QUIET_NS;
	for (size_t i = 0; i < G_N_ELEMENTS(mds->txns); i++)
		arena_free(&mds->txns[i].arena);
	return POOL_NEVER;
}

int64_t mds_step(struct mds *mds)
{
	const uint64_t durable = step_namespace(mds);
	int64_t due_ns = pool_step(mds->pool);
	LOCK_SCOPE(mds);
	const int64_t now_ns = env_steady_ns(mds->env);
	const int64_t release_ns = release_if_quiet(mds, now_ns);
	const int64_t commit_ns = commit_due_ns(mds);

	if (mds->numbers.durable != durable)
		due_ns = MIN(due_ns, now_ns + TXN_QUIET_NS);
	mds->cache_grew = true; /* the `cache` setting may have shrunk */
	mds->step_due_ns = MIN(due_ns, MIN(release_ns, commit_ns));
	return mds->step_due_ns;
}
