/* The simulators, against what is known without them. t/commands/model.sh has the rest. */
#include "model/experiments.h"
#include "model/store.h"
#include "placement/osdca.h"
#include "util/memory.h"

#include <criterion/criterion.h>
#include <math.h>

Test(report, samples_give_their_mean_and_standard_deviation)
{
	static const struct report_column columns[] = { { "x", "x", REPORT_NUMBER }, { 0 } };
	AUTO_REPORT struct report report = report_new();
	struct report_table *table = report_add_table(&report, "t", "t", columns);

	for (int i = 1; i <= 3; i++)
		report_sample(table, 1, 0, 1e9 + 2 * i);
	cr_assert_eq(report_cell(table, 0, 0)->samples, 0);
	cr_assert_eq(report_cell(table, 1, 0)->mean, 1e9 + 4);
	cr_assert_eq(report_spread(report_cell(table, 1, 0)), 2);
}

Test(model_osdca, moving_load_conserves_it_and_never_heats_a_cell)
{
	const struct model_osdca setup = { .side = 50,
		                           .start = { { 12, 6, 1, 2, 4 }, 5 },
		                           .transfer = 1 };
	struct rng rng = { .seed = 1 };
	AUTO_FREE double *loads = model_osdca_start(&setup, &rng);
	int hot_before = 1800;

	for (int step = 0; step < 10; step++) {
		double total = 0;
		int hot = 0;

		model_osdca_step(&setup, OSDCA_MIGRATE | OSDCA_REPLICATE, loads, &rng);
		for (int i = 0; i < 2500; i++) {
			total += loads[i];
			hot += osdca_is_hot(loads[i]);
		}
		cr_assert_eq(total, 4 * 1200 + 3 * 600 + 2 * 100 + 200);
		cr_assert_leq(hot, hot_before);
		hot_before = hot;
	}
	cr_assert_lt(hot_before, 1800);
}

static const struct model_snca lattice = {
	.buffer = 5, .own_side = 1, .lifetime = { 1, 4 }, .duration = 200
};

Test(model_snca, every_object_is_delivered_or_dropped_or_in_flight)
{
	for (enum model_snca_policy policy = 0; policy < MODEL_SNCA_POLICIES; policy++) {
		const struct model_snca_counts counts =
		        model_snca_run(&lattice, 12, 0.4, policy, (struct rng){ .seed = 1 });

		cr_assert(counts.delivered && counts.dropped && counts.left);
		cr_assert_eq(counts.emitted, counts.delivered + counts.dropped + counts.left);
		cr_assert_float_eq(counts.emitted / (40.0 * 200 * 12), 0.4, 0.01);
	}
}

Test(model_snca, with_no_crowd_an_object_takes_a_step_for_each_hop)
{
	struct model_snca setup = lattice;

	setup.lifetime = (struct model_span){ 9, 9 };

	const struct model_snca_counts counts =
	        model_snca_run(&setup, 12, 0.002, MODEL_SNCA_LIFETIME, (struct rng){ .seed = 1 });

	cr_assert_eq(counts.dropped, 0);
	cr_assert_float_eq((double)counts.object_steps / counts.hops, 1, 0.02);
}

Test(model_snca, a_lone_inner_node_delivers_one_object_a_step)
{
	cr_assert_eq(model_snca_run(&lattice, 3, 5, MODEL_SNCA_RANDOM, (struct rng){ .seed = 1 })
	                     .delivered,
	             200 * 3 - 1);
}

/* The score that model/store.h describes, for a set of idle nodes. */
static double score_of(const struct lrm_node *nodes, uint32_t set)
{
	double sums[3] = { 0 };
	double own[3] = { 0, 0, 1 };

	for (int n = 0; n < 8; n++) {
		sums[0] += nodes[n].block_s;
		sums[1] += 1 / nodes[n].room_gb;
		sums[2] += nodes[n].failure;
		if (set >> n & 1) {
			own[0] += nodes[n].block_s / __builtin_popcount(set);
			own[1] += 1 / nodes[n].room_gb / 3;
			own[2] *= nodes[n].failure;
		}
	}
	return own[0] * 8 / sums[0] + own[1] * 8 / sums[1] + own[2] / pow(sums[2] / 8, 3);
}

static double score_by(bool (*place)(struct store *, double, struct rng *),
                       const struct lrm_node *nodes, struct rng *rng)
{
	struct store store = store_new(nodes, 8, 1, 1);
	uint32_t set = 0;

	cr_assert(place(&store, 0, rng));
	for (size_t i = 0; i < store.blocks[0].count; i++)
		set |= 1U << store.blocks[0].copies[i].node;
	store_free(&store);
	return score_of(nodes, set);
}

/* Three random copies score 3 on average. */
Test(store, moe_comes_near_an_exhaustive_search_and_morg_beats_chance)
{
	struct rng rng = { .seed = 1 };
	double exhaustive = 0;
	double moe = 0;
	double morg = 0;

	for (int round = 0; round < 100; round++) {
		struct lrm_node nodes[8];
		double best = INFINITY;

		for (int n = 0; n < 8; n++)
			nodes[n] = (struct lrm_node){ .block_s = 1 + (int)rng_below(&rng, 20),
				                      .room_gb = 100 + (int)rng_below(&rng, 900),
				                      .failure = 0.001 + 0.03 * rng_unit(&rng) };
		for (uint32_t set = 1; set < 256; set++)
			best = fmin(best, score_of(nodes, set));
		exhaustive += best / 100;
		moe += score_by(store_place_by_moe, nodes, &rng) / 100;
		morg += score_by(store_place_by_morg, nodes, &rng) / 100;
	}
	cr_assert_leq(moe, 1.02 * exhaustive);
	cr_assert_leq(morg, 2.25);
}

Test(store, room_is_conserved_as_copies_come_and_evaporate)
{
	const struct lrm_node nodes[] = {
		{ .room_gb = 9 }, { .room_gb = 9 }, { .room_gb = 9 }, { .room_gb = 1 }
	};
	struct store store = store_new(nodes, 4, 5, 1);

	cr_assert(store_place_randomly(&store, 2, &(struct rng){ .seed = 1 }));
	for (uint32_t i = 0; i < 20; i++)
		store_add_copy(&store, i % 5, i % 4, 1);
	cr_assert(store.nodes[0].room_gb == 4 && store.nodes[3].room_gb == 0);
	store_evaporate(&store, 0, 2);
	cr_assert_eq(store.nodes[0].room_gb + store.nodes[1].room_gb + store.nodes[2].room_gb +
	                     store.nodes[3].room_gb,
	             28 - 10);
	store_free(&store);
}
