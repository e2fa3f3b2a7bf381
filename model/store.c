#include "model/store.h"

#include "util/memory.h"

#include <math.h>
#include <stdlib.h>

enum {
	OBJECTIVES = 3,
	MOE_POPULATION = 12,
	MOE_OFFSPRING = 300,
	MORG_CANDIDATES = 3,
};

struct store store_new(const struct lrm_node *nodes, uint32_t node_count, uint32_t block_count,
                       double block_gb)
{
	struct store store = { mem_copy(nodes, node_count * sizeof(*nodes)), node_count,
		               MEM_NEW(struct lrm_block, block_count), block_count, block_gb };

	for (uint32_t b = 0; b < block_count; b++)
		store.blocks[b].copies = MEM_NEW(struct lrm_copy, node_count);
	return store;
}

void store_free(struct store *store)
{
	for (uint32_t b = 0; b < store->block_count; b++)
		free(store->blocks[b].copies);
	free(store->blocks);
	free(store->nodes);
}

void store_add_copy(struct store *store, uint32_t block, uint32_t node, double heat)
{
	struct lrm_block *held = &store->blocks[block];

	if (lrm_copy_on(held, node) || store->nodes[node].room_gb < store->block_gb)
		return;
	held->copies[held->count++] = (struct lrm_copy){ node, heat };
	store->nodes[node].room_gb -= store->block_gb;
}

void store_evaporate(struct store *store, double keep, size_t least)
{
	for (struct lrm_block *block = store->blocks; block < store->blocks + store->block_count;
	     block++)
		for (size_t gone = lrm_evaporate(block, keep, least); gone--;)
			store->nodes[block->copies[block->count + gone].node].room_gb +=
			        store->block_gb;
}

/* A set of nodes is a mask. */
static uint64_t nodes_with_room(const struct store *store)
{
	uint64_t set = 0;

	for (uint32_t n = 0; n < store->node_count; n++)
		set |= (uint64_t)(store->nodes[n].room_gb >= store->block_gb) << n;
	return set;
}

/* One node of a set that is not empty. */
static uint64_t random_member(uint64_t set, struct rng *rng)
{
	for (uint64_t skip = rng_below(rng, (uint64_t)__builtin_popcountll(set)); skip; skip--)
		set &= set - 1;
	return set & -set;
}

static uint64_t random_subset(uint64_t open, uint32_t size, struct rng *rng)
{
	uint64_t set = 0;

	for (; size && set != open; size--)
		set |= random_member(open & ~set, rng);
	return set;
}

static void put_block(struct store *store, uint32_t block, uint64_t set, double load)
{
	for (uint64_t left = set; left; left &= left - 1) {
		const uint32_t node = (uint32_t)__builtin_ctzll(left);

		store_add_copy(store, block, node, 0);
		store->nodes[node].load += load / __builtin_popcountll(set);
	}
}

bool store_place_randomly(struct store *store, uint32_t copies, struct rng *rng)
{
	for (uint32_t b = 0; b < store->block_count; b++) {
		put_block(store, b, random_subset(nodes_with_room(store), copies, rng), 0);
		if (store->blocks[b].count < copies)
			return false;
	}
	return true;
}

/* For one block: the nodes that it may go to, and what a node's delay, cost of room and chance of
 * failure are on average. */
struct judge {
	const struct store *store;
	uint64_t open;
	double means[OBJECTIVES];
};

struct solution {
	uint64_t set;
	double objectives[OBJECTIVES];
	double total;
};

static struct judge judge_of(const struct store *store)
{
	struct judge judge = { .store = store, .open = nodes_with_room(store) };
	const int count = __builtin_popcountll(judge.open);

	for (uint64_t left = judge.open; left; left &= left - 1) {
		const struct lrm_node *node = &store->nodes[__builtin_ctzll(left)];

		judge.means[0] += (node->load + 1) * node->block_s / count;
		judge.means[1] += 1 / node->room_gb / count;
		judge.means[2] += node->failure / count;
	}
	return judge;
}

/* The set is not empty. */
static struct solution evaluate(const struct judge *judge, uint64_t set)
{
	struct solution s = { set, { 0, 0, 1 / pow(judge->means[2], 3) }, 0 };

	for (uint64_t left = set; left; left &= left - 1) {
		const struct lrm_node *node = &judge->store->nodes[__builtin_ctzll(left)];

		s.objectives[0] += (node->load + 1) * node->block_s / judge->means[0] /
		                   __builtin_popcountll(set);
		s.objectives[1] += 1 / node->room_gb / judge->means[1] / 3;
		s.objectives[2] *= node->failure;
	}
	s.total = s.objectives[0] + s.objectives[1] + s.objectives[2];
	return s;
}

static bool dominates(const struct solution *a, const struct solution *b)
{
	for (int i = 0; i < OBJECTIVES; i++)
		if (a->objectives[i] > b->objectives[i])
			return false;
	return true;
}

/* A child replaces a solution that it dominates, or else the one with the worst total. */
static void admit(struct solution *population, struct solution child)
{
	struct solution *victim = NULL;
	struct solution *worst = population;

	for (struct solution *s = population; s < population + MOE_POPULATION; s++) {
		if (dominates(s, &child))
			return;
		if (dominates(&child, s))
			victim = s;
		if (s->total > worst->total)
			worst = s;
	}
	if (victim || child.total < worst->total)
		*(victim ? victim : worst) = child;
}

static uint64_t evolve(const struct judge *judge, struct rng *rng)
{
	struct solution population[MOE_POPULATION];
	size_t best = 0;

	for (uint32_t i = 0; i < MOE_POPULATION; i++)
		population[i] = evaluate(judge, random_subset(judge->open, 2 + i % 3, rng));
	for (int i = 0; i < MOE_OFFSPRING; i++) {
		const uint64_t mother = population[rng_below(rng, MOE_POPULATION)].set;
		const uint64_t father = population[rng_below(rng, MOE_POPULATION)].set;
		const uint64_t from_mother = rng_next(rng);
		const uint64_t child = ((mother & from_mother) | (father & ~from_mother)) ^
		                       random_member(judge->open, rng);

		if (child)
			admit(population, evaluate(judge, child));
	}
	for (size_t i = 1; i < MOE_POPULATION; i++)
		if (population[i].total < population[best].total)
			best = i;
	return population[best].set;
}

static uint64_t grow_greedily(const struct judge *judge, struct rng *rng)
{
	struct solution now = { .total = INFINITY };

	for (;;) {
		uint64_t candidates = 0;

		for (int i = 0; i < MORG_CANDIDATES; i++) {
			struct solution best = now;

			for (uint64_t left = judge->open & ~now.set & ~candidates; left;
			     left &= left - 1) {
				const struct solution next =
				        evaluate(judge, now.set | (left & -left));

				if (next.total < best.total)
					best = next;
			}
			candidates |= best.set & ~now.set;
		}
		if (!candidates)
			return now.set;
		now = evaluate(judge, now.set | random_member(candidates, rng));
	}
}

static bool place_each(struct store *store, uint64_t (*choose)(const struct judge *, struct rng *),
                       double load, struct rng *rng)
{
	for (uint32_t b = 0; b < store->block_count; b++) {
		const struct judge judge = judge_of(store);

		if (!judge.open)
			return false;
		put_block(store, b, choose(&judge, rng), load);
	}
	return true;
}

bool store_place_by_moe(struct store *store, double load, struct rng *rng)
{
	return place_each(store, evolve, load, rng);
}

bool store_place_by_morg(struct store *store, double load, struct rng *rng)
{
	return place_each(store, grow_greedily, load, rng);
}
