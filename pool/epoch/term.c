#include "pool/epoch/term.h"

#include "pool/background/jobs.h"
#include "pool/epoch/checkpoint.h"
#include "pool/members/weights.h"
#include "pool/recovery/rejoin.h"
#include "pool/redundancy/health.h"

void term_note_absence(struct pool *pool, struct disk *disk)
{
	struct member *member = member_of(pool, disk);

	readers_exclude(pool);
	if (member->state == MEMBER_IN) {
		member->state = MEMBER_OUT;
		member->left_epoch = pool->epoch;
		member->left_wall_ns = env_wall_ns(pool->env);
		pool_event(pool, LEVEL_ERROR, "osd-failed", disk,
		           "OSD %u (%s) is out of service: %s", disk->number, member->path,
		           disk->problem);
	}
	weights_refresh(pool);
	readers_admit(pool);
	rejoin_schedule(pool, disk);
	jobs_members_changed(pool);
}

void term_dismiss(struct pool *pool, struct disk *disk, const char *doing, int result)
{
	/* To go on with the other OSDs would be to fight over them. */
	pool->superseded |= result == -EBUSY && osd_medium(disk->osd)->unlocked &&
	                    osd_label_is_newer(disk->osd);
	readers_exclude(pool);
	disk->failed = true;
	disk->share = 0;
	disk_set_problem(disk, "%s failed: %s", doing, strerror(-result));
	/* What it was last told to append may never have arrived. */
	if (disk->tracked && (!pool->catalog || disk_load_accounts(pool, disk) < 0))
		disk_untrack(pool, disk);
	term_note_absence(pool, disk);
	readers_admit(pool);
}

uint32_t term_dismiss_failed(struct pool *pool)
{
	uint32_t count = 0;

	FOR_DISKS (pool, disk) {
		const int result = disk_serves(pool, disk) ? osd_wait(disk->osd) : 0;

		if (result < 0) {
			member_of(pool, disk)->errors.write++;
			term_dismiss(pool, disk, "a write", result);
			count++;
		}
	}
	return count;
}

bool term_collect_errors(struct pool *pool)
{
	bool any = false;

	FOR_DISKS (pool, disk) {
		const uint64_t read = atomic_exchange(&disk->read_errors, 0);
		const uint64_t checksum = atomic_exchange(&disk->checksum_errors, 0);

		member_of(pool, disk)->errors.read += read;
		member_of(pool, disk)->errors.checksum += checksum;
		any |= read || checksum;
	}
	return any;
}

int term_write_state(struct pool *pool, struct disk *disk, bool closed)
{
	AUTO_WRITER struct writer state = { 0 };

	disk->marks.confirmed = pool->epoch;
	disk->marks.closed = closed;
	disk->marks.totals = pool->totals;
	disk->marks.lead = closed ? (struct segment_id){ 0 } : osd_tail(disk->osd);
	state_put(&disk->marks, pool->config, &state);
	TRY(osd_write_state(disk->osd, state.bytes, state.length));
	member_of(pool, disk)->seen_epoch = disk->counted_epoch = pool->epoch;
	disk->checkpoint_due = true;
	return 0;
}

int term_write_states(struct pool *pool, bool closed)
{
	(void)term_collect_errors(pool);
	weights_sample(pool);
	FOR_DISKS (pool, disk)
		if (disk_serves(pool, disk))
			(void)term_write_state(pool, disk, closed);
	if (term_dismiss_failed(pool))
		return term_start(pool, TERM_CHECK);
	(void)checkpoint_commit(pool);
	return 0;
}

static int check_reach(struct pool *pool, enum term_flag flags)
{
	bool serving = false;

	if (pool->superseded) {
		if (atomic_exchange(&pool->writable, false))
			pool_event(pool, LEVEL_ERROR, "read-only", NULL,
			           "the pool is now read-only: another writer has opened it. "
			           "Unmount it here");
		return -EROFS;
	}
	FOR_DISKS (pool, disk)
		serving |= disk_serves(pool, disk);

	bool within = false;
	const int result = serving ? health_all_in_reach(pool, &within) : 0;

	if (pool->writable && !within && result == 0)
		pool_event(pool, LEVEL_ERROR, "read-only", NULL,
		           "the pool is now read-only: some data has no copy on the OSDs that are "
		           "left. Reconnect them, or run: osdfs status");
	pool->writable = within;
	TRY(result);
	return within || (serving && flags & TERM_ANYWAY) ? 0 : -EROFS;
}

static void open_term(struct pool *pool, bool was_writable)
{
	/* An OSD that is away may hold one epoch that nobody else has seen. */
	const struct term term = { env_random(pool->env), pool->newest_epoch + 2, TERM_OPEN,
		                   false };
	bool cut = pool->newest_epoch > pool->epoch;

	FOR_DISKS (pool, disk) {
		struct member *member = member_of(pool, disk);

		if (member->state != MEMBER_OUT || member->left_epoch != pool->epoch)
			continue;
		cut = true;
		/* It has missed nothing yet. This term may raise the others' `cleaned` marks, which
		 * must not make the files that only it has pass for deleted ones. */
		if (!was_writable)
			member->left_epoch = term.first;
	}
	config_add_term(pool->config, pool->epoch, cut, term);
	pool->epoch = pool->newest_epoch = term.first;
	if (!pool->first_epoch)
		pool->first_epoch = term.first;
}

int term_start(struct pool *pool, enum term_flag flags)
{
	const bool was_writable = pool->writable;

	do {
		if (flags & TERM_CHECK || !pool->writable || pool->superseded)
			TRY(check_reach(pool, flags));
		open_term(pool, was_writable);
		(void)term_collect_errors(pool);
		weights_sample(pool);
		FOR_DISKS (pool, disk) {
			if (!disk_serves(pool, disk))
				continue;
			/* No older catalog can find where a log starts afresh. */
			if (osd_tail(disk->osd).number == SEGMENT_NONE || disk->restarted) {
				osd_choose_tail(disk->osd);
				disk->marks.cleaned = pool->epoch;
			}
			if (term_write_state(pool, disk, false) == 0)
				disk->restarted = false;
		}
		flags |= TERM_CHECK;
	} while (term_dismiss_failed(pool));

	pool->backlog.unconfirmed = false;
	pool->revision++;
	/* If this fails the catalog is merely behind, and the next epoch finds out why. */
	if (!catalog_in_transaction(pool->catalog))
		(void)checkpoint_commit(pool);
	return 0;
}
