/* The simulator: one seed's life of one pool, on the fault medium, beside a model of its tree.
 *
 *   life.c      formats, crashes and recovers the pool
 *   sim.c       the clock, the dice, and which epochs a crash may come back to
 *   cleaner.c   tells whether a cut struck the cleaner
 *   workload.c  file operations, made on the pool and on the model
 *   compare.c   whether a pool holds a given tree
 *   mishaps.c   faults of disks and hosts, kept within what the pool promises to survive
 *   reshape.c   what an owner does: add, remove, replace, heal, scrub, rebalance, set
 *   probes.c    what-ifs, tried on copies of the disks
 *
 * Sets of disks are bit masks. Any check that fails ends the process. */
#pragma once

#include "mds/mds.h"
#include "pool/admin.h"
#include "t/sim/mirror.h"
#include "t/sim/shelf.h"

#define DISK_BIT(index) (UINT32_C(1) << (index))

static inline uint32_t count_disks(uint32_t disks)
{
	return (uint32_t)__builtin_popcount(disks);
}

/* What the pool was doing when the power failed. */
enum activity {
	ACTIVITY_OPERATION,
	ACTIVITY_BACKGROUND,
	ACTIVITY_CLEANING,
	ACTIVITY_JOB,
	ACTIVITY_CLOSING,
	ACTIVITY_RECOVERY,
	ACTIVITY_REBUILD,
	ACTIVITY_NONE,
	ACTIVITIES,
};

struct tally {
	uint64_t cuts[ACTIVITIES];
	uint64_t kills;
	uint64_t operations;
	uint64_t refused_for_space;
	uint64_t mishaps;
	uint64_t reshapes;
	uint64_t hosted_groups;
	uint64_t probes;
};

struct sim_options {
	uint64_t seed;
	uint32_t verbosity; /* 1: steps and the pool's log; 2: every medium call too */
	const char *scratch;
	const uint8_t *noise; /* 2 * MIRROR_NOISE_BYTES */
	struct tally *tally;
};

/* The tree at the end of an epoch that a crash may come back to. */
struct boundary {
	uint64_t epoch;
	struct mirror *tree;
};

struct sim {
	struct sim_options options;
	struct rng rng;
	struct rng pool_rng;
	struct env env;
	int64_t now_ns;
	char *directory;
	char *probe_directory;

	struct rack rack;
	struct backup backup;
	struct platter *old_contents[RACK_DISKS]; /* or NULL */
	struct mds *mds;                          /* or NULL */

	/* The shape of this seed. */
	uint32_t copies; /* no file has fewer */
	uint32_t segment_bytes;
	uint32_t write_bits; /* writes are up to 2 to this many bytes */
	uint32_t sync_weight;
	bool with_mishaps;
	bool with_reshaping;

	struct mirror *tree;
	GArray *boundaries; /* oldest first */
	uint64_t open_epoch;

	uint32_t members;
	uint32_t draining;
	uint32_t healed;     /* out of service, and not needed */
	uint32_t suspects;   /* harmed since the pool was last found whole; fewer than `copies` */
	bool storm;          /* any number of disks may have failed a write or a flush */
	bool catalog_harmed; /* damage may lie in a part of it that has not been read */
	bool garbled;        /* a suspect may not give what it was given */
	bool catalog_full;
	bool squeezed; /* a host has filled up, so room that was promised may be gone */

	enum activity activity;
	enum activity cut_during;
	bool job_running;
	bool killed; /* the last crash spared the power */
};

/* life.c */

void sim_run(const struct sim_options *options);

/* sim.c */

struct sim *sim_new(const struct sim_options *options);
void sim_free(struct sim *sim);

void sim_trace(const struct sim *sim, const char *format, ...)
        __attribute__((format(printf, 2, 3)));
void sim_fail(const struct sim *sim, const char *format, ...)
        __attribute__((format(printf, 2, 3), noreturn));
#define REQUIRE(sim, condition, ...) ((condition) ? (void)0 : sim_fail(sim, __VA_ARGS__))

uint64_t sim_below(struct sim *sim, uint64_t bound);
bool sim_one_in(struct sim *sim, uint64_t odds);
/* From 1 to 2^bits, each magnitude as likely as the next. */
uint32_t sim_magnitude(struct sim *sim, uint32_t bits);
/* One of a set that is not empty. */
uint32_t sim_pick_disk(struct sim *sim, uint32_t disks);

/* Options for the disks of a rack. They point into `paths`, which has RACK_DISKS entries. */
struct pool_options sim_pool_options(struct sim *sim, struct rack *rack, uint32_t disks,
                                     const char **paths);
/* Makes a disk blank, of a kind and size that suit this seed. */
struct pool_new_osd sim_new_disk(struct sim *sim, uint32_t index);

/* Says what the calls that follow are for. */
void sim_begin(struct sim *sim, enum activity activity);
/* Allows a crash to come back to the tree as it is now. */
void sim_mark_boundary(struct sim *sim, uint64_t epoch);
/* Allows nothing older. */
void sim_acknowledge(struct sim *sim);
/* Whether the faults in force explain this error. */
bool sim_excuses(const struct sim *sim, int64_t result);
/* Call it after each mds call, before the model changes. Returns whether `result` is success, and
 * fails the run unless an error has an excuse. `may_lack_room` excuses ENOSPC. */
bool sim_accept(struct sim *sim, int64_t result, bool may_lack_room);
bool sim_sync(struct sim *sim);
/* Lets time pass and does some background work. */
void sim_step(struct sim *sim);
/* Does background work until none is left for a minute, or the power fails. */
void sim_settle(struct sim *sim);

/* cleaner.c */

bool cleaner_is_at_work(void);

/* workload.c */

void workload_step(struct sim *sim);
/* Deletes every file, and requires that the space can be written again (invariant 12). */
void workload_start_over(struct sim *sim);

/* compare.c */

struct comparison {
	struct mds *mds;
	struct mirror *tree;
	const uint8_t *noise;
	GHashTable *unreadable; /* if given, files whose data gives EIO go here, and are no
	                           difference */
	char difference[512];
	bool call_failed; /* the difference is an error, and not a wrong answer */
};

bool compare_tree(struct comparison *comparison);
/* One file: its attributes and its contents. */
bool compare_node(struct comparison *comparison, const struct node *node);

/* mishaps.c */

void mishap_while_open(struct sim *sim);
void mishap_while_closed(struct sim *sim);
/* Ends every fault, and plugs every disk in. */
void mishaps_end(struct sim *sim);

/* reshape.c */

void reshape_step(struct sim *sim);
/* Brings `members` up to date, and blanks the disks that have left. */
void reshape_take_stock(struct sim *sim);
/* Heals and scrubs, and clears `suspects` if that leaves the pool whole. */
void reshape_mend(struct sim *sim);

/* probes.c */

/* With the pool open and all of the tree durable. */
void probe_rebuild(struct sim *sim);
void probe_second_writer(struct sim *sim);
/* With the pool whole and cleanly closed. */
void probe_disaster(struct sim *sim);
