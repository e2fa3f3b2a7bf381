/* What all parts of a pool share: `struct pool`, which holds one pointer for each part, and the
 * few parts that every layer uses.
 *
 * A part is changed by the module that defines it. Where its struct is in a header, the layers
 * above may read it. All of it is guarded by the writer's lock unless it says otherwise: see
 * pool/core/lock.h. */
#pragma once

#include "catalog/catalog.h"
#include "pool/core/lock.h"
#include "pool/core/outcome.h"
#include "pool/core/types.h"
#include "pool/format/config.h"
#include "util/mutex.h"

#include <errno.h>

/* The value of `fewest_writable` while no page lacks a holder for want of OSDs. */
#define ENOUGH_WRITABLE UINT32_MAX

struct pool {
	struct pool_options options;
	const struct env *env;
	char *directory;
	struct uuid uuid;

	struct locks *locks;           /* core/lock.c */
	struct config *config;         /* format/config.h */
	struct settings *settings;     /* below */
	struct catalogs *catalogs;     /* below */
	struct epochs *epochs;         /* below */
	struct backlog *backlog;       /* below */
	struct members *members;       /* members/members.h */
	struct health *health;         /* redundancy/health.h */
	struct reads *reads;           /* redundancy/fetch.h */
	struct checkpoint *checkpoint; /* epoch/checkpoint.h */
	struct probe *probe;           /* recovery/rejoin.c; NULL between probes */
	struct scheduler *scheduler;   /* background/scheduler.c */
	struct cleaner *cleaner;       /* background/cleaner.c */
	struct jobs *jobs;             /* background/jobs.c */
	struct tuning *tuning;         /* tuning/tuning.h */
	struct published *published;   /* published.c */
};

/* The owner's settings, parsed. pool/settings.c has their names and defaults. */
struct settings {
	uint64_t copies;
	uint64_t grace_ns;
	uint64_t rate_bytes;
	uint64_t cache_bytes;
	uint64_t qos_ns;
	uint64_t evaporate_ns;
	/* Switches. */
	uint64_t weights;
	uint64_t locality;
	uint64_t hotspots;
	uint64_t lifetimes;
};

/* The pool's two connections to its catalog. Both are NULL after a rebuild has failed.
 *
 * While nothing may be written, as in a read-only mount, the two are one connection. What recovery
 * added to it is then in a transaction that is never committed, so the file stays as it was. */
struct catalogs {
	struct catalog *writer;
	struct catalog *reader;
	struct mutex reader_lock;
	const char *damage;  /* if not NULL, why it is to be rebuilt: see catalog_condemn */
	uint64_t generation; /* rises whenever the connections are replaced */
};

/* How far the pool's history has come, and whether it may go on. */
struct epochs {
	uint64_t durable;       /* the last epoch that is on the disks, flushed */
	uint64_t newest;        /* the last of which any record may exist */
	uint64_t first;         /* the first of this process's first term; 0 before that term */
	struct totals totals;   /* as of `durable` */
	uint64_t unknown_files; /* counted in `totals`, with no page on the OSDs present */
	_Atomic bool writable;  /* any thread may read this */
	bool superseded;        /* another writer has taken the pool, for good (invariant 10) */
	int commit_error;       /* why the last batch was not stored, as an errno; or 0 */
	uint64_t revision;      /* counts changes of any kind, so that a report can be reused */
	uint64_t checkpoints;   /* those of them that were only commits */
};

/* Requests for background work. Whoever finds that something is owed notes it here, and the task
 * that does it sees the note when the scheduler next asks. Times are steady ones, or POOL_NEVER.
 * None of this is stored: after a recovery, everything is taken to be owed. */
struct backlog {
	int64_t committed_ns;     /* when the last batch was committed */
	bool unconfirmed;         /* the last epoch made new pages, and no later one confirms it */
	int64_t lag_since_ns;     /* since when some OSD has been owed a page */
	uint32_t fewest_writable; /* as in struct checkpoint, since the widening walk began */
	bool repair_due;  /* some object has too few copies, or has them in the wrong places */
	bool garbage;     /* something has died since the cleaner last found nothing to do */
	bool space_freed; /* the cleaner has freed space, which a repair may have been waiting for
	                   */
	bool errors_unsaved;      /* the OSDs' error counts have risen */
	bool cache_check_due;     /* cached copies may no longer be wanted */
	bool drain_again;         /* data may have reached a draining OSD behind the drain's walk */
	int64_t heal_ns;          /* no heal starts by itself before this */
	uint64_t heal_room_bytes; /* with less room, a heal would fall short as the last one did */
	int64_t recover_ns;       /* while there is no catalog: when to try again to make one */
};

/* Tells whoever calls pool_step that there is work sooner than it was told. From any thread. */
void pool_wake(const struct pool *pool);
/* Logs, and tells the owner. `osd_path` may be NULL. */
void pool_event(const struct pool *pool, enum log_level level, const char *name,
                const char *osd_path, const char *format, ...)
        __attribute__((format(printf, 5, 6)));

#define CATALOG_IS_DAMAGED "the catalog is damaged"

/* Has the catalog rebuilt as soon as the operation in hand returns, whatever it returns. `damage`
 * is a constant, for the log. Returns OUTCOME_CATALOG_DAMAGED. */
int catalog_condemn(struct pool *pool, const char *damage);
/* Closes both connections. No reader may be under way. */
void catalogs_close(struct pool *pool);

static inline bool catalogs_are_one(const struct pool *pool)
{
	return pool->catalogs->reader == pool->catalogs->writer;
}

static inline uint32_t pool_default_copies(const struct pool *pool)
{
	return (uint32_t)pool->settings->copies;
}

static inline uint32_t pool_copies(const struct pool *pool, struct pool_policy policy)
{
	return policy.copies ? policy.copies : pool_default_copies(pool);
}

static inline int64_t pool_now_ns(const struct pool *pool)
{
	return env_steady_ns(pool->env);
}
