/* LRM's graph directory table: the groups of blocks that are wanted together, how often, how
 * quickly, and which nodes host them. Each graph is complete, so only its members are stored.
 *
 * The table is bounded: the coldest graphs make way for new ones. It has no lock. A pointer to a
 * graph lasts until the next gdt_note or gdt_age. */
#pragma once

#include "placement/lrm.h"
#include "util/bytes.h"

struct gdt;

struct gdt_graph {
	uint64_t *blocks; /* distinct, in the order in which they were first wanted */
	uint32_t count;
	double qos_s;
	double heat;            /* the access count */
	struct lrm_block hosts; /* may be none */
};

struct gdt_options {
	uint32_t max_graphs; /* at least 1 */
	uint32_t max_blocks; /* in all graphs together; at least 1 */
	/* Optional. Told of each host that a graph loses, so that its copies there can go. */
	void (*host_dropped)(void *context, const struct gdt_graph *graph, uint32_t node);
	void *context;
};

struct gdt *gdt_new(const struct gdt_options *options);
/* Reports no host as dropped. */
void gdt_free(struct gdt *gdt);

/* Counts an inquiry of at least one block. It is a known graph again if they share three quarters
 * of their blocks; otherwise it becomes a new one, cut to `max_blocks`. */
struct gdt_graph *gdt_note(struct gdt *gdt, const uint64_t *blocks, size_t count, double qos_s);
/* Counts a use of this node as a host, which it becomes if it was not. */
void gdt_use_host(struct gdt_graph *graph, uint32_t node);
/* Decays every count by lrm_decay. Hosts, and then graphs, evaporate at 0. */
void gdt_age(struct gdt *gdt, double keep);

size_t gdt_count(const struct gdt *gdt);
struct gdt_graph *gdt_graph(const struct gdt *gdt, size_t position);
/* The hottest graph with this block, or NULL: what to prefetch when the block is read. */
struct gdt_graph *gdt_find(const struct gdt *gdt, uint64_t block);

void gdt_encode(const struct gdt *gdt, struct writer *out);
/* NULL if the bytes are not a table, name a host not below `node_limit`, or exceed the options. */
struct gdt *gdt_decode(struct reader *in, const struct gdt_options *options, uint32_t node_limit);
