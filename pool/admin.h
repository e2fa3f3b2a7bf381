/* Looking at a pool, and changing its members and settings. The rules of pool/pool.h hold.
 *
 * Whatever moves data is a *job*: the call records the intent durably and returns, and pool_step
 * does the work. A job that is interrupted goes on when the pool is next opened for writing
 * (invariant 11). */
#pragma once

#include "backend/label.h"
#include "pool/pool.h"

enum pool_health {
	POOL_HEALTHY,
	POOL_SHORT,   /* redundancy is short, and nothing is lost */
	POOL_DAMAGED, /* some bytes cannot be read */
};

enum pool_osd_state {
	POOL_OSD_ONLINE,
	POOL_OSD_DRAINING,
	POOL_OSD_MISSING,  /* not found */
	POOL_OSD_FAILED,   /* taken out of service after errors */
	POOL_OSD_STALE,    /* back, and yet to catch up */
	POOL_OSD_DIVERGED, /* written apart from the others, and never used */
	POOL_OSD_HEALED,   /* away, and all that it held has been copied to others */
};

struct pool_osd_status {
	uint16_t number;
	struct uuid uuid;
	char *path; /* where it is, or was last seen */
	char *domain;
	char *problem;    /* why it is not online, or NULL */
	const char *kind; /* of its medium, or NULL while that is not open */
	bool keeps_copies;
	bool listed; /* `path` belongs in the member list */
	enum pool_osd_state state;
	double weight; /* its share; the weights of a pool add up to 1 */
	bool weight_fixed;
	struct pool_measures measures;
	uint64_t size_bytes;
	uint64_t used_bytes;    /* live */
	uint64_t garbage_bytes; /* dead, and not yet cleaned */
	/* Since the pool was opened. */
	uint64_t read_bytes;
	uint64_t written_bytes;
	uint64_t requests;
	uint64_t busy_ns;
	double speed;              /* 1 is typical */
	double busy_fraction;      /* over the last second with reads */
	uint64_t cached_bytes;     /* of cached copies, among `used_bytes` */
	struct pool_errors errors; /* over its life */
};

/* What the pool has done by itself; the counts are since it was opened. */
struct pool_organising {
	bool weights;
	bool locality;
	uint64_t graphs;
	uint64_t hosted_graphs; /* with a cached copy */
	uint64_t searches;      /* by ADSC */
	uint64_t cached_reads;
	uint64_t prefetched_bytes;
	bool hotspots;
	uint64_t migrations;
	uint64_t replications;
	uint64_t relieved_bytes;
	bool lifetimes;
	uint64_t diverted_reads; /* sent at once to a copy that would answer sooner */
	uint64_t late_reads;     /* also asked of a second copy */
};

struct pool_status {
	struct uuid uuid;
	enum pool_health health;
	bool writable;
	int commit_error; /* the errno for which the last batch is not stored, or 0 */
	uint32_t copies;
	uint32_t page_copies;
	uint64_t epoch;
	int64_t epoch_wall_ns; /* the date that the contents reflect */
	struct pool_space space;
	uint64_t short_files;   /* with fewer copies than they should have */
	uint64_t unknown_files; /* counted by the last commit, with no page on the OSDs present */
	uint64_t *damaged;      /* file ids, rising */
	size_t damaged_count;
	struct pool_osd_status *osds;
	size_t osd_count;
	struct pool_foreign_device *foreign;
	size_t foreign_count;
	struct pool_job_status jobs[POOL_JOB_KINDS];
	struct pool_organising organising;
};

/* While an OSD is away, this reads the whole catalog unless nothing has changed. */
int pool_status(struct pool *pool, struct pool_status *status);
void pool_status_free(struct pool_status *status);

/* One object of a file. */
struct pool_object {
	uint32_t partition;
	uint64_t fragment;
	uint64_t version;
	uint64_t stored_bytes;
	bool damaged;
	const uint16_t *osds; /* those with a whole copy, reachable or not */
	size_t osd_count;
	const uint16_t *page_osds; /* those with its page */
	size_t page_osd_count;
	int32_t cached_osd; /* with a cached copy of some of it, or -1 */
};

typedef bool pool_object_visitor(void *context, const struct pool_object *object);
/* Visits the objects from fragment `first` on. Fragment 0 is there even if it holds no data. */
int pool_objects(struct pool *pool, uint64_t file, uint64_t first, pool_object_visitor *visit,
                 void *context);

/* How often the file's first object has been read lately; it halves every minute. Cheap. */
double pool_heat(struct pool *pool, uint64_t file);

struct pool_job_options {
	uint64_t bytes_per_s;   /* 0: the pool's setting */
	bool dry_run;           /* change nothing; only give `bytes_to_move` */
	uint64_t bytes_to_move; /* out */
};

/* Starts a heal, rebalance or scrub; one that is already running goes on at the new rate. */
int pool_job_start(struct pool *pool, enum pool_job_kind kind, struct pool_job_options *job,
                   struct error *error);
int pool_job_cancel(struct pool *pool, enum pool_job_kind kind, struct error *error);
/* Cheap. */
struct pool_job_status pool_job_status(struct pool *pool, enum pool_job_kind kind);

/* Labels media that the caller has found fit, and starts a rebalance. */
int pool_add(struct pool *pool, const struct pool_new_osd *osds, size_t count,
             struct pool_job_options *job, struct error *error);
/* Starts a drain, at whose end the OSD's label is erased. ENOSPC if its data cannot fit. With
 * `force`, an OSD that is out of service is given up at once, with whatever only it held. */
int pool_remove(struct pool *pool, uint16_t osd, bool force, struct pool_job_options *job,
                struct error *error);
/* Gives the new OSD the place of the old one, alive or not, and starts a drain. */
int pool_replace(struct pool *pool, uint16_t osd, const struct pool_new_osd *with,
                 struct pool_job_options *job, struct error *error);

/* Settings live on the OSDs. Keys and values are text; EINVAL explains a wrong one. */
#define POOL_ITSELF (-1)
int pool_set(struct pool *pool, int32_t osd, const char *key, const char *value,
             struct error *error);
/* `name` becomes the failure domain that `text` means: `text` itself, or "" for auto. */
int pool_parse_domain(const char *text, const char **name, struct error *error);
typedef void pool_setting_visitor(void *context, const char *key, const char *value);
int pool_settings(struct pool *pool, int32_t osd, pool_setting_visitor *visit, void *context);
/* The `cache` setting: how much memory the namespace may spend on inodes. Cheap. */
uint64_t pool_cache_bytes(struct pool *pool);

/* Compares the catalog's pages, names and space accounts with what the OSDs hold. `file` is 0 for
 * a problem of no one file. With `repair`, a catalog that differs is rebuilt. */
int pool_check(struct pool *pool, bool repair, pool_problem_visitor *visit, void *context,
               struct error *error);
