/* Locality (LRM in docs/algorithms.md): small files that are read together are laid side by side.
 *
 * A burst of reads becomes a *graph* of files. If the same graph recurs, and its files' own copies
 * serve it too slowly, it gets a cached copy on one OSD, its *host*, in reading order. Reading that
 * takes a few large requests in place of one seek for each file. The graphs are kept in the
 * catalog, and lost with it. */
#pragma once

#include "pool/background/scheduler.h"
#include "pool/members/members.h"

struct locality *locality_new(const struct env *env);
void locality_free(struct locality *locality);

/* Takes the graphs from the catalog, and gives them back. */
void locality_load(struct pool *pool);
void locality_save(struct pool *pool);

extern const struct task locality_task;

/* Lets the graphs cool by the time that has passed, mounted or not. */
void locality_age(struct pool *pool);
bool locality_has_graphs(const struct pool *pool);
/* Whether the file is in a graph that this disk hosts. */
bool locality_hosts(const struct pool *pool, uint64_t file, const struct disk *disk);

struct locality_counts {
	uint64_t graphs;
	uint64_t hosted_graphs;
	uint64_t searches;
};

struct locality_counts locality_count(const struct pool *pool);
