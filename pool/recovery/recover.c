#include "pool/recovery/recover.h"

#include "pool/epoch/checkpoint.h"
#include "pool/epoch/sweep.h"
#include "pool/epoch/term.h"
#include "pool/members/failure.h"
#include "pool/members/weights.h"
#include "pool/recovery/open_errors.h"
#include "pool/recovery/rejoin.h"
#include "pool/recovery/replay.h"
#include "pool/redundancy/health.h"

/* An epoch that was lost in a crash may have given out inode numbers, which NFS clients remember.
 * This many are skipped, so that none is given out twice. */
#define LOST_FILE_IDS (4 * (uint64_t)POOL_MAX_BATCH_FILES)

/* An attempt ends in one of these to be made again: as a rebuild, or without what has just failed.
 */
#define REBUILD OUTCOME_CATALOG_DAMAGED
#define TRY_AGAIN OUTCOME_OSD_FAILED

struct recovery {
	struct pool *pool;
	struct error *error;
	bool live;       /* the pool was open, so its last durable epoch is known */
	bool rebuild;    /* the catalog cannot be caught up */
	bool unreadable; /* as in struct log_scan */
	/* The old catalog's mark. Even a catalog that is of no other use proves that the pool had
	 * come this far. A live pool needs no such proof. */
	bool has_mark;
	struct checkpoint_mark mark;
	struct log_scan scan;
	GArray *to_complete; /* of struct page_key: the scan's, over all attempts */
};

static int open_catalog(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	struct checkpoint_mark *mark = &recovery->mark;

	if (catalog_open(pool->directory, &pool->catalogs->writer) < 0 ||
	    checkpoint_read_mark(pool->catalogs->writer, mark) < 0 ||
	    !uuid_equal(&mark->pool, &pool->uuid))
		return REBUILD;
	recovery->has_mark = !recovery->live;
	if (!config_accepts(pool->config, mark->term, mark->epoch))
		return REBUILD;
	return catalog_begin(pool->catalogs->writer) < 0 ? REBUILD : 0;
}

/* The catalog can be caught up only if it knows each OSD that is present, and can follow its log
 * from there. It cannot if segments have been erased since, as when the catalog is from a backup.
 */
static int load_disk(struct recovery *recovery, struct disk *disk)
{
	struct pool *pool = recovery->pool;
	struct member *member = member_of(pool, disk);
	const bool wanted = disk->state != DISK_REMOVED && !member->healed;
	const int result = wanted ? disk_load_accounts(pool, disk) : -ENOENT;

	disk->tracked = result == 0;
	disk->checkpoint_due = true;
	if (result < 0) {
		osd_forget(disk->osd);
		return result == -ENOENT && !disk_is_present(disk) ? 0 : REBUILD;
	}
	member->seen_epoch = MAX(member->seen_epoch, disk->counted_epoch);
	if (!disk_is_present(disk))
		return 0;

	const uint64_t known =
	        member->state == MEMBER_IN ? recovery->mark.epoch : disk->counted_epoch;

	return disk->forked || disk->marks.cleaned > known ? REBUILD : 0;
}

static int start_catalog(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;

	catalogs_close(pool);
	/* A rebuild that is asked for must not give up later epochs unawares. */
	if (pool->options.rebuild && !pool->options.force && !recovery->live) {
		(void)open_catalog(recovery);
		catalogs_close(pool);
	}
	if (!recovery->rebuild) {
		TRY(open_catalog(recovery));
		FOR_DISKS (pool, disk)
			TRY(load_disk(recovery, disk));
		return 0;
	}
	FOR_DISKS (pool, disk) {
		osd_forget(disk->osd);
		disk->tracked = disk->restarted = disk_is_present(disk);
		disk->tail = osd_tail(disk->osd);
		disk->checkpoint_due = true;
	}

	const int result = catalog_draft(pool->directory, &pool->catalogs->writer);

	return result < 0 ? error_set(recovery->error, result == -EUCLEAN ? EIO : -result,
	                              "cannot make a catalog in %s: %s", pool->directory,
	                              strerror(result == -EUCLEAN ? EIO : -result))
	                  : 0;
}

static int read_logs(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	struct log_scan *scan = &recovery->scan;
	const struct checkpoint_mark *mark = &recovery->mark;

	*scan = (struct log_scan){ .pool = pool,
		                   .limit = UINT64_MAX,
		                   .unreadable = recovery->unreadable };
	if (!recovery->rebuild) {
		scan->since = scan->totals_epoch = mark->epoch;
		scan->totals = mark->totals;
	}
	if (recovery->has_mark && config_accepts(pool->config, mark->term, mark->epoch))
		scan->confirmed = mark->epoch;
	if (recovery->live) {
		scan->limit = scan->confirmed = scan->totals_epoch = pool->epochs->durable;
		scan->totals = pool->epochs->totals;
	}
	log_scan_init(scan);
	FOR_DISKS (pool, disk) {
		const int result = disk_is_present(disk) ? log_scan_read(scan, disk) : 0;

		if (result < 0 && !recovery->rebuild)
			return REBUILD;
		if (result < 0) {
			member_of(pool, disk)->errors.read++;
			disk_dismiss(pool, disk, "a read", result);
			return TRY_AGAIN;
		}
	}
	log_scan_settle(scan);
	return scan->overlooked ? REBUILD : 0;
}

/* The last epochs may have gone only to OSDs that are now missing, or all disks may have been put
 * back to an older image. To rebuild then would quietly lose changes that were acknowledged, and
 * the only evidence of it. So a catalog that is newer than the OSDs present is kept, and never
 * served (invariant 1). */
static int check_catalog_not_newer(const struct recovery *recovery)
{
	const struct pool *pool = recovery->pool;
	const struct checkpoint_mark *mark = &recovery->mark;
	uint64_t newest = 0;

	FOR_DISKS (pool, disk)
		newest = MAX(newest, recovery->scan.own_epochs[disk->number]);
	if (!recovery->has_mark ||
	    (mark->epoch <= newest && config_accepts(pool->config, mark->term, mark->epoch)))
		return 0;
	return refuse_newer_catalog(pool, newest, recovery->error);
}

/* An OSD may lack an epoch that the others know it had: it lied about a flush, or it was put back
 * to an older image. It is treated as having been away since.
 *
 * An OSD that was away may have the head of a file that no other OSD knows. Either that file was
 * deleted meanwhile and its tombstone has been cleaned, or this is its only copy. If no other OSD
 * has cleaned anything since this one left, it must be the latter, and the OSD is *trusted*.
 * Otherwise such files are taken to be deleted (invariant 5). */
static int find_stale_disks(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;

	FOR_DISKS (pool, disk) {
		struct member *member = member_of(pool, disk);
		const uint64_t own = recovery->scan.own_epochs[disk->number];

		if (!disk_is_present(disk))
			continue;
		disk->counted_epoch = own;
		if (own >= member->seen_epoch)
			continue;
		if (!recovery->rebuild)
			return REBUILD;
		env_log(pool->env, LEVEL_WARNING, "OSD %u (%s) has lost recent writes",
		        disk->number, member->path);
		member->left_epoch = own;
		member->left_wall_ns = env_wall_ns(pool->env);
		disk_set_state(pool, disk, DISK_RETURNING);
	}
	FOR_DISKS (pool, disk) {
		const struct member *member = member_of(pool, disk);
		bool *trusted = &recovery->scan.trusted[disk->number];

		*trusted = !member->healed;
		if (member->state == MEMBER_IN || !recovery->rebuild)
			continue;
		FOR_DISKS (pool, other)
			*trusted &= other == disk || !disk_is_present(other) || other->forked ||
			            other->marks.cleaned == UINT64_MAX ||
			            other->marks.cleaned <= member->left_epoch;
	}
	return 0;
}

static int bring_catalog_up(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	struct log_scan *scan = &recovery->scan;
	uint64_t files;

	pool->epochs->durable = scan->epoch;
	pool->epochs->newest = MAX(pool->epochs->newest, pool->epochs->durable);
	pool->checkpoint->fewest_writable =
	        recovery->rebuild ? ENOUGH_WRITABLE : recovery->mark.kept.fewest_writable;
	weights_refresh(pool);

	const int result = replay(pool, scan, &files);

	if (result < 0 && !recovery->rebuild)
		return REBUILD;
	if (result < 0)
		return error_set(recovery->error, result == -ENOSPC ? ENOSPC : EIO,
		                 "cannot rebuild the catalog in %s: %s", pool->directory,
		                 strerror(result == -ENOSPC ? ENOSPC : EIO));
	pool->epochs->totals = scan->totals;
	pool->epochs->unknown_files = recovery->mark.unknown_files;
	if (recovery->rebuild) {
		pool->epochs->unknown_files =
		        pool->epochs->totals.files - MIN(pool->epochs->totals.files, files);
		pool->epochs->totals.files = files + pool->epochs->unknown_files;
	}
	return 0;
}

/* Without a catalog, nothing says that the OSDs which are absent have not gone on without these.
 * Two halves of a pool cannot both have a majority of the OSDs last in service (invariant 10). */
static bool has_majority(const struct recovery *recovery)
{
	const struct pool *pool = recovery->pool;
	uint32_t in_service = 0;
	uint32_t present = 0;

	if (recovery->live || (recovery->has_mark && !pool->options.rebuild) ||
	    pool->options.force || pool->options.accept_loss)
		return true;
	FOR_DISKS (pool, disk) {
		const bool counts = member_of(pool, disk)->state == MEMBER_IN;

		in_service += counts;
		present += counts && disk_is_present(disk);
	}
	return 2 * present > in_service;
}

static int check_mode(const struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	const enum pool_mode mode = pool->options.mode;
	bool within = false;

	if (recovery->live || mode == POOL_DEGRADED || mode == POOL_SALVAGE)
		return 0;
	TRY(health_all_in_reach(pool, &within));
	if (!within && !pool->options.accept_loss)
		return refuse_out_of_reach(pool, recovery->error);
	if (mode == POOL_READ_WRITE && !has_majority(recovery))
		return refuse_minority(pool, recovery->error);
	return 0;
}

static void complete_page(struct sweep *sweep, struct edit *edit, struct page *page)
{
	repair_complete_epoch(edit, page, &sweep->counts);
}

/* If the epoch in doubt stands, some of its records may have only one copy. Once a term confirms
 * it, it must survive the loss of an OSD like any other (invariant 2). So the missing copies are
 * written first, as part of that same epoch. */
static int complete_epoch(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	const GArray *keys = recovery->scan.to_complete;
	struct transaction txn = { TRANSACTION_BACKGROUND, RESERVE_NAMES,
		                   .record_flags = RECORD_COMPLETION };
	struct sweep sweep = { .visit = complete_page };

	g_array_append_vals(recovery->to_complete, keys->data, keys->len);
	transaction_init(pool, &txn, pool->epochs->durable);

	int result = sweep_keys(&txn, keys, &sweep);

	if (result == 0)
		result = edit_spread(&txn);
	FOR_DISKS (pool, disk) {
		if (disk->appended) {
			osd_flush(disk->osd);
			disk->counted_epoch = pool->epochs->durable;
		}
	}
	transaction_release(&txn);
	/* It may have stood on a copy that can no longer be read, and is then judged again. */
	if (result == 0 && sweep.counts.newly_damaged && !recovery->unreadable) {
		recovery->unreadable = true;
		return TRY_AGAIN;
	}
	return result;
}

/* Seals the segments that the last writer left open, without the records that do not count. */
static int repair_logs(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;
	bool unclean = false;

	FOR_DISKS (pool, disk) {
		if (!disk_is_present(disk))
			continue;
		unclean |= !disk->marks.closed;

		const int result = osd_seal_found(disk->osd, log_scan_keeps, &recovery->scan);

		if (result < 0) {
			disk_dismiss(pool, disk, "a write", result);
			return TRY_AGAIN;
		}
	}
	if (unclean && !recovery->live)
		pool->epochs->totals.next_file += LOST_FILE_IDS;
	TRY(complete_epoch(recovery));
	return dismiss_failed_disks(pool) ? TRY_AGAIN : 0;
}

int recover_keep_catalog(struct pool *pool, bool draft)
{
	TRY(checkpoint_save(pool, pool->epochs->durable, &pool->epochs->totals));
	checkpoint_saved(pool, pool->epochs->durable);
	if (draft) {
		TRY(catalog_publish(g_steal_pointer(&pool->catalogs->writer)));
		TRY(catalog_open(pool->directory, &pool->catalogs->writer));
	} else {
		TRY(catalog_commit(pool->catalogs->writer));
	}
	return catalog_open(pool->directory, &pool->catalogs->reader);
}

/* Files that the last commit counted, and of which no page was found, may be on an OSD that is
 * away. With none away, they are lost. */
static void note_absences(struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk->state == DISK_UNSEEN)
			disk_note_missing(pool, disk);
	if (pool->epochs->unknown_files && !any_disk_is_away(pool)) {
		pool_event(pool, LEVEL_ERROR, "damage-found", NULL,
		           "%" G_GUINT64_FORMAT
		           " files have lost every copy of their page; run: osdfs fsck",
		           pool->epochs->unknown_files);
		pool->epochs->totals.files -= pool->epochs->unknown_files;
		pool->epochs->unknown_files = 0;
	}
}

static int start_writing(struct recovery *recovery)
{
	assert(readers_are_excluded(recovery->pool));

	struct pool *pool = recovery->pool;

	TRY(repair_logs(recovery));
	note_absences(pool);
	if (!recovery->rebuild && !recovery->live)
		memcpy(pool->checkpoint->jobs, recovery->mark.kept.jobs,
		       sizeof(pool->checkpoint->jobs));
	/* Without a catalog, no term starts until an OSD really is given up. */
	if (recovery->rebuild && !recovery->live && pool->options.accept_loss)
		return 0;
	/* After a rebuild, the OSDs that are back wait for the tombstones that they need. */
	if (!recovery->rebuild || !any_disk_serves(pool))
		rejoin_all(pool);
	TRY(checkpoint_save(pool, pool->epochs->durable, &pool->epochs->totals));

	const int result =
	        term_start(pool, TERM_CHECK | (pool->options.accept_loss ? TERM_ANYWAY : 0));

	if (result == -EROFS && recovery->live)
		return recovery->rebuild ? 0 : recover_keep_catalog(pool, false);
	if (result == -EROFS)
		return refuse_out_of_reach(pool, recovery->error);
	TRY(result);
	return recover_keep_catalog(pool, recovery->rebuild);
}

static int attempt(struct recovery *recovery)
{
	struct pool *pool = recovery->pool;

	TRY(start_catalog(recovery));
	TRY(read_logs(recovery));
	TRY(check_catalog_not_newer(recovery));
	TRY(find_stale_disks(recovery));
	TRY(bring_catalog_up(recovery));
	TRY(check_mode(recovery));
	return pool->options.mode == POOL_READ_WRITE ? start_writing(recovery) : 0;
}

static int recover(struct recovery *recovery)
{
	assert(writer_lock_is_held(recovery->pool));

	struct pool *pool = recovery->pool;
	int result;

	readers_exclude(pool);
	recovery->error->code = 0;
	for (bool again = true; again;) {
		const uint64_t term = config_term(pool->config)->id;

		result = attempt(recovery);
		result = result == -EUCLEAN ? REBUILD : result;
		log_scan_free(&recovery->scan);
		/* Once a term has been started, which epochs count is settled. */
		recovery->live |= term != config_term(pool->config)->id;
		again = result == TRY_AGAIN || (result == REBUILD && !recovery->rebuild);
		recovery->rebuild |= result == REBUILD;
	}
	if (result < 0) {
		catalogs_close(pool);
		if (!recovery->error->code)
			result = error_set(recovery->error, result == -ENOSPC ? ENOSPC : EIO,
			                   "cannot write the catalog in %s: %s", pool->directory,
			                   strerror(result == -ENOSPC ? ENOSPC : EIO));
	} else if (!pool->catalogs->reader) {
		pool->catalogs->reader = pool->catalogs->writer;
		/* Nothing may be written, so the catalog's changes stay uncommitted, and readers
		 * can see them only through the writer's own connection. */
		readers_exclude_until_unlock(pool);
	}
	readers_admit(pool);
	assert(result > OUTCOME_NO_ROOM && (result < 0) == !pool->catalogs->writer);
	return result;
}

/* An NBD export has no lock, so the pool may still be mounted elsewhere. Once its label is
 * rewritten, no flush of that other writer succeeds. So all that it has acknowledged is in the log
 * that we then read (invariants 2 and 10). */
static int stop_other_writers(struct pool *pool, struct error *error)
{
	FOR_DISKS (pool, disk)
		if (disk_is_present(disk) && osd_medium(disk->osd)->unlocked &&
		    !disk->marks.closed && osd_touch_label(disk->osd) == -EBUSY)
			return error_set(error, EBUSY,
			                 "%s is in use by another writer; unmount the pool there",
			                 member_of(pool, disk)->path);
	return 0;
}

int recover_at_open(struct pool *pool, GArray *to_complete, struct error *error)
{
	struct recovery recovery = {
		.pool = pool,
		.error = error,
		.to_complete = to_complete,
		.rebuild = pool->options.rebuild || pool->options.mode == POOL_SALVAGE,
	};

	if (pool->options.mode == POOL_READ_WRITE && has_majority(&recovery))
		TRY(stop_other_writers(pool, error));
	return recover(&recovery);
}

int recover_live(struct pool *pool, GArray *to_complete)
{
	const char *reason = pool->catalogs->damage;
	struct error error;
	struct recovery recovery = {
		.pool = pool,
		.error = &error,
		.to_complete = to_complete,
		.live = true,
		.rebuild = reason || catalogs_are_one(pool),
	};

	if (reason)
		env_log(pool->env, LEVEL_WARNING, "%s; rebuilding it from the OSDs", reason);
	if (recover(&recovery) == 0)
		return 0;
	env_log(pool->env, LEVEL_ERROR, "%s", error.text);
	return -EIO;
}
