#include "pool/epoch/transaction.h"

#include "pool/core/lock.h"
#include "pool/epoch/checkpoint.h"
#include "pool/epoch/edit.h"
#include "pool/members/capacity.h"
#include "pool/members/failure.h"
#include "pool/recovery/recover.h"
#include "pool/redundancy/fetch.h"
#include "pool/redundancy/space.h"
#include "util/sorter.h"

#define LONGEST_HOLD_NS (400 * NS_PER_MS)
#define CONTESTED_HOLD_NS (20 * NS_PER_MS)

enum {
	MOST_CATALOG_RETRIES = 2
};

struct account {
	uint16_t osd;
	uint32_t segment;
	int64_t bytes;
};

void transaction_init(struct pool *pool, struct transaction *epoch, uint64_t number)
{
	epoch->number = number;
	epoch->copies = epoch->copies ? epoch->copies : pool_default_copies(pool);
	epoch->totals = pool->epochs->totals;
	epoch->accounts = g_array_new(false, false, sizeof(struct account));
	epoch->begun_ns = pool_now_ns(pool);
	pool->writing = epoch;
	FOR_DISKS (pool, disk)
		osd_set_lifetime(disk->osd, epoch->lifetime);
}

void transaction_release(struct pool *pool)
{
	struct transaction *epoch = g_steal_pointer(&pool->writing);

	g_array_unref(epoch->accounts);
	sorter_free(epoch->spread);
	writer_free(&epoch->scratch);
	read_ahead_free(epoch->read_ahead);
	FOR_DISKS (pool, disk) {
		disk->appended = 0;
		osd_set_lifetime(disk->osd, LIFETIME_AWAITED);
	}
}

bool transaction_should_end(struct pool *pool)
{
	const int64_t spent_ns = pool_now_ns(pool) - pool->writing->begun_ns;

	return spent_ns > LONGEST_HOLD_NS ||
	       (spent_ns > CONTESTED_HOLD_NS && writer_lock_is_wanted(pool));
}

struct osd_reading transaction_reading(struct pool *pool, struct place place, uint32_t length,
                                       enum medium_caching caching)
{
	struct transaction *epoch = pool->writing;
	struct osd_address *last =
	        per_disk(pool, pool->reads->last_places, pool_disk(pool, place.osd));
	const bool near = place.at.segment == last->segment &&
	                  MAX(place.at.offset, last->offset) - MIN(place.at.offset, last->offset) <=
	                          IOSCHED_SMALL_READ_BYTES;

	*last = place.at;
	if (!epoch->in_order || !near || length > IOSCHED_SMALL_READ_BYTES)
		return (struct osd_reading){ caching, epoch->lifetime, NULL };
	if (!epoch->read_ahead)
		epoch->read_ahead = read_ahead_new(pool->env);
	return (struct osd_reading){ caching, epoch->lifetime, epoch->read_ahead };
}

void transaction_account(struct pool *pool, uint16_t osd, uint32_t segment, int64_t bytes)
{
	GArray *accounts = pool->writing->accounts;
	const struct account account = { osd, segment, bytes };

	osd_add_live(pool_disk(pool, osd)->osd, segment, bytes);
	if (pool->writing->kind != TRANSACTION_REPLAY)
		g_array_append_val(accounts, account);
}

bool transaction_has_room(const struct pool *pool, const struct disk *disk, uint64_t bytes)
{
	return osd_room(disk->osd, pool->writing->reserve) >= bytes + COMMIT_ROOM_BYTES;
}

static bool append(struct pool *pool, struct disk *disk, struct record *record,
                   const uint8_t *const *pieces, struct osd_address *at)
{
	struct transaction *epoch = pool->writing;

	record->term = config_term(pool->config)->id;
	record->epoch = epoch->number;
	record->flags |= epoch->record_flags;
	if (!osd_append(disk->osd, record, pieces,
	                record->type == RECORD_COMMIT ? RESERVE_CLEANING : epoch->reserve, at))
		return false;
	pool->epochs->newest = MAX(pool->epochs->newest, epoch->number);
	epoch->appended_bytes += record_bytes(record->length);
	disk->appended++;
	return true;
}

bool transaction_append(struct pool *pool, struct disk *disk, struct record *record,
                        const uint8_t *const *pieces, struct osd_address *at)
{
	return (record->type == RECORD_COMMIT ||
	        transaction_has_room(pool, disk,
	                             segment_record_cost(record->type, record->length))) &&
	       append(pool, disk, record, pieces, at);
}

bool transaction_append_bytes(struct pool *pool, struct disk *disk, struct record *record,
                              const uint8_t *bytes, struct osd_address *at)
{
	const uint8_t *pieces[RECORD_MAX_PIECES];

	for (uint32_t i = 0; i < pieces_in(record->length); i++)
		pieces[i] = bytes + (size_t)i * PIECE_BYTES;
	return transaction_append(pool, disk, record, pieces, at);
}

bool commit_get(struct reader in, struct commit *commit)
{
	commit->totals = totals_get(&in);
	commit->new_pages = get_varint(&in);
	commit->new_blocks = get_varint(&in);
	commit->share_count = get_count(&in, POOL_MAX_OSDS);
	for (uint32_t i = 0; i < commit->share_count; i++) {
		commit->shares[i].osd = (uint16_t)get_bounded(&in, UINT16_MAX);
		commit->shares[i].records = get_bounded(&in, UINT32_MAX);
	}
	return !in.failed;
}

/* The disk to add to an epoch that has too few: one in a new domain, and awake if possible. */
static struct disk *next_commit_holder(const struct pool *pool, const GPtrArray *chosen)
{
	struct disk *best = NULL;
	bool best_is_apart = false;

	FOR_DISKS (pool, disk) {
		bool apart = true;
		bool taken = false;

		for (uint32_t i = 0; i < chosen->len; i++) {
			taken |= chosen->pdata[i] == disk;
			apart &= ((const struct disk *)chosen->pdata[i])->domain != disk->domain;
		}
		if (taken || !disk_serves(disk) ||
		    osd_room(disk->osd, RESERVE_NAMES) < COMMIT_ROOM_BYTES)
			continue;
		if (!best || apart > best_is_apart ||
		    (apart == best_is_apart && disk->counted_epoch > best->counted_epoch)) {
			best = disk;
			best_is_apart = apart;
		}
	}
	return best;
}

/* Even an epoch with little in it goes to as many OSDs as data does. Else the loss of one could
 * leave the catalog newer than all that remain. */
static int append_commits(struct pool *pool)
{
	struct transaction *epoch = pool->writing;
	const uint32_t fewest = epoch->copies + (epoch->kind != TRANSACTION_AWAITED);
	g_autoptr(GPtrArray) chosen = g_ptr_array_new();
	struct writer *out = &epoch->scratch;

	FOR_DISKS (pool, disk)
		if (disk->appended)
			g_ptr_array_add(chosen, disk);
	for (struct disk *disk; chosen->len < fewest && (disk = next_commit_holder(pool, chosen));)
		g_ptr_array_add(chosen, disk);

	out->length = 0;
	totals_put(&epoch->totals, out);
	put_varint(out, epoch->new_pages);
	put_varint(out, epoch->new_blocks);
	put_varint(out, chosen->len);
	for (uint32_t i = 0; i < chosen->len; i++) {
		const struct disk *disk = chosen->pdata[i];

		put_varint(out, disk->number);
		put_varint(out, disk->appended + 1);
	}
	for (uint32_t i = 0; i < chosen->len; i++) {
		struct disk *disk = chosen->pdata[i];
		struct record record = { .type = RECORD_COMMIT, .length = (uint32_t)out->length };
		struct osd_address at;

		if (!transaction_append_bytes(pool, disk, &record, out->bytes, &at))
			return -ENOROOM;
		osd_flush(disk->osd);
	}
	return chosen->len ? 0 : -ENOROOM;
}

static int attempt(struct pool *pool, transaction_work *work, void *context)
{
	struct transaction *epoch = pool->writing;

	TRY(catalog_begin(pool->catalogs->writer));
	TRY(work(pool, context));
	TRY(edit_spread(pool));
	if (epoch->kind == TRANSACTION_BACKGROUND && !epoch->appended_bytes)
		epoch->number = pool->epochs->durable;
	else
		TRY(append_commits(pool));
	TRY(checkpoint_save(pool, epoch->number, &epoch->totals));
	FOR_DISKS (pool, disk)
		if (disk->appended && osd_wait(disk->osd) < 0)
			return -EIO;
	TRY(catalog_commit(pool->catalogs->writer));

	checkpoint_saved(pool, epoch->number);
	if (epoch->number != pool->epochs->durable)
		pool->backlog->unconfirmed = epoch->new_pages > 0;
	pool->epochs->durable = epoch->number;
	pool->epochs->totals = epoch->totals;
	return 0;
}

static void undo(struct pool *pool)
{
	const GArray *accounts = pool->writing->accounts;

	catalog_rollback(pool->catalogs->writer);
	for (uint32_t i = 0; i < accounts->len; i++) {
		const struct account *account = &g_array_index(accounts, struct account, i);

		osd_add_live(pool_disk(pool, account->osd)->osd, account->segment, -account->bytes);
	}
	/* The ledger is about to record these tails, so they must exist. */
	FOR_DISKS (pool, disk)
		if (disk->appended)
			osd_flush(disk->osd);
}

int transaction_run(struct pool *pool, struct transaction plan, transaction_work *work,
                    void *context)
{
	for (uint32_t catalog_retries = 0;;) {
		struct transaction epoch = plan;

		TRY(recover_ready(pool));
		space_plan(pool);
		transaction_init(pool, &epoch, pool->epochs->durable + 1);

		int result = attempt(pool, work, context);

		if (result < 0)
			undo(pool);
		transaction_release(pool);
		if (result == 0) {
			result = catalog_wants_sync(pool->catalogs->writer)
			                 ? catalog_sync(pool->catalogs->writer)
			                 : 0;
			if (result == -ENOSPC)
				catalog_make_room(pool->catalogs->writer);
			if (result == -EUCLEAN)
				(void)recover_live(pool, "the catalog is damaged");
			return 0;
		}

		const bool dismissed = dismiss_failed_disks(pool) > 0;
		const bool catalog_failed = result == -EUCLEAN || result == -ENOSPC;

		if (result == -ENOSPC)
			catalog_make_room(pool->catalogs->writer);
		if (result == -EUCLEAN)
			TRY(recover_live(pool, "the catalog is damaged"));
		else if (dismissed || pool->epochs->newest > pool->epochs->durable)
			TRY(recover_term(pool, dismissed ? TERM_CHECK : TERM_PLAIN));
		if (!dismissed && (!catalog_failed || catalog_retries++ == MOST_CATALOG_RETRIES))
			return result == -EUCLEAN ? -EIO : result;
	}
}
