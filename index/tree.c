#include "index/tree.h"

#include "util/memory.h"
#include "util/rng.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
	LEAF_POINTS = 8,
	MAX_DEPTH = 96, /* only a metric that cannot be split evenly gets here */
	SAMPLE_POINTS = 48,
	ANNEALING_STEPS = 32,
};

/* A point, with its distances to the reference points of the node above it. */
struct entry {
	uint32_t point;
	double to[2];
};

struct tree {
	/* The distances from all points here to the reference points of the node above. */
	double least[2];
	double most[2];
	/* An inner node. Side s has each point that is at most 2 * overlap further from reference s
	 * than from the other; with no overlap, a tie is on one side only. */
	struct tree *sides[2];
	uint32_t references[2];
	double overlap;
	/* A leaf. */
	struct entry *entries;
	uint32_t count;
};

struct builder {
	const struct index_space *space;
	double margin;
	bool overlaps;
	struct rng rng;
	struct index_cost *cost;
};

/* Two of a node's entries, and their distances to a sample of the others. */
struct pair {
	uint32_t entries[2];
	double to[2][SAMPLE_POINTS];
	double badness;
};

static void swap_entries(struct entry *entries, uint32_t a, uint32_t b)
{
	const struct entry kept = entries[a];

	entries[a] = entries[b];
	entries[b] = kept;
}

/* The sample is the first entries. */
static void draw_reference(struct builder *b, const struct entry *entries, uint32_t count,
                           struct pair *pair, uint32_t side)
{
	assert(count > 1);
	pair->entries[side] =
	        (pair->entries[!side] + 1 + (uint32_t)rng_below(&b->rng, count - 1)) % count;
	for (uint32_t i = 0; i < MIN(count, SAMPLE_POINTS); i++)
		pair->to[side][i] = space_distance(b->space, entries[pair->entries[side]].point,
		                                   entries[i].point, b->cost);
}

/* The halves should be equal, the margin empty, and the two points more than h apart. */
static void judge_pair(struct builder *b, const struct entry *entries, uint32_t count,
                       struct pair *pair)
{
	const uint32_t sample = MIN(count, SAMPLE_POINTS);
	const double apart = space_distance(b->space, entries[pair->entries[0]].point,
	                                    entries[pair->entries[1]].point, b->cost);
	int imbalance = 0;
	int marginal = 0;

	for (uint32_t i = 0; i < sample; i++) {
		const double lead = pair->to[0][i] - pair->to[1][i];

		imbalance += (lead > 0) - (lead < 0);
		marginal += fabs(lead) <= 2 * b->margin;
	}
	pair->badness = (double)(abs(imbalance) + marginal) / sample + (apart <= b->margin);
}

/* Anneals a pair of reference points, and moves them to the end of the entries. */
static void choose_references(struct builder *b, struct entry *entries, uint32_t count)
{
	const uint32_t steps = MIN(count / 2, ANNEALING_STEPS);
	struct pair now = { 0 };

	assert(count > LEAF_POINTS);
	for (uint32_t i = 0; i < MIN(count, SAMPLE_POINTS); i++)
		swap_entries(entries, i, i + (uint32_t)rng_below(&b->rng, count - i));
	draw_reference(b, entries, count, &now, 0);
	draw_reference(b, entries, count, &now, 1);
	judge_pair(b, entries, count, &now);

	struct pair best = now;

	for (uint32_t step = 0; step < steps; step++) {
		const double temperature = 0.1 * (steps - step) / steps;
		struct pair next = now;

		draw_reference(b, entries, count, &next, step % 2);
		judge_pair(b, entries, count, &next);
		if (rng_unit(&b->rng) < exp((now.badness - next.badness) / temperature))
			now = next;
		if (now.badness < best.badness)
			best = now;
	}
	assert(best.entries[0] != best.entries[1]);
	swap_entries(entries, MAX(best.entries[0], best.entries[1]), count - 1);
	swap_entries(entries, MIN(best.entries[0], best.entries[1]), count - 2);
}

/* Copies the entries of one side to `out`, unless that is NULL. Returns how many there are. */
static uint32_t gather_side(const struct entry *entries, uint32_t count, uint32_t side,
                            double overlap, struct entry *out)
{
	uint32_t gathered = 0;

	for (uint32_t i = 0; i < count; i++) {
		const double lead = entries[i].to[side] - entries[i].to[!side];

		if (lead > 2 * overlap || (lead == 0 && overlap == 0 && i % 2 != side))
			continue;
		if (out)
			out[gathered] = entries[i];
		gathered++;
	}
	return gathered;
}

static struct tree *build_node(struct builder *b, struct entry *entries, uint32_t count,
                               double budget, uint32_t depth);

/* `budget` is the entries that the node may hold in all. Returns false if a split is no use. */
static bool split_node(struct builder *b, struct tree *node, struct entry *entries, uint32_t count,
                       double budget, uint32_t depth)
{
	const uint32_t rest = count - 2;
	AUTO_FREE struct entry *measured = MEM_NEW(struct entry, rest);
	uint32_t sizes[2];

	choose_references(b, entries, count);
	node->overlap = b->overlaps ? b->margin : 0;
	for (uint32_t side = 0; side < 2; side++) {
		node->references[side] = entries[rest + side].point;
		for (uint32_t i = 0; i < rest; i++) {
			measured[i].point = entries[i].point;
			measured[i].to[side] = space_distance(b->space, entries[i].point,
			                                      node->references[side], b->cost);
		}
	}
	for (uint32_t side = 0; side < 2; side++)
		sizes[side] = gather_side(measured, rest, side, node->overlap, NULL);
	if (2.0 + sizes[0] + sizes[1] > budget) {
		node->overlap = 0;
		sizes[0] = gather_side(measured, rest, 0, 0, NULL);
		sizes[1] = rest - sizes[0];
	} else if (node->overlap > 0 && MAX(sizes[0], sizes[1]) == rest) {
		return false;
	}
	for (uint32_t side = 0; side < 2; side++) {
		struct entry *own = MEM_NEW(struct entry, sizes[side]);
		const double part = sizes[side] / ((double)sizes[0] + sizes[1]);

		gather_side(measured, rest, side, node->overlap, own);
		node->sides[side] = build_node(b, own, sizes[side], (budget - 2) * part, depth + 1);
	}
	return true;
}

/* Takes over `entries`. */
static struct tree *build_node(struct builder *b, struct entry *entries, uint32_t count,
                               double budget, uint32_t depth)
{
	struct tree *node = MEM_NEW(struct tree, 1);

	for (uint32_t side = 0; side < 2; side++) {
		node->least[side] = INFINITY;
		for (uint32_t i = 0; i < count; i++) {
			node->least[side] = MIN(node->least[side], entries[i].to[side]);
			node->most[side] = MAX(node->most[side], entries[i].to[side]);
		}
	}
	if (count > LEAF_POINTS && depth < MAX_DEPTH &&
	    split_node(b, node, entries, count, budget, depth)) {
		free(entries);
	} else {
		node->entries = entries;
		node->count = count;
	}
	b->cost->entries += node->entries ? node->count : 2;
	b->cost->bytes += sizeof(*node) + node->count * sizeof(*entries);
	return node;
}

struct tree *tree_build(const struct index_space *space, const struct index_options *options,
                        struct index_cost *cost)
{
	struct builder b = {
		space, options->margin, options->budget > 1, { .seed = options->seed }, cost
	};
	struct entry *entries = MEM_NEW(struct entry, space->count);

	for (uint32_t i = 0; i < space->count; i++)
		entries[i].point = i;
	return build_node(&b, entries, space->count, options->budget * space->count, 0);
}

void tree_free(struct tree *tree)
{
	if (!tree)
		return;
	tree_free(tree->sides[0]);
	tree_free(tree->sides[1]);
	free(tree->entries);
	free(tree);
}

/* Whether a point whose distances to two references lie in these ranges cannot match. */
static bool out_of_reach(const struct search *search, const double *own, const double *least,
                         const double *most)
{
	for (int side = 0; side < 2; side++)
		if (search_excludes(search, MAX(least[side] - own[side], own[side] - most[side]),
		                    own[side] + most[side]))
			return true;
	return false;
}

/* `above` has the query's distances to the reference points of the node above. */
static void search_node(const struct tree *node, const double *above, struct search *search)
{
	if (out_of_reach(search, above, node->least, node->most))
		return;
	if (node->entries) {
		search->answer.leaves++;
		for (const struct entry *e = node->entries; e < node->entries + node->count; e++)
			if (!out_of_reach(search, above, e->to, e->to))
				search_measure(search, e->point);
		return;
	}

	double own[2];

	for (int side = 0; side < 2; side++)
		own[side] = search_measure(search, node->references[side]);

	const int near = own[1] < own[0];

	search_node(node->sides[near], own, search);
	if (!search_excludes(search, (own[!near] - own[near]) / 2 + node->overlap, own[0] + own[1]))
		search_node(node->sides[!near], own, search);
}

void tree_search(const struct tree *tree, struct search *search)
{
	/* The root has no node above it, so all of those distances are 0. */
	search_node(tree, (const double[]){ 0, 0 }, search);
}
