#include "mds/admit.h"

#include "mds/commit.h"

#include <errno.h>

/* Even the fullest pool takes this much in longer names. */
#define MOST_OVERDRAFT_BYTES UINT32_C(16384)

int admit_change(struct mds *mds)
{
	assert(mutex_is_held(&mds->lock));
	for (;;) {
		if (!pool_writable(mds->pool))
			return -EROFS;
		mds->last_change_ns = env_steady_ns(mds->env);
		mds->admitted = !txn_is_full(mds);
		if (mds->admitted)
			return 0;
		if (mds->sealed) {
			TRY(commit_through(mds, mds->numbers.open - 1, false));
		} else {
			commit_seal(mds);
			txn_request_step(mds, mds->last_change_ns);
		}
	}
}

/* Files with other numbers of copies draw on the same disks. If those with three copies have been
 * promised a tenth of the room for three, that also takes a tenth of the room for two. */
uint64_t admit_room(const struct mds *mds, uint8_t copies, const struct pool_space *space)
{
	double promised = 0;

	assert(mutex_is_held(&mds->lock));
	assert(copies <= POOL_MAX_COPIES);
	for (uint8_t other = 0; other <= POOL_MAX_COPIES; other++) {
		double cost = (double)(mds->txns[0].cost_by_copies[other] +
		                       mds->txns[1].cost_by_copies[other]);

		if (cost > 0 && other != copies)
			cost *= (double)space->room_bytes /
			        MAX(cost, (double)pool_space(mds->pool, other).room_bytes);
		promised += cost;
	}
	return promised < (double)space->room_bytes ? space->room_bytes - (uint64_t)promised : 0;
}

int admit_growth(struct mds *mds, uint8_t copies, uint64_t cost)
{
	for (bool committed = false;; committed = true) {
		TRY(admit_change(mds));

		const struct pool_space space = pool_space(mds->pool, copies);

		if (cost <= admit_room(mds, copies, &space))
			return 0;
		/* The changes in memory may include deletions, and usually take less than they were
		 * promised. So commit them and look again before giving up. */
		if ((!mds->sealed && mds->open->deltas.length == 0) ||
		    (committed && cost > space.room_bytes))
			return -ENOSPC;
		TRY(commit_all(mds, false));
	}
}

int admit_slight_growth(struct mds *mds, uint32_t bytes)
{
	TRY(admit_change(mds));
	if (!pool_space(mds->pool, 0).overdrawn)
		mds->overdraft_bytes = 0;
	else if (mds->overdraft_bytes < MOST_OVERDRAFT_BYTES)
		mds->overdraft_bytes += bytes;
	else
		return admit_growth(mds, 0, pool_page_cost(bytes));
	return 0;
}
