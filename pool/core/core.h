/* The state that the parts of a pool share, and its locks.
 *
 * Lock order: the writer's turn, then `view`, then `reader_lock` or `notes_lock`, then an OSD's
 * own.
 *
 * Whoever has the turn is the only one to change anything, and so reads everything without further
 * locks. Readers hold `view` shared, across their I/O too; the writer takes it exclusively to
 * change what they see: members, media, the catalog's connections, and which segments exist. */
#pragma once

#include "pool/format/config.h"
#include "pool/format/page.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

/* No OSD has room. ENOSPC, inside the pool, is the catalog's. */
#define ENOROOM EDQUOT

/* No page wants more holders. */
#define ENOUGH_WRITABLE UINT32_MAX

/* The running side of a member. */
struct disk {
	uint16_t number;
	struct osd *osd;
	struct osd_marks marks;
	uint32_t domain;
	double map_share;
	uint64_t fair_bytes; /* its share of all that is stored */
	int64_t latency_ns;  /* of a small write; 0 if not known */
	double load;         /* its busy fraction, times OSDCA_STATES */
	uint64_t busy_ns;    /* at the start of the period being measured */
	uint64_t cached_bytes;
	struct osd_address last_read; /* by the writer */
	double speed;                 /* its weight for reads; 1 is typical */

	/* The catalog knows every record on it up to `counted_epoch`, and keeps its accounts. */
	bool tracked;
	uint64_t counted_epoch;
	struct segment_id tail; /* at that epoch */
	bool checkpoint_due;
	bool restarted; /* its log goes on where no older catalog would look */

	bool failed;   /* its medium is open only as a last resort for reads */
	bool diverged; /* invariant 10 */
	bool forked;   /* it has terms that the pool does not */
	bool trusted;  /* in a rebuild, a head on it alone proves that a file exists */
	char *problem;
	uint32_t strikes; /* times taken out of service lately */
	int64_t joined_ns;
	int64_t probe_ns;
	bool probed;

	/* Found by readers, and not yet added to the member's. */
	_Atomic uint64_t read_errors;
	_Atomic uint64_t checksum_errors;
	_Atomic uint32_t failed_reads_in_a_row;

	uint32_t share;  /* of the epoch being written, in records */
	bool needed;     /* leaving its domain out of a placement would strand space */
	int64_t planned; /* bytes that a dry run would have moved here */
	GArray *stuck;   /* of uint32_t: segments that the cleaner could not empty */
	GArray *doomed;  /* of uint32_t: segments that it is emptying now */
};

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

/* Since the pool was opened. */
struct counts {
	_Atomic uint64_t cached_reads;
	_Atomic uint64_t diverted_reads;
	_Atomic uint64_t late_reads;
	uint64_t migrations;
	uint64_t replications;
	uint64_t relieved_bytes;
};

/* How far a walk over the catalog's pages has come. Zero before it begins, and after its end. */
struct position {
	struct page_key cursor; /* the last page visited */
	uint64_t end_file;      /* files made during a walk are not chased */
};

struct job {
	struct pool_job_status status;
	struct position at;
	uint32_t phase;
	uint32_t next_phase;
	uint64_t walked_bytes;
	bool moved; /* in this walk */
	int64_t started_ns;
	int64_t resume_ns;
};

#define CHORE_KINDS 13

struct chore_times {
	int64_t offered_ns; /* when it last ran, or was found not to be due */
	int64_t retry_ns;
};

/* Background work that is owed. Times are steady ones, or POOL_NEVER. */
struct backlog {
	int64_t committed_ns; /* the last batch */
	bool unconfirmed;
	int64_t lag_since_ns;
	struct position lag_at;
	struct position widen_at;
	uint32_t fewest_writable; /* as the pool's, since that walk began */
	bool repair_due;
	int64_t mend_ns;
	int64_t mend_started_ns;
	struct position mend_at;
	bool garbage;
	bool space_freed; /* than when mending last gave up */
	int64_t clean_ns;
	bool errors_unsaved;
	int64_t errors_ns;
	bool cache_check_due;
	int64_t evaporated_ns;
	struct position extra_at;
	bool watching; /* the OSDs' loads */
	int64_t watched_ns;
	int64_t heal_ns;
	uint64_t heal_room_bytes; /* with less room, a heal would fall short as the last one did */
	int64_t recover_ns;       /* while there is no catalog */
};

struct health {
	GArray *damaged; /* of uint64_t */
	uint64_t short_files;
	uint64_t missing_bytes;
	bool out_of_reach;
	uint64_t revision;
	uint64_t later_commits;
	int64_t recent_until_ns;
};

struct pool {
	struct pool_options options;
	const struct env *env;
	char *directory;
	GPtrArray *paths; /* where OSDs are looked for */
	GArray *foreign;  /* of struct pool_foreign_device */
	struct uuid uuid;

	pthread_mutex_t turn_lock;
	pthread_cond_t turn_changed;
	uint64_t next_ticket;
	uint64_t turn;
	bool turn_excludes;
	pthread_rwlock_t view;
	uint32_t exclusions;

	struct config *config;
	struct settings settings;
	GPtrArray *disks; /* by number */
	uint32_t writable_osds;
	uint32_t writable_domains;
	bool domains_by_server;
	bool some_needed;

	/* NULL when a rebuild has failed. While nothing may be written, the two are one connection,
	 * in a transaction that is never committed. */
	struct catalog *catalog;
	struct catalog *reader;
	pthread_mutex_t reader_lock;
	uint64_t catalog_generation;

	uint64_t epoch;        /* the last that is durable */
	uint64_t newest_epoch; /* the last of which any record may exist */
	uint64_t first_epoch;  /* of this process's first term; 0 before it */
	struct totals totals;
	uint64_t unknown_files;
	/* The least `writable_osds` with which a page that wanted more holders has been saved. */
	uint32_t fewest_writable;
	uint64_t unsettled_epoch; /* a walk begun before this one does not settle the pool */
	_Atomic bool writable;
	bool superseded;   /* by another writer, for good (invariant 10) */
	uint64_t revision; /* counts changes of any kind */
	struct transaction *writing;
	int commit_error; /* of the last batch, as an errno */

	struct backlog backlog;
	struct chore_times chore_times[CHORE_KINDS]; /* these outlast a rebuild */
	struct job jobs[POOL_JOB_KINDS];
	struct health health;
	struct probe *probe;
	struct locality *locality;

	/* What readers feed. Each has a lock of its own. */
	struct heat *heat;
	struct bursts *bursts;
	struct read_ahead *read_ahead;
	struct counts counts;
	_Atomic bool notes_bursts;
	_Atomic bool being_read;

	/* What other threads look at without the turn. */
	pthread_mutex_t notes_lock;
	GArray *suspects; /* of struct page_key: a reader met a bad copy */
	struct pool_job_status job_notes[POOL_JOB_KINDS];
	struct pool_space spaces[POOL_MAX_COPIES + 1];
	int64_t spaces_until_ns[POOL_MAX_COPIES + 1];
	struct totals noted_totals;
	uint64_t noted_turn;
	_Atomic uint64_t cache_bytes;
};

struct pool *pool_new(const struct pool_options *options);
void pool_free(struct pool *pool);

/* The writer's turn is given in the order asked for, so that background work cannot starve a
 * commit. */
void writer_lock(struct pool *pool);
/* Also publishes what has changed to `notes_lock`'s readers. */
void writer_unlock(struct pool *pool);
/* Whether anyone is waiting for the turn. */
bool writer_lock_is_wanted(struct pool *pool);
/* Keeps readers out. These nest. */
void readers_exclude(struct pool *pool);
void readers_admit(struct pool *pool);

void pool_wake(const struct pool *pool);
/* Logs, and tells the owner. `disk` may be NULL. */
void pool_event(const struct pool *pool, enum log_level level, const char *name,
                const struct disk *disk, const char *format, ...)
        __attribute__((format(printf, 5, 6)));

void pool_add_path(struct pool *pool, const char *path);
int pool_find_member(const struct pool *pool, uint32_t number, struct disk **disk,
                     struct error *error);
/* Old objects may now be short of copies, or share a domain. */
void pool_unsettle(struct pool *pool);
/* Makes the disk of the next member. */
struct disk *pool_add_disk(struct pool *pool);
void disk_set_problem(struct disk *disk, const char *format, ...)
        __attribute__((format(printf, 2, 3)));

/* NULL if there is no such member. */
static inline struct disk *pool_disk(const struct pool *pool, uint32_t number)
{
	return number < pool->disks->len ? pool->disks->pdata[number] : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `each` is declared here. */
#define FOR_DISKS(pool, each)                                                                      \
	for (struct disk *each = pool_disk(pool, 0); each;                                         \
	     each = pool_disk(pool, (each)->number + 1U))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline struct member *member_of(const struct pool *pool, const struct disk *disk)
{
	return config_member(pool->config, disk->number);
}

/* Present and working, in service or not. */
static inline bool disk_is_present(const struct disk *disk)
{
	return disk && osd_medium(disk->osd) && !disk->failed;
}

static inline bool disk_serves(const struct pool *pool, const struct disk *disk)
{
	return disk_is_present(disk) && member_of(pool, disk)->state == MEMBER_IN;
}

/* In service, and staying. */
static inline bool disk_is_writable(const struct pool *pool, const struct disk *disk)
{
	return disk_serves(pool, disk) && !member_of(pool, disk)->draining;
}

/* Not in service, while the pool still depends on it. */
static inline bool disk_is_missed(const struct pool *pool, const struct disk *disk)
{
	const struct member *member = member_of(pool, disk);

	return !disk_serves(pool, disk) && member->state != MEMBER_GONE && !member->healed;
}

static inline uint32_t pool_copies(const struct pool *pool, struct pool_policy policy)
{
	return policy.copies ? policy.copies : (uint32_t)pool->settings.copies;
}

static inline int64_t pool_now_ns(const struct pool *pool)
{
	return env_steady_ns(pool->env);
}
