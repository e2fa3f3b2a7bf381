/* What a pool keeps beside the label of every OSD: its chain of terms, members, map and settings.
 * Any change to these starts a term, so the newest term has the newest configuration. Decoders take
 * hostile bytes. */
#pragma once

#include "backend/segment.h"
#include "placement/map.h"
#include "pool/format/values.h"
#include "util/bytes.h"

#include <assert.h>
#include <glib.h>

/* A stretch of epochs under one writer and one set of OSDs. Epoch `first` has no records: writing
 * the configuration is all that happens in it. */
struct term {
	uint64_t id;
	uint64_t first;
	uint64_t last; /* TERM_OPEN in the newest */
	bool cut;      /* records past `last` may exist, and are void */
};

#define TERM_OPEN UINT64_MAX

enum member_state {
	MEMBER_IN,
	MEMBER_OUT,
	MEMBER_GONE, /* removed; its number is never used again */
};

/* What the pool has recorded about an OSD. disk_set_state keeps `state` and `healed`. */
struct member {
	struct uuid uuid;
	enum member_state state;
	bool draining;
	bool healed;         /* out, and nothing depends on it any more */
	uint64_t seen_epoch; /* it is known to have made this epoch durable */
	uint64_t left_epoch; /* the last before it left service */
	int64_t left_wall_ns;
	uint64_t size_bytes;
	uint32_t fixed_weight_ppm; /* 0: measured */
	struct pool_errors errors;
	struct pool_measures measures;
	char *path;
	char *domain; /* empty: chosen for it */
	char *server;
};

struct config_job {
	bool pending;
	uint64_t started_epoch;
	uint64_t bytes_per_s;
};

struct config {
	GArray *terms;    /* of struct term, oldest first */
	uint64_t horizon; /* terms that ended before this epoch may have been forgotten */
	GArray *members;  /* of struct member, by number */
	struct map *map;  /* NULL only while a pool is being made */
	GTree *settings;  /* text to text */
	struct config_job jobs[POOL_JOB_KINDS];
	bool unsettled; /* copies or domains have changed, and old objects have not followed */
};

/* Carried by every commit record and every OSD's state. */
struct totals {
	uint64_t next_file;
	uint64_t files;
	int64_t wall_ns;
};

/* The part of an OSD's state that is its own. */
struct osd_marks {
	/* This epoch is not in doubt, and the OSD has its share of all up to it. */
	uint64_t confirmed;
	uint64_t cleaned;       /* a catalog from before this epoch cannot be caught up */
	bool closed;            /* nothing has been appended since it was sealed */
	struct totals totals;   /* as of `confirmed` */
	struct segment_id lead; /* the tail when this was written; generation 0 if `closed` */
};

struct config *config_new(void);
void config_free(struct config *config);

static inline struct member *config_member(const struct config *config, uint32_t number)
{
	assert(number < config->members->len);
	return &g_array_index(config->members, struct member, number);
}

static inline struct term *config_term(const struct config *config)
{
	assert(config->terms->len > 0);
	return &g_array_index(config->terms, struct term, config->terms->len - 1);
}

/* Ends the newest term at epoch `last`, and opens the next. */
void config_add_term(struct config *config, uint64_t last, bool cut, struct term next);
/* Whether what was written in this term and epoch is part of the pool's history. */
bool config_accepts(const struct config *config, uint64_t term, uint64_t epoch);
/* The last epoch that two chains agree on; TERM_OPEN if they end in the same term. */
uint64_t config_fork(const struct config *a, const struct config *b);
/* Whether `newer` has the term that `older` ends in. */
bool config_descends(const struct config *newer, const struct config *older);

void totals_put(const struct totals *totals, struct writer *out);
struct totals totals_get(struct reader *in);

void state_put(const struct osd_marks *marks, const struct config *config, struct writer *out);
/* NULL if the bytes are not a state. */
struct config *state_get(struct reader in, struct osd_marks *marks);
