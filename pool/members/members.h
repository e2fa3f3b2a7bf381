/* The pool's OSDs, and the state of each.
 *
 * An OSD has two sides. `struct member` (pool/format/config.h) is what the pool has recorded
 * about it, on every OSD's label. `struct disk` is its running side: the open device, its state,
 * and what is derived from the members. A disk's number is its place in both lists, and is never
 * used again.
 *
 * An OSD that fails or is missing *leaves service* (pool/members/failure.h). Nothing more is
 * written to it, and a new term records that on the others, so that what it missed is known when
 * it comes back. Only recovery (pool/recovery) puts it in service again.
 *
 *     UNSEEN ------ found at open ------> ONLINE <---------------------+
 *        |                                 |   |                       |
 *        | not found     a write or flush  |   | it lacks an epoch     | recovery has
 *        |               fails, or reads   |   | that it once had      | read its log
 *        v               keep failing      v   +-------------------+   |
 *     MISSING ---- found, but broken ---> FAILED <--------+        v   |
 *        |                                 | fails again  +------ RETURNING
 *        +--------------->+<---------------+                       ^   ^
 *                         |                                        |   |
 *                         +-------------- found, and works --------+   |
 *                         +-- a heal has copied it --> HEALED ---------+
 *                         +-- found, written apart --> DIVERGED
 *
 * Any state leads to REMOVED, by a drain or `remove --force`, and none leads out of it. A HEALED
 * OSD that is found may also prove DIVERGED. One that returns is still `healed` in its member
 * until it is ONLINE, and so falls back to HEALED if it fails on the way. `draining` is no
 * state: it is the owner's wish to remove the OSD, and lasts through any of them. */
#pragma once

#include "backend/osd.h"
#include "pool/core/core.h"

enum disk_state {
	DISK_UNSEEN,    /* in service by the last term, and not found so far */
	DISK_ONLINE,    /* in service */
	DISK_MISSING,   /* out of service, and not found */
	DISK_FAILED,    /* out after errors; its medium may be open, as a last resort for reads */
	DISK_RETURNING, /* out, but present and working; it is yet to catch up */
	DISK_DIVERGED,  /* out for good: it has a history of its own (invariant 10) */
	DISK_HEALED,    /* out, and nothing depends on it any more */
	DISK_REMOVED,   /* no longer a member */
};

struct disk {
	uint16_t number;
	enum disk_state state; /* only disk_set_state changes it */
	char *problem;         /* why it is not online */
	struct osd *osd;
	struct osd_marks marks; /* as on its label */
	bool forked; /* it has confirmed an epoch in a term that the pool does not have */

	/* Derived from the members: see pool/members/weights.h. */
	uint32_t domain;
	double map_share;
	double speed;       /* its weight for reads; 1 is typical */
	int64_t latency_ns; /* of a small write; 0 if not known */

	/* What the catalog knows of it. If it is `tracked`, the catalog has every record on it up
	 * to `counted_epoch`, and keeps the accounts of its segments. */
	bool tracked;
	uint64_t counted_epoch;
	struct segment_id tail; /* of its log, at that epoch */
	bool checkpoint_due;    /* these have changed since the last checkpoint */
	bool restarted;         /* its log goes on where no older catalog would look */
	uint32_t appended;      /* records that the open transaction has written to it */

	/* For the allocator: see pool/redundancy/space.h. */
	uint64_t fair_bytes; /* its share of all that is stored */
	bool needed;         /* leaving its domain out of a placement would strand space */
	int64_t planned;     /* bytes that a dry run would have moved here */

	/* An OSD that keeps failing is looked for less and less often. */
	uint32_t strikes; /* times taken out of service lately */
	int64_t joined_ns;
	int64_t probe_ns; /* when to look for it next */
	bool probed;      /* the probe under way is looking for it */

	/* Counted by readers, and not yet added to the member's. */
	_Atomic uint64_t read_errors;
	_Atomic uint64_t checksum_errors;
	_Atomic uint32_t failed_reads_in_a_row;
};

/* Readers see these too, so they change only while readers are excluded. */
struct members {
	GPtrArray *disks; /* by number */
	GPtrArray *paths; /* where OSDs are looked for */
	GArray *foreign;  /* of struct pool_foreign_device */
	uint32_t writable_osds;
	uint32_t writable_domains;
	bool domains_by_server;
	bool some_needed;         /* any disk's `needed` is set */
	uint64_t unsettled_epoch; /* a job begun before this one does not settle the pool */
};

struct members *pool_members_new(void);
void pool_members_free(struct members *members);

/* Makes the disk of the next member that has none. */
struct disk *pool_add_disk(struct pool *pool);
void pool_add_path(struct pool *pool, const char *path);
/* ENOENT, with a message, unless the number is a member's. */
int pool_find_member(const struct pool *pool, uint32_t number, struct disk **disk,
                     struct error *error);
/* Notes that old objects may now be short of copies, or have two in one domain. */
void pool_unsettle(struct pool *pool);

/* Marks a job as pending, from its start, and wakes the scheduler. The next term records it. */
void pool_request_job(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s);
/* After an OSD has joined or left, what a heal or a drain has done so far may no longer be enough.
 * This has them start again. */
void pool_note_members_changed(struct pool *pool);

/* Follows the diagram, and keeps the disk's member in step. The next term records it. */
void disk_set_state(struct pool *pool, struct disk *disk, enum disk_state state);
void disk_set_problem(struct disk *disk, const char *format, ...)
        __attribute__((format(printf, 2, 3)));
/* Closes the medium of a disk that is not present, if it has one. */
void disk_close_medium(struct pool *pool, struct disk *disk);

static inline uint32_t pool_disk_count(const struct pool *pool)
{
	return pool->members->disks->len;
}

/* NULL if there is no such member. */
static inline struct disk *pool_disk(const struct pool *pool, uint32_t number)
{
	return number < pool_disk_count(pool) ? pool->members->disks->pdata[number] : NULL;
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

/* In service. `disk` may be NULL, here and in the next two. */
static inline bool disk_serves(const struct disk *disk)
{
	return disk && disk->state == DISK_ONLINE;
}

/* Here and working, in service or not. */
static inline bool disk_is_present(const struct disk *disk)
{
	return disk && (disk->state == DISK_ONLINE || disk->state == DISK_RETURNING);
}

/* In service and staying, so that it takes new data. */
static inline bool disk_is_writable(const struct pool *pool, const struct disk *disk)
{
	return disk_serves(disk) && !member_of(pool, disk)->draining;
}

/* Not in service, while the pool still depends on it. */
static inline bool disk_is_missed(const struct pool *pool, const struct disk *disk)
{
	return !disk_serves(disk) && disk->state != DISK_REMOVED && !member_of(pool, disk)->healed;
}

/* Missed, and not there to be read either. */
static inline bool disk_is_away(const struct pool *pool, const struct disk *disk)
{
	return disk_is_missed(pool, disk) && !disk_is_present(disk);
}

bool any_disk_serves(const struct pool *pool);
bool any_disk_is_missed(const struct pool *pool);
bool any_disk_is_away(const struct pool *pool);
/* The disk that is present at this path, or NULL. */
struct disk *disk_at_path(const struct pool *pool, const char *path);

/* A record for each disk, by number, that a part of the pool keeps to itself. `table` is a GArray
 * that clears new elements. */
void *per_disk(const struct pool *pool, GArray *table, const struct disk *disk);
