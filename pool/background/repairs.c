/* The repairs that a pool makes without being asked: of bad copies that readers have met (invariant
 * 4), and of objects that were written with too few copies, or apart from their other blocks. */
#include "pool/background/cleaner.h"
#include "pool/background/stretch.h"
#include "pool/background/tasks.h"
#include "pool/redundancy/space.h"

#define FLAWED_PAUSE_NS (1 * NS_PER_S)

enum {
	SUSPECTS_AT_ONCE = 8
};

static int repair_listed(struct pool *pool, uint64_t room_bytes, GArray *keys, struct sweep *sweep)
{
	struct transaction txn = { TRANSACTION_BACKGROUND, .reserve = RESERVE_NAMES };

	sort_keys(keys);
	TRY(cleaner_make_room(pool, room_bytes));
	return sweep_keys_and_commit(pool, &txn, keys, sweep);
}

static int64_t suspects_due_ns(struct pool *pool, G_GNUC_UNUSED void *state)
{
	MUTEX_HOLD(&pool->reads->lock);
	return pool->reads->suspects->len ? 0 : POOL_NEVER;
}

/* The bad copy may be the cached one, which is cheaper to drop than to check. */
static void verify_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	edit_drop_cached(edit, page);
	repair_verify(edit, page, &sweep->counts);
}

static int repair_suspects(struct pool *pool, G_GNUC_UNUSED void *state)
{
	g_autoptr(GArray) keys = g_array_new(false, false, sizeof(struct page_key));
	GArray *suspects = pool->reads->suspects;
	struct sweep sweep = { .visit = verify_page };

	mutex_lock(&pool->reads->lock);
	g_array_append_vals(keys, suspects->data, MIN(suspects->len, SUSPECTS_AT_ONCE));
	g_array_remove_range(suspects, 0, keys->len);
	mutex_unlock(&pool->reads->lock);

	const int result = repair_listed(pool, 0, keys, &sweep);

	if (outcome_is_trouble(result)) {
		MUTEX_HOLD(&pool->reads->lock);
		g_array_prepend_vals(suspects, keys->data, keys->len);
	}
	TRY(result);
	if (sweep.counts.repaired_copies)
		env_log(pool->env, LEVEL_WARNING,
		        "repaired %" G_GUINT64_FORMAT " bad copies from good ones",
		        sweep.counts.repaired_copies);
	sweep_report_damage(pool, &sweep);
	pool->backlog->errors_unsaved = true;
	return 0;
}

const struct task suspects_task = { .due_ns = suspects_due_ns, .run = repair_suspects };

struct flawed_walk {
	struct page_cursor cursor;
	int64_t began_ns;
	int64_t rested_ns; /* the next does not begin before this */
};

static int64_t flawed_due_ns(struct pool *pool, void *state)
{
	const struct flawed_walk *walk = state;

	/* After a rebuild without an OSD, all that it held is flagged. It may yet come back, so
	 * that is left to a heal. */
	FOR_DISKS (pool, disk)
		if (disk_is_missed(pool, disk) && !disk->tracked)
			return POOL_NEVER;
	if (cursor_has_begun(&walk->cursor))
		return 0;
	return pool->backlog->repair_due ? walk->rested_ns : POOL_NEVER;
}

static void repair_flawed_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	repair_page(edit, page, ALLOCATE_KEEP, &sweep->counts);
	edit_touch(edit, page);
}

/* Walks rest in proportion to their length, in case most of what they find cannot be repaired. */
static int repair_flawed(struct pool *pool, void *state)
{
	struct flawed_walk *walk = state;
	struct sweep sweep = { repair_flawed_page, .flag = CATALOG_FLAWED };

	if (!cursor_has_begun(&walk->cursor)) {
		pool->backlog->repair_due = false;
		walk->began_ns = pool_now_ns(pool);
	}

	const int result = stretch_run_quietly(pool, RESERVE_DATA, &walk->cursor, &sweep);

	pool->backlog->repair_due |= result < 0;
	walk->rested_ns = end_of_rest_ns(pool, walk->began_ns, FLAWED_PAUSE_NS);
	return result;
}

const struct task flawed_task = { flawed_due_ns, repair_flawed,
	                          .state_bytes = sizeof(struct flawed_walk) };

static void complete_epoch_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	repair_complete_epoch(edit, page, &sweep->counts);
	edit_touch(edit, page);
}

int complete_epoch_now(struct pool *pool, void *keys)
{
	TRY(repair_listed(pool, space_batch_limit(pool), keys,
	                  &(struct sweep){ .visit = complete_epoch_page }));
	return complete_pages_now(pool, NULL);
}
