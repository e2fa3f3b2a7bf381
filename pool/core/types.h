/* The types of the pool's interface that its lower layers use too. Callers get them through
 * pool/pool.h, which has the calls. */
#pragma once

#include "backend/media/medium.h"
#include "util/bytes.h"
#include "util/env.h"
#include "util/error.h"

#define POOL_NEVER INT64_MAX

struct pool;

/* A name of a file. A file with no name has one link with parent 0, its own id as the cookie, and a
 * name that is unique to it; listing directory 0 finds such files after a crash. */
struct pool_link {
	uint64_t parent;
	uint64_t cookie; /* the place in the parent's listing; 1 to INT64_MAX */
	const uint8_t *name;
	uint32_t name_length;
	uint8_t type; /* as d_type */
};

typedef void pool_link_visitor(void *context, const struct pool_link *link);
/* Visits the links in one head or spill payload, which may be any bytes at all. */
typedef void pool_links_fn(uint64_t file, const uint8_t *payload, size_t length,
                           pool_link_visitor *visit, void *context);

enum pool_mode {
	POOL_READ_WRITE,
	/* These write to no OSD, and leave the catalog on disk as it was. */
	POOL_READ_ONLY, /* refuses, like POOL_READ_WRITE, if data is out of reach */
	POOL_DEGRADED,  /* serves what is left */
	POOL_SALVAGE,   /* any subset of the OSDs; reads no catalog and takes no lock */
};

struct pool_options {
	const struct env *env; /* outlives the pool */
	medium_open_fn *open_medium;
	void *medium_context;
	pool_links_fn *links;
	/* Optional. Says that pool_step has work sooner than it last said. It may run with any lock
	 * held, so it only signals. */
	void (*wake)(void *context);
	void *wake_context;
	/* Optional. Tells of an event ("osd-failed", "osd-returned", "heal-done",
	 * "heal-incomplete", "damage-found", "read-only", "commit-failed"), under the same rule.
	 * `osd` is a path, or NULL. */
	void (*event)(void *context, const char *name, const char *osd, const char *text);
	void *event_context;

	const char *directory;    /* holds the catalog and scratch files */
	const char *const *paths; /* where to look for OSDs, in any order */
	size_t path_count;
	const uint8_t *uuid; /* the 16 bytes of the pool expected, or NULL for whichever is there */

	enum pool_mode mode;
	bool rebuild; /* make a new catalog; every path must be an OSD of one pool */
	bool force;   /* go on without a majority of the OSDs, or despite a newer catalog */
	/* Open for writing although data is out of reach, in order to call pool_remove. */
	bool accept_loss;
};

struct pool_new_osd {
	const char *path;
	const char *domain;     /* NULL: its server if there are enough of those, else itself */
	uint64_t cap_bytes;     /* for an elastic medium; 0 for none */
	uint32_t segment_bytes; /* 0: chosen from its size */
};

/* Larger files are read in long runs anyway, and join no locality graph. */
#define POOL_SMALL_FILE_BYTES (UINT64_C(256) << 10)

struct pool_reader {
	uint64_t group; /* of processes */
	int64_t qos_ns; /* the delay that the file's folder allows an inquiry; 0 for the pool's */
};

/* A path that was given and is not used: a clone, another pool's OSD, an empty mount point. */
struct pool_foreign_device {
	char *path;
	char *problem;
};

enum pool_job_state {
	POOL_JOB_NONE, /* has not run since the pool was opened */
	POOL_JOB_RUNNING,
	POOL_JOB_DONE,
	POOL_JOB_INCOMPLETE, /* ended with work that it could not do: see `left_pages` */
	POOL_JOB_CANCELLED,
};

struct pool_job_status {
	enum pool_job_state state;
	double progress; /* 0 to 1 */
	double gained;   /* the part of it that was made in `elapsed_ns` */
	int64_t elapsed_ns;
	uint64_t checked_bytes;
	uint64_t moved_bytes;
	uint64_t repaired_copies;
	uint64_t left_pages; /* objects that lacked room, an OSD or a readable copy */
};

typedef void pool_problem_visitor(void *context, uint64_t file, const char *problem);
