/* The search behind `osdfs find`: files as points, and the nearest of them to a query. */
#pragma once

#include "index/index.h"
#include "mds/mds.h"
#include "pool/admin.h"

#include <glib.h>

/* A step of 1 is a doubling, except in load, where it is a fifth of the time. */
enum similar_dimension {
	SIMILAR_SIZE,  /* bytes */
	SIMILAR_AGE,   /* seconds since the contents changed */
	SIMILAR_HEAT,  /* recent reads */
	SIMILAR_SPEED, /* of its OSDs, where 1 is typical */
	SIMILAR_LOAD,  /* their busy fraction */
	SIMILAR_DIMENSIONS,
};

struct similar_file {
	uint64_t id;
	double values[SIMILAR_DIMENSIONS];
	uint16_t osds[POOL_MAX_COPIES]; /* with its first data; if it has none, its page */
	size_t osd_count;
	double distance;
};

struct similar_search {
	struct mds *mds;
	const struct pool_status *status;
	int64_t wall_ns;

	struct similar_file query; /* a file with its id is left out */
	unsigned dimensions;       /* a bit for each that counts */
	size_t nearest;            /* 0: all within the threshold */
	double threshold;
	enum index_kind kind; /* INDEX_KINDS: whichever is quickest, which is then put here */
	/* Called now and then. Returns false to give up. */
	bool (*progress)(void *context, double fraction);
	void *context;

	/* Results. */
	uint64_t files;
	uint64_t distances;
	uint64_t build_distances;
};

/* EINVAL for anything but a regular file with a name. */
int similar_describe(const struct similar_search *search, uint64_t id, struct similar_file *file);

/* Appends struct similar_file to `matches`, nearest first. Files are indexed a batch at a time, so
 * memory grows only with the matches (invariant 13). */
int similar_find(struct similar_search *search, GArray *matches);
