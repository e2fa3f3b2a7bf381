#include "pool/background/cleaner.h"

#include "pool/background/victims.h"
#include "pool/epoch/commit.h"
#include "pool/epoch/sweep.h"
#include "pool/epoch/term.h"
#include "pool/format/records.h"
#include "pool/members/failure.h"
#include "util/memory.h"

enum {
	/* A round takes no further victim once it has listed this many records. */
	MOST_RECORDS = 1 << 18,
};

/* A record of a head, in a victim. */
struct dead_head {
	uint64_t file;
	struct victim in;
};

struct cleaner {
	GArray *stuck; /* of struct victim: segments that could not be emptied */
	/* Of struct dead_head: erased, and still counted. They are here after a round only if
	 * trouble cut it short before its last step. */
	GArray *erased_heads;
};

struct round {
	struct pool *pool;
	GArray *victims;  /* of struct victim */
	GArray *keys;     /* of struct page_key: all that the victims have records of */
	GArray *heads;    /* of struct dead_head */
	uint32_t listing; /* the victim in hand */
	bool all_moved;   /* all that was found live could be moved */
};

struct cleaner *cleaner_new(void)
{
	struct cleaner *cleaner = MEM_NEW(struct cleaner, 1);

	cleaner->stuck = victims_new();
	cleaner->erased_heads = g_array_new(false, false, sizeof(struct dead_head));
	return cleaner;
}

void cleaner_free(struct cleaner *cleaner)
{
	g_array_unref(cleaner->stuck);
	g_array_unref(cleaner->erased_heads);
	free(cleaner);
}

void cleaner_restart(struct cleaner *cleaner)
{
	g_array_set_size(cleaner->erased_heads, 0);
}

static struct victim *victim_at(const struct round *round, uint32_t index)
{
	assert(index < round->victims->len);
	return &g_array_index(round->victims, struct victim, index);
}

static void note_record(void *context, G_GNUC_UNUSED uint32_t segment,
                        const struct segment_entry *entry)
{
	struct round *round = context;
	const struct record *record = &entry->record;
	const struct page_key key = record_key(record);
	const struct dead_head head = { key.file, *victim_at(round, round->listing) };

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

static bool is_in_victim(void *context, struct place place)
{
	const struct round *round = context;

	return victims_contain(round->victims, pool_disk(round->pool, place.osd), place.at.segment);
}

static void evacuate_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	struct round *round = sweep->context;

	round->all_moved &= repair_evacuate(edit, page, is_in_victim, round);
}

/* Visits the pages that the victims' summaries name, or else every page. */
static int evacuate(struct round *round, bool every_page)
{
	struct transaction txn = { TRANSACTION_FULL, RESERVE_CLEANING,
		                   .lifetime = LIFETIME_WRITE_BACK };
	struct sweep sweep = { evacuate_page, round, .budget_bytes = UINT64_MAX };
	struct page_cursor cursor = { .end_file = UINT64_MAX };
	int result = 0;

	round->all_moved = true;
	if (!every_page)
		return sweep_keys_and_commit(round->pool, &txn, round->keys, &sweep);
	TRY(transaction_begin(round->pool, &txn));
	while (result == 0 && !sweep.ended)
		result = sweep_stretch(&txn, &cursor, &sweep);
	return transaction_commit(&txn, result);
}

static bool is_empty(const struct victim *victim)
{
	return osd_segment(victim->disk->osd, victim->segment).live_bytes == 0;
}

/* Whether a victim has live bytes that no page which was visited accounts for. */
static bool has_leftovers(const struct round *round)
{
	for (uint32_t i = 0; i < round->victims->len; i++)
		if (!is_empty(victim_at(round, i)))
			return round->all_moved;
	return false;
}

/* This always ends in a new epoch, so that no two rounds leave the same `cleaned` mark. */
static int empty_victims(struct round *round)
{
	int result = evacuate(round, false);

	/* A summary may be damaged. If a search finds no more, it is the catalog that is wrong. */
	if (result == 0 && has_leftovers(round)) {
		result = evacuate(round, true);
		if (result == 0 && has_leftovers(round))
			return catalog_condemn(round->pool, "the catalog's accounts do not add up");
	}
	/* With no room even for a commit record, a term serves: victims that are all dead can still
	 * go. */
	return result == OUTCOME_NO_ROOM ? term_next(round->pool) : result;
}

/* Returns whether it erased any. */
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

	/* The copies that replace what is erased are durable (invariant 11). */
	assert(disk_serves(disk) && pool->epochs->durable == pool->epochs->newest);
	disk->marks.cleaned = pool->epochs->durable;
	if (term_write_state(pool, disk, false) < 0 ||
	    osd_erase(disk->osd, (const uint32_t *)(const void *)empty->data, empty->len) < 0)
		return false;
	for (uint32_t i = 0; i < round->heads->len; i++) {
		const struct dead_head *head = &g_array_index(round->heads, struct dead_head, i);

		if (head->in.disk == disk && !osd_segment(disk->osd, head->in.segment).generation)
			g_array_append_vals(pool->cleaner->erased_heads, head, 1);
	}
	return true;
}

static int compare_heads(const void *a, const void *b)
{
	const uint64_t first = ((const struct dead_head *)a)->file;
	const uint64_t second = ((const struct dead_head *)b)->file;

	return (first > second) - (first < second);
}

/* Lowers the counts for the heads from `*next` on that are of one file. */
static int forget_file(struct transaction *txn, const GArray *erased, uint32_t *next)
{
	const struct dead_head *heads = (const struct dead_head *)(const void *)erased->data;
	const uint64_t file = heads[*next].file;
	AUTO_EDIT struct edit edit = { 0 };
	const int result = edit_open(txn, file, &edit);

	TRY(result == -ENOENT ? 0 : result);
	for (; *next < erased->len && heads[*next].file == file; ++*next) {
		const struct disk *disk = heads[*next].in.disk;
		/* A disk that has been dismissed since got its table back from the catalog. What
		 * was erased on it may then be cleaned again, and its heads must not be forgotten
		 * twice. */
		struct holder *holder = edit.head && disk_serves(disk)
		                                ? page_holder(edit.head, disk->number)
		                                : NULL;

		if (holder && holder->dead_heads) {
			edit_touch(&edit, edit.head);
			holder->dead_heads--;
		}
	}
	return edit.head ? edit_close(&edit) : 0;
}

/* Only now, when the old heads are gone for good, may their tombstones go (invariant 5). */
static int forget_erased_heads(struct pool *pool)
{
	struct transaction txn = { TRANSACTION_BACKGROUND, .reserve = RESERVE_NAMES };
	GArray *erased = pool->cleaner->erased_heads;
	int result = 0;

	g_array_sort(erased, compare_heads);
	TRY(transaction_begin(pool, &txn));
	for (uint32_t next = 0; next < erased->len && result == 0;)
		result = forget_file(&txn, erased, &next);
	result = transaction_commit(&txn, result);
	if (!outcome_is_trouble(result))
		g_array_set_size(erased, 0);
	return result == OUTCOME_NO_ROOM ? 0 : result;
}

/* A catalog that has no room for this must not stop a commit that would fit, such as a deletion. */
static int finish_last_round(struct pool *pool)
{
	const int result = pool->cleaner->erased_heads->len ? forget_erased_heads(pool) : 0;

	return result == OUTCOME_CATALOG_FULL ? 0 : result;
}

/* Returns 1 if it freed anything. */
static int run_round(struct pool *pool, GArray *victims)
{
	assert(writer_lock_is_held(pool));

	g_autoptr(GArray) keys = g_array_new(false, false, sizeof(struct page_key));
	g_autoptr(GArray) heads = g_array_new(false, false, sizeof(struct dead_head));
	struct round round = { pool, victims, keys, .heads = heads };
	bool freed = false;

	if (!victims->len)
		return 0;
	list_victims(&round);
	TRY(empty_victims(&round));

	/* If its host was full, the catalog has just given up its reserve. A full pool must be able
	 * to clean, so that is tried before the round is given up. */
	const int synced = sync_catalog(pool);

	TRY(synced == OUTCOME_CATALOG_FULL ? sync_catalog(pool) : synced);
	/* Readers that looked before the move finish first. */
	readers_exclude(pool);
	readers_admit(pool);
	FOR_DISKS (pool, disk)
		freed |= erase_on(&round, disk);
	pool->backlog->garbage |= freed;
	pool->backlog->space_freed |= freed;
	TRY(any_write_failed(pool) ? OUTCOME_OSD_FAILED : forget_erased_heads(pool));
	return freed;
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
	TRY(finish_last_round(pool));

	uint64_t least = total_shortfall(pool, bytes);

	for (uint32_t idle = 0; least && idle < MOST_IDLE_ROUNDS;) {
		g_autoptr(GArray) victims = victims_new();

		TRY(transaction_ready(pool));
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

	TRY(finish_last_round(pool));
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			victims_to_tidy(disk, quiet, pool->cleaner->stuck, victims);
	return run_round(pool, victims);
}

int cleaner_free_segment(struct pool *pool, struct disk *disk, uint32_t segment)
{
	g_autoptr(GArray) victims = victims_new();
	const struct victim victim = { disk, segment };
	const struct segment_use use = osd_segment(disk->osd, segment);

	TRY(cleaner_make_room(pool, use.live_bytes));
	if (osd_segment(disk->osd, segment).generation != use.generation || !disk_serves(disk))
		return 1;
	g_array_append_val(victims, victim);
	return run_round(pool, victims);
}
