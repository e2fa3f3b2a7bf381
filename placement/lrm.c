#include "placement/lrm.h"

#include "util/memory.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* One access is forgotten once it has decayed to this. */
#define FAINTEST_HEAT 0.1

struct lrm_copy *lrm_copy_on(const struct lrm_block *block, uint32_t node)
{
	for (size_t i = 0; i < block->count; i++)
		if (block->copies[i].node == node)
			return &block->copies[i];
	return NULL;
}

static double delay_of(const struct lrm_node *node, size_t blocks)
{
	return (node->load + (double)blocks) * node->block_s;
}

/* How many of the inquiry's blocks each node holds. */
static size_t *count_holdings(size_t node_count, const struct lrm_inquiry *inquiry)
{
	size_t *held = MEM_NEW(size_t, node_count);

	for (size_t b = 0; b < inquiry->count; b++)
		for (size_t i = 0; i < inquiry->blocks[b].count; i++)
			held[inquiry->blocks[b].copies[i].node]++;
	return held;
}

/* The node that would serve its part soonest, of those that hold at least `least` blocks. */
static uint32_t quickest_holder(const struct lrm_node *nodes, size_t node_count, const size_t *held,
                                size_t least)
{
	uint32_t best = LRM_NO_NODE;

	for (uint32_t n = 0; n < node_count; n++)
		if (held[n] >= least &&
		    (best == LRM_NO_NODE ||
		     delay_of(&nodes[n], held[n]) < delay_of(&nodes[best], held[best])))
			best = n;
	return best;
}

/* Reads from `node` all that it holds and has no source yet; `held` then counts only the rest. */
static void assign_to(uint32_t node, const struct lrm_inquiry *inquiry, size_t *held,
                      uint32_t *sources)
{
	for (size_t b = 0; b < inquiry->count; b++) {
		const struct lrm_block *block = &inquiry->blocks[b];

		if (sources[b] != LRM_NO_NODE || !lrm_copy_on(block, node))
			continue;
		sources[b] = node;
		for (size_t i = 0; i < block->count; i++)
			held[block->copies[i].node]--;
	}
}

enum lrm_outcome lrm_select(const struct lrm_node *nodes, size_t node_count,
                            const struct lrm_inquiry *inquiry, uint32_t *sources)
{
	AUTO_FREE size_t *held = count_holdings(node_count, inquiry);
	const uint32_t whole = quickest_holder(nodes, node_count, held, inquiry->count);
	double total_s = 0;
	size_t used = 0;

	for (size_t b = 0; b < inquiry->count; b++)
		sources[b] = LRM_NO_NODE;
	if (whole != LRM_NO_NODE && delay_of(&nodes[whole], inquiry->count) <= inquiry->qos_s) {
		assign_to(whole, inquiry, held, sources);
		return LRM_WHOLE;
	}
	for (size_t left = inquiry->count; left; used++) {
		const uint32_t next = quickest_holder(nodes, node_count, held, 1);

		assert(next != LRM_NO_NODE);
		total_s += delay_of(&nodes[next], held[next]);
		assert(held[next] <= left);
		left -= held[next];
		assign_to(next, inquiry, held, sources);
	}
	return total_s / (double)used <= inquiry->qos_s ? LRM_COVER : LRM_MISSED;
}

enum {
	MERITS = 3
};

struct candidate {
	uint32_t node;
	double merits[MERITS];
};

/* Scales one merit to run from 0 to 1 over the candidates, and adds it to their scores. */
static void add_merit(const struct candidate *candidates, size_t count, size_t merit,
                      double *scores)
{
	double least = INFINITY;
	double most = -INFINITY;

	for (size_t i = 0; i < count; i++) {
		least = fmin(least, candidates[i].merits[merit]);
		most = fmax(most, candidates[i].merits[merit]);
	}
	for (size_t i = 0; i < count && most > least; i++)
		scores[i] += (candidates[i].merits[merit] - least) / (most - least);
}

uint32_t lrm_place(const struct lrm_node *nodes, size_t node_count,
                   const struct lrm_inquiry *inquiry, double alpha)
{
	AUTO_FREE size_t *held = count_holdings(node_count, inquiry);
	AUTO_FREE struct candidate *candidates = MEM_NEW(struct candidate, node_count);
	AUTO_FREE double *scores = MEM_NEW(double, node_count);
	size_t count = 0;
	size_t best = 0;

	for (uint32_t n = 0; n < node_count; n++) {
		const double slack_s = inquiry->qos_s - delay_of(&nodes[n], inquiry->count);
		const double needed_gb = (double)(inquiry->count - held[n]) * inquiry->block_gb;

		if (slack_s >= 0 && needed_gb <= nodes[n].room_gb)
			candidates[count++] =
			        (struct candidate){ n,
				                    { alpha * nodes[n].room_gb - nodes[n].load,
				                      slack_s, (double)held[n] } };
	}
	for (size_t merit = 0; merit < MERITS; merit++)
		add_merit(candidates, count, merit, scores);
	for (size_t i = 1; i < count; i++)
		if (scores[i] > scores[best])
			best = i;
	return count ? candidates[best].node : LRM_NO_NODE;
}

double lrm_decay(double heat, double keep)
{
	return heat * keep < FAINTEST_HEAT ? 0 : heat * keep;
}

size_t lrm_evaporate(struct lrm_block *block, double keep, size_t least)
{
	const size_t before = block->count;

	for (size_t i = 0; i < block->count; i++)
		block->copies[i].heat = lrm_decay(block->copies[i].heat, keep);
	for (size_t i = 0; i < block->count && block->count > least;) {
		const struct lrm_copy copy = block->copies[i];

		if (copy.heat > 0) {
			i++;
			continue;
		}
		block->count--;
		memmove(block->copies + i, block->copies + i + 1,
		        (block->count - i) * sizeof(copy));
		block->copies[block->count] = copy;
	}
	return before - block->count;
}

double lrm_availability(const struct lrm_node *nodes, const struct lrm_inquiry *inquiry,
                        uint32_t extra)
{
	double available = 1;

	for (size_t b = 0; b < inquiry->count; b++) {
		const struct lrm_block *block = &inquiry->blocks[b];
		double lost = extra == LRM_NO_NODE || lrm_copy_on(block, extra)
		                      ? 1
		                      : nodes[extra].failure;

		for (size_t i = 0; i < block->count; i++)
			lost *= nodes[block->copies[i].node].failure;
		available *= 1 - lost;
	}
	return available;
}
