/* The fault medium: a rack of disks in memory that share one power supply, and misbehave on demand.
 * It also checks that the engine keeps the rules of backend/media/medium.h, and aborts if not. */
#pragma once

#include "backend/media/medium.h"
#include "t/sim/platter.h"

#define RACK_DISKS 10

enum disk_call {
	DISK_READ,
	DISK_WRITE,
	DISK_FLUSH,
	DISK_CALLS,
};

struct fault_disk {
	char path[8];
	bool elastic;
	uint64_t total_bytes;
	struct platter *platter;

	/* Faults, for the test to set. */
	bool absent;                  /* it cannot be opened, and open handles fail */
	uint32_t fail_in[DISK_CALLS]; /* the Nth call of this kind from now fails; 0 for none */
	bool keeps_failing;           /* ... and so does each one after it */
	uint32_t misdirect_in;        /* the Nth write from now lands somewhere else */
	uint64_t foreign_bytes;       /* of an elastic medium's host, taken by others */

	/* The rest is the medium's. */
	struct platter *host_cache; /* what cached reads still see after a failed flush; or NULL */
	uint32_t segment_bytes;
	uint32_t spares;
	uint32_t readers;
	uint32_t pulls; /* a handle from before the last pull stays dead */
	bool writer;
	uint64_t changes; /* writes, discards and claims, ever */
};

struct rack {
	struct fault_disk disks[RACK_DISKS];
	struct rng rng;
	bool trace;

	uint32_t cut_in; /* the power fails at the Nth call from now; 0 for never */
	bool cut_counts_reads;
	bool dark; /* the power has failed, and every call fails */
	void (*at_cut)(void *context);
	void *context;

	uint64_t calls; /* that would wake a disk */
};

/* Every disk starts blank, flat and of no size. */
void rack_init(struct rack *rack, uint64_t seed);
void rack_clear(struct rack *rack);
/* The disks as they would be after a cut that lost all that is unflushed, with no faults pending.
 */
void rack_clone(const struct rack *rack, struct rack *clone);

/* A medium_open_fn, whose context is the rack. */
int rack_open(void *context, const char *path, enum medium_access access, struct medium **medium,
              struct error *error);

/* Counts a call toward the cut. Returns whether there is still power. */
bool rack_tick(struct rack *rack);
/* Makes every call fail from now on. */
void rack_go_dark(struct rack *rack);
/* Ends the dark. With `power_was_cut`, each disk's unflushed writes meet a fate of their own;
 * without, only the process was killed, and they stay unflushed. */
void rack_restart(struct rack *rack, bool power_was_cut);

/* Unplugs it, which cuts its power. */
void fault_pull(struct fault_disk *disk, struct rng *rng);
/* Plugs it in, with no fault pending. */
void fault_mend(struct fault_disk *disk);
/* Gives it these contents, which it takes. */
void fault_swap(struct fault_disk *disk, struct platter *platter);
void fault_flip_bit(struct fault_disk *disk, struct rng *rng);
/* Flips bits all over it, and only in bytes that are not zero, so that headers and summaries are
 * hit as well as data. */
void fault_pepper(struct fault_disk *disk, struct rng *rng);
/* Writes random bytes over a stretch of it. One label always survives. */
void fault_scribble(struct fault_disk *disk, struct rng *rng);
uint64_t fault_free_bytes(const struct fault_disk *disk);
