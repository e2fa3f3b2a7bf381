/* The structures that the files of mds/ share, and the rules that they all keep. Nothing outside
 * the folder includes this.
 *
 * A cached inode is always current. One with changes that are not yet durable has a *delta* in the
 * open transaction, in the sealed one, or in both, and stays cached until they are committed. So
 * attributes and names come from the cached inode if there is one, data from its deltas where they
 * cover it, and only the rest from the pool. That is why a reader need not care whether the pool
 * shows the state before or after a commit that is under way.
 *
 * Every function of the internal headers that takes a struct mds runs under its lock. One whose
 * comment says that it *waits* may release the lock meanwhile. Any inode that the caller does not
 * hold may then have been evicted, and must be looked up again.
 *
 * There is no undo. So an operation waits first, then does all that can fail, and changes things
 * last, without releasing the lock. A transaction can then never be sealed with only half of an
 * operation in it (invariant 3).
 *
 * The modules, each of which uses only those after it:
 *
 *	mds, attributes, directory, rename, settings, inspect    public calls
 *	entry, data, xattr, view, references                     parts of operations
 *	admit, commit, batch, txn                                changes on their way to the pool
 *	path, lookup, lock, inode, namecache                     finding and caching files
 *	dirty, arena, file_page, xattr_list, acl                 values, with no lock and no I/O
 */
#pragma once

#include "mds/dirty.h"
#include "mds/file_page.h"
#include "mds/mds.h"
#include "util/mutex.h"

#include <glib.h>

/* One name of a file. Links belong to the file, not to its directory. */
struct link {
	uint64_t parent; /* The directory, or 0 for the one link of an orphan. */
	uint64_t cookie; /* Its offset in the directory's listing. */
	struct inode *inode;
	const char *name;
	uint32_t position; /* Its index in the inode's `links`. */
	bool indexed; /* In the name cache. Only damage, such as a duplicate name, leaves it out. */
};

struct inode {
	uint64_t id; /* It comes first, so that a pointer to an id is a key for the cache. */
	struct file_page page;
	struct pool_policy policy;
	struct link **links;
	uint32_t link_count; /* The same as the page's, but lower while `links_lost`. */
	uint32_t holds;      /* While there are any, it cannot be evicted. */
	size_t name_bytes;   /* The length of all its names together. */
	size_t cached_bytes; /* The memory that it took when it was last released. */
	bool links_lost;     /* A spill with links cannot be read, so its names cannot change. */
	bool deleted; /* It stays cached until the deletion is durable, to hide the pool's copy. */
	bool busy;    /* A call that changes its data is under way. */
	bool names_seen;   /* Every name in this directory is in the Bloom filter. */
	char *absent_name; /* The last name that the pool did not find in this directory. */
	struct delta *open;
	struct delta *sealed;
	GList node; /* in `mds->unheld` */
};

/* What one transaction changes in one inode. The head of its page is always written anew. */
struct delta {
	struct inode *inode;
	struct dirty *data;
	GArray *spills; /* The indexes of those that change, in rising order; NULL for none. */
	bool created;   /* The file is new in this transaction, so the pool has nothing of it. */
	uint8_t copies; /* The setting under which `cost` is counted; 0 for the pool's default. */
	uint64_t cost;  /* The most bytes that committing it takes, for one copy. */
	uint64_t overhead; /* The part of the cost that is for spills, maps and tombstones. */
	GList node;        /* in the transaction's `deltas` */
};

/* The changes that will become one epoch of the pool. */
struct mds_txn {
	GQueue deltas;
	struct arena arena; /* Holds the blocks written and, once sealed, the encoded pages. */
	uint64_t cost;      /* The sum over the deltas. */
	uint64_t cost_by_copies[POOL_MAX_COPIES + 1];
	struct pool_batch batch; /* Filled in by sealing. */
	struct pool_change *changes;
};

struct mds {
	struct mutex lock;
	pthread_cond_t progress; /* A commit has ended, or an inode is no longer busy. */
	struct pool *pool;
	const struct env *env;
	void (*wake)(void *context);
	void *wake_context;
	bool counts_exact; /* The counts of entries and blocks in pages agree with the pool. */
	bool salvaging;    /* Damage is expected, and the caller reports it. */
	uint64_t next_file;

	/* inode.c */
	GHashTable *inodes;
	GQueue unheld; /* The least recently used comes first. */
	uint64_t unheld_bytes;
	bool cache_grew;       /* The cache may be over its limit. */
	struct writer scratch; /* For the page that is being read or encoded. */

	/* namecache.c */
	GHashTable *names;    /* Links, by parent and name. */
	GHashTable *listings; /* For each directory, its links by cookie. */
	uint64_t *seen_names; /* A Bloom filter of every name that has been cached. */

	/* references.c */
	GHashTable *references;
	bool reclaim_owed; /* An orphan lost its last reference while nothing could be deleted. */

	/* txn.c, commit.c and admit.c */
	struct mds_txn txns[2]; /* They take turns at being open. */
	struct mds_txn *open;
	struct mds_txn *sealed; /* or NULL */
	struct mds_txn_numbers numbers;
	bool committing; /* A thread is in pool_commit with the sealed transaction. */
	bool admitted;   /* An operation was admitted, and the lock has been held ever since. */
	uint64_t batch_limit;     /* The cost at which a transaction is full. */
	uint32_t overdraft_bytes; /* What renames have added since the pool became overdrawn. */
	int64_t first_change_ns;  /* of the open transaction */
	int64_t last_change_ns;
	int64_t retry_ns;    /* mds_step does not retry a failed commit before this. */
	int64_t step_due_ns; /* When mds_step is next expected. */

	/* path.c, to limit the rate of its log */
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
