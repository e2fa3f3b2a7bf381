/* What the files of mds/ share, and nothing outside that folder sees.
 *
 * A cached inode is always current. One with changes that are not durable has a *delta* in the open
 * epoch, in the sealed one, or in both, and stays cached until they are. So a cached inode speaks
 * for its own attributes and names, its deltas for the data that they cover, and the pool for the
 * rest; which of the two the pool shows during a commit makes no difference.
 *
 * Every function declared by the internal headers runs under the mutex. One that says it *waits*
 * may release it, after which only the inodes that the caller holds are still there. An operation
 * waits first, then does all that can fail, and changes things last (invariant 3). */
#pragma once

#include "mds/dirty.h"
#include "mds/file_page.h"
#include "mds/mds.h"
#include "util/mutex.h"

#include <glib.h>

struct link {
	uint64_t parent; /* 0 while the file has no name */
	uint64_t cookie;
	struct inode *inode;
	const char *name;
	uint32_t position; /* among the inode's links */
	bool indexed;      /* false only where damaged pages claim one name or cookie twice */
};

struct inode {
	uint64_t id; /* first, so that a pointer to an id is a key for the cache */
	struct file_page page;
	struct pool_policy policy;
	struct link **links;
	uint32_t link_count; /* below the page's while `links_lost` */
	uint32_t holds;      /* while there are any, it is not in the cache's queue */
	size_t name_bytes;   /* of all its links */
	size_t cached_bytes; /* as counted when it joined the queue */
	bool links_lost;     /* a spill cannot be read, so its names cannot change */
	bool deleted;
	bool busy;         /* a call that changes its data is under way */
	bool names_seen;   /* every name in this directory is in `seen_names` */
	char *absent_name; /* the last name that the pool did not find in this directory */
	struct delta *open;
	struct delta *sealed;
	GList node;
};

/* One inode's part in one epoch. */
struct delta {
	struct inode *inode;
	struct dirty *data;
	GArray *spills; /* the indexes of those that change, rising; NULL for none */
	bool created;
	uint8_t copies; /* under which `cost` is counted */
	uint64_t cost;
	uint64_t overhead; /* the part of it that is for spills, maps and tombstones */
	GList node;
};

/* An epoch while it is in memory. */
struct mds_txn {
	GQueue deltas;
	struct arena arena;
	uint64_t cost;
	uint64_t cost_by_copies[POOL_MAX_COPIES + 1];
	struct pool_batch batch; /* once sealed */
	struct pool_change *changes;
};

struct mds {
	struct mutex lock;
	pthread_cond_t progress; /* a commit has ended, or an inode is no longer busy */
	struct pool *pool;
	const struct env *env;
	void (*wake)(void *context);
	void *wake_context;
	bool counts_exact; /* the counts of entries and blocks in pages agree with the pool */
	bool salvaging;    /* damage is expected, and reported by the caller */
	uint64_t next_file;

	/* inode.c */
	GHashTable *inodes;
	GQueue unheld; /* least recently used first */
	uint64_t unheld_bytes;
	bool cache_grew;
	struct writer scratch;

	/* namecache.c */
	GHashTable *names;
	GHashTable *listings;
	uint64_t *seen_names;

	/* references.c */
	GHashTable *references;
	bool reclaim_owed; /* a file lost its last reference while nothing could be changed */

	/* layer.c */
	struct mds_txn txns[2];
	struct mds_txn *open;
	struct mds_txn *sealed; /* or NULL */
	struct mds_txn_numbers numbers;
	uint64_t batch_limit;
	uint32_t overdraft_bytes;
	bool committing;
	int64_t first_change_ns; /* in the open epoch */
	int64_t last_change_ns;
	int64_t retry_ns;    /* before which mds_step leaves a batch that failed alone */
	int64_t step_due_ns; /* when mds_step is next expected */

	/* path.c */
	int64_t log_window_ns;
	uint32_t logged;
	uint64_t last_logged_file;
};

static inline struct timespec mds_now(const struct mds *mds)
{
	const int64_t ns = env_wall_ns(mds->env);
	const int64_t fraction = (ns % NS_PER_S + NS_PER_S) % NS_PER_S;

	return (struct timespec){ .tv_sec = (ns - fraction) / NS_PER_S, .tv_nsec = fraction };
}

/* Whether a file of this group may keep its set-group-id bit in the caller's hands. */
static inline bool caller_in_group(const struct mds_caller *caller, uint32_t gid)
{
	return gid == caller->owner.gid ||
	       (caller->in_group && caller->in_group(caller->context, gid));
}
