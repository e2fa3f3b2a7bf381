#include "pool/background/cleaner.h"

#include "pool/background/sweep.h"
#include "pool/background/victims.h"
#include "pool/core/lock.h"
#include "pool/epoch/commit.h"
#include "pool/format/records.h"
#include "pool/members/failure.h"
#include "pool/recovery/recover.h"
#include "util/memory.h"

enum {
	/* A round takes no further victim once it has listed this many records. */
	MOST_RECORDS = 1 << 18,
};

/* A record of a head, in a victim. */
struct dead_head {
	uint64_t file;
	uint32_t victim;
};

struct cleaner {
	GArray *stuck; /* of struct victim: segments that could not be emptied */
};

struct round {
	struct pool *pool;
	GArray *victims; /* of struct victim */
	GArray *keys;    /* of struct page_key: all that the victims have records of */
	GArray *heads;   /* of struct dead_head */
	uint32_t listing;
	uint64_t catalog_generation;
	bool complete; /* all that was found live could be moved */
	bool search;   /* the summaries were not enough: look at every page */
};

struct cleaner *cleaner_new(void)
{
	struct cleaner *cleaner = MEM_NEW(struct cleaner, 1);

	cleaner->stuck = victims_new();
	return cleaner;
}

void cleaner_free(struct cleaner *cleaner)
{
	g_array_unref(cleaner->stuck);
	free(cleaner);
}

static struct victim *victim_at(const struct round *round, uint32_t index)
{
	return &g_array_index(round->victims, struct victim, index);
}

/* A recovery in the middle of a round counts everything afresh, and so ends the round. */
static bool is_outdated(const struct round *round)
{
	return round->catalog_generation != round->pool->catalogs->generation;
}

static void note_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	struct round *round = context;
	const struct record *record = &entry->record;
	const struct page_key key = record_key(record);
	const struct dead_head head = { key.file, round->listing };

	(void)segment;
	if (!record_is_content(record) ||
	    !config_accepts(round->pool->config, record->term, record->epoch))
		return;
	g_array_append_val(round->keys, key);
	if (record_is_head(record))
		g_array_append_val(round->heads, head);
}

static void list_victims(struct round *round)
{
	for (; round->listing < round->victims->len && round->keys->len < MOST_RECORDS;
	     round->listing++) {
		const struct victim *victim = victim_at(round, round->listing);

		if (osd_list(victim->disk->osd, victim->segment, note_record, round) < 0)
			victim->disk->read_errors++;
	}
	g_array_set_size(round->victims, round->listing);
	sort_keys(round->keys);
}

static bool is_doomed(void *context, struct place place)
{
	const struct round *round = context;
	const struct disk *disk = pool_disk(round->pool, place.osd);

	return disk_serves(disk) && victims_contain(round->victims, disk, place.at.segment);
}

static void evacuate_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	struct round *round = sweep->context;

	round->complete &= repair_evacuate(edit, page, is_doomed, round);
}

static int evacuate(struct transaction *txn, void *context)
{
	struct round *round = context;
	struct sweep sweep = { CATALOG_ANY, evacuate_page, round, .budget_bytes = UINT64_MAX,
		               .at.end_file = UINT64_MAX };

	round->complete = true;
	if (is_outdated(round))
		return 0;
	if (!round->search)
		return sweep_keys(txn, round->keys, &sweep);
	while (!sweep.ended)
		TRY(sweep_stretch(txn, &sweep));
	return 0;
}

static bool is_empty(const struct victim *victim)
{
	return disk_serves(victim->disk) &&
	       osd_segment(victim->disk->osd, victim->segment).live_bytes == 0;
}

static bool has_leftovers(const struct round *round)
{
	for (uint32_t i = 0; i < round->victims->len; i++)
		if (disk_serves(victim_at(round, i)->disk) && !is_empty(victim_at(round, i)))
			return round->complete && !is_outdated(round);
	return false;
}

/* This always ends in a new epoch, so that no two rounds leave the same mark. */
static int empty_victims(struct round *round)
{
	struct pool *pool = round->pool;
	const struct transaction plan = { TRANSACTION_FULL, RESERVE_CLEANING,
		                          .lifetime = LIFETIME_WRITE_BACK };
	int result = transaction_run(pool, plan, evacuate, round);

	if (result == 0 && has_leftovers(round)) {
		round->search = true;
		result = transaction_run(pool, plan, evacuate, round);
		if (result == 0 && has_leftovers(round))
			return recover_live(pool, "the catalog's accounts do not add up");
	}
	if (result != -ENOROOM)
		return result;
	/* A term needs no room in any log. */
	round->complete = false;
	return recover_term(pool, TERM_PLAIN);
}

static int sync_catalog(struct pool *pool)
{
	int result = catalog_sync(pool->catalogs->writer);

	if (result == -ENOSPC) {
		catalog_make_room(pool->catalogs->writer);
		result = catalog_sync(pool->catalogs->writer);
	}
	return result == -EUCLEAN ? recover_live(pool, "the catalog is damaged") : result;
}

static bool erase_on(struct round *round, struct disk *disk)
{
	struct pool *pool = round->pool;
	g_autoptr(GArray) empty = g_array_new(false, false, sizeof(uint32_t));
	GArray *stuck = pool->cleaner->stuck;

	for (uint32_t i = 0; i < round->victims->len; i++)
		if (victim_at(round, i)->disk == disk && is_empty(victim_at(round, i)))
			g_array_append_val(empty, victim_at(round, i)->segment);
	/* With more room, what was stuck is worth another try. */
	for (uint32_t i = stuck->len; empty->len && i-- > 0;)
		if (g_array_index(stuck, struct victim, i).disk == disk)
			g_array_remove_index_fast(stuck, i);
	for (uint32_t i = 0; i < round->victims->len; i++)
		if (victim_at(round, i)->disk == disk && !is_empty(victim_at(round, i)))
			g_array_append_vals(stuck, victim_at(round, i), 1);
	if (!empty->len)
		return false;

	disk->marks.cleaned = pool->epochs->durable;
	if (term_write_state(pool, disk, false) < 0 ||
	    osd_erase(disk->osd, (const uint32_t *)(const void *)empty->data, empty->len) < 0)
		return false;
	for (uint32_t i = 0; i < round->victims->len; i++) {
		struct victim *victim = victim_at(round, i);

		victim->erased |=
		        victim->disk == disk && !osd_segment(disk->osd, victim->segment).generation;
	}
	return true;
}

static int compare_heads(const void *a, const void *b)
{
	const uint64_t first = ((const struct dead_head *)a)->file;
	const uint64_t second = ((const struct dead_head *)b)->file;

	return (first > second) - (first < second);
}

/* A disk that is dismissed gets its table back from the catalog. What was erased on it may then be
 * cleaned again, and its heads must not be forgotten twice. */
static bool stays_erased(const struct victim *victim)
{
	return victim->erased && disk_serves(victim->disk);
}

static int forget_file(struct transaction *txn, struct round *round, uint32_t *next)
{
	const struct dead_head *heads = (const struct dead_head *)(const void *)round->heads->data;
	const uint64_t file = heads[*next].file;
	AUTO_EDIT struct edit edit = { 0 };
	const int result = edit_open(txn, file, &edit);

	TRY(result == -ENOENT ? 0 : result);
	for (; *next < round->heads->len && heads[*next].file == file; ++*next) {
		const struct victim *victim = victim_at(round, heads[*next].victim);
		struct holder *holder = edit.head && stays_erased(victim)
		                                ? page_holder(edit.head, victim->disk->number)
		                                : NULL;

		if (holder && holder->stale) {
			edit_touch(&edit, edit.head);
			holder->stale--;
		}
	}
	return edit.head ? edit_close(&edit) : 0;
}

/* Only now, when the old heads are gone for good, may their tombstones go (invariant 5). A crash
 * before this keeps some tombstones longer than need be. */
static int forget_heads(struct transaction *txn, void *context)
{
	struct round *round = context;

	for (uint32_t next = 0; next < round->heads->len && !is_outdated(round);)
		TRY(forget_file(txn, round, &next));
	return 0;
}

static int clean_victims(struct round *round)
{
	struct pool *pool = round->pool;
	bool freed = false;

	TRY(empty_victims(round));
	TRY(is_outdated(round) ? 0 : sync_catalog(pool));
	if (is_outdated(round))
		return 0;
	/* Readers that looked before the move finish first. */
	readers_exclude(pool);
	readers_admit(pool);
	FOR_DISKS (pool, disk)
		freed |= erase_on(round, disk);
	if (dismiss_failed_disks(pool))
		TRY(recover_term(pool, TERM_CHECK));

	g_array_sort(round->heads, compare_heads);

	const int result = transaction_run(
	        pool,
	        (struct transaction){ .kind = TRANSACTION_BACKGROUND, .reserve = RESERVE_NAMES },
	        forget_heads, round);

	pool->backlog->garbage |= freed;
	pool->backlog->space_freed |= freed;
	return result < 0 && result != -ENOROOM ? result : freed;
}

/* Returns 1 if it freed anything. */
static int run_round(struct pool *pool, GArray *victims)
{
	g_autoptr(GArray) keys = g_array_new(false, false, sizeof(struct page_key));
	g_autoptr(GArray) heads = g_array_new(false, false, sizeof(struct dead_head));
	struct round round = { pool, victims, keys, heads,
		               .catalog_generation = pool->catalogs->generation };

	if (!victims->len)
		return 0;
	list_victims(&round);
	return clean_victims(&round);
}

static uint64_t total_shortfall(const struct pool *pool, uint64_t bytes)
{
	uint64_t total = 0;

	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			total += victims_shortfall(disk, bytes);
	return total;
}

int cleaner_make_room(struct pool *pool, uint64_t bytes)
{
	enum {
		MOST_IDLE_ROUNDS = 3
	};
	uint64_t least = total_shortfall(pool, bytes);

	for (uint32_t idle = 0; least && idle < MOST_IDLE_ROUNDS;) {
		g_autoptr(GArray) victims = victims_new();

		TRY(recover_ready(pool));
		FOR_DISKS (pool, disk)
			if (disk_serves(disk))
				victims_for_room(disk, bytes, pool->cleaner->stuck, victims);
		if (!victims->len)
			break;
		TRY(run_round(pool, victims));

		const uint64_t shortfall = total_shortfall(pool, bytes);

		idle = shortfall < least ? 0 : idle + 1;
		least = MIN(least, shortfall);
	}
	return 0;
}

int cleaner_tidy(struct pool *pool, bool quiet)
{
	g_autoptr(GArray) victims = victims_new();

	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			victims_to_tidy(disk, quiet, pool->cleaner->stuck, victims);
	return run_round(pool, victims);
}

int cleaner_free_segment(struct pool *pool, struct disk *disk, uint32_t segment)
{
	g_autoptr(GArray) victims = victims_new();
	const struct victim victim = { disk, segment, false };
	const struct segment_use use = osd_segment(disk->osd, segment);

	TRY(cleaner_make_room(pool, use.live_bytes));
	if (osd_segment(disk->osd, segment).generation != use.generation || !disk_serves(disk))
		return 1;
	g_array_append_val(victims, victim);
	return run_round(pool, victims);
}
