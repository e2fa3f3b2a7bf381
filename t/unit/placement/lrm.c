#include "placement/lrm.h"
#include "placement/adsc.h"
#include "placement/gdt.h"
#include "util/memory.h"

#include <criterion/criterion.h>
#include <math.h>

/* Node 0 holds all three blocks and is slow; 1 and 2 hold parts; 3 and 4 hold nothing. */
static const struct lrm_node nodes[] = {
	{ .block_s = 0.020, .room_gb = 100, .failure = 0.1 },
	{ .block_s = 0.004, .load = 3, .room_gb = 100, .failure = 0.2 },
	{ .block_s = 0.010, .room_gb = 100, .failure = 0.3 },
	{ .block_s = 0.001, .room_gb = 2, .failure = 0.4 },
	{ .block_s = 0.002, .room_gb = 100, .failure = 0.5 },
};
static struct lrm_copy on_0_and_1[] = { { 0, 1 }, { 1, 1 } };
static struct lrm_copy on_0_and_2[] = { { 0, 1 }, { 2, 1 } };
static const struct lrm_block blocks[] = { { on_0_and_1, 2 },
	                                   { on_0_and_1, 2 },
	                                   { on_0_and_2, 2 } };

static struct lrm_inquiry inquiry_within(double qos_s)
{
	return (struct lrm_inquiry){ blocks, 3, 1, qos_s };
}

Test(lrm, one_node_serves_if_it_can_and_then_the_quickest_that_cover)
{
	struct lrm_inquiry inquiry = inquiry_within(0.061);
	uint32_t sources[3];

	cr_assert_eq(lrm_select(nodes, 5, &inquiry, sources), LRM_WHOLE);
	cr_assert(sources[0] == 0 && sources[1] == 0 && sources[2] == 0);
	inquiry.qos_s = 0.016;
	cr_assert_eq(lrm_select(nodes, 5, &inquiry, sources), LRM_COVER);
	cr_assert(sources[0] == 1 && sources[1] == 1 && sources[2] == 2);
	inquiry.qos_s = 0.014;
	cr_assert_eq(lrm_select(nodes, 5, &inquiry, sources), LRM_MISSED);
	cr_assert(sources[0] == 1 && sources[1] == 1 && sources[2] == 2);
}

Test(lrm, a_copy_goes_only_where_it_fits_and_meets_the_qos)
{
	struct lrm_inquiry inquiry = inquiry_within(0.014);

	cr_assert_eq(lrm_place(nodes, 5, &inquiry, 0.2), 4);
	inquiry.qos_s = 0.004;
	cr_assert_eq(lrm_place(nodes, 5, &inquiry, 0.2), LRM_NO_NODE);
	inquiry.block_gb = 0.5;
	cr_assert_eq(lrm_place(nodes, 5, &inquiry, 0.2), 3);
	/* Room 0.85 + slack 0.63 + blocks 0.67 beats node 4's 1 + 0.95 + 0 and node 0's 1 + 0 + 1.
	 */
	inquiry.qos_s = 1;
	cr_assert_eq(lrm_place(nodes, 5, &inquiry, 0.2), 1);
}

Test(lrm, availability_is_the_product_over_blocks)
{
	const struct lrm_inquiry inquiry = inquiry_within(1);

	cr_assert_float_eq(lrm_availability(nodes, &inquiry, LRM_NO_NODE), 0.98 * 0.98 * 0.97,
	                   1e-12);
	cr_assert_float_eq(lrm_availability(nodes, &inquiry, 1), 0.98 * 0.98 * 0.994, 1e-12);
}

Test(lrm, unused_copies_evaporate_but_never_the_last_two)
{
	struct lrm_copy copies[] = { { 5, 0.15 }, { 6, 8 }, { 7, 0.3 }, { 8, 1 } };
	struct lrm_block block = { copies, 4 };

	cr_assert_eq(lrm_evaporate(&block, 0.5, 2), 1);
	cr_assert_eq(copies[3].node, 5);
	for (int round = 0; round < 20; round++)
		lrm_evaporate(&block, 0.5, 2);
	cr_assert(block.count == 2 && copies[0].node == 6 && copies[1].node == 8);
}

Test(adsc, finds_what_an_exhaustive_search_finds_and_never_gets_worse)
{
	struct adsc_graph graphs[5];
	const struct adsc_problem problem = { nodes, 5, graphs, 5 };
	double best = INFINITY;
	double history[501];

	for (int g = 0; g < 5; g++)
		graphs[g] = (struct adsc_graph){ { blocks, 1 + g % 3, 1, 1 }, 1 + g };
	for (uint32_t code = 0; code < 3125; code++) {
		const uint32_t placement[] = { code % 5, code / 5 % 5, code / 25 % 5,
			                       code / 125 % 5, code / 625 };

		best = fmin(best, adsc_cost(&problem, placement));
	}

	uint32_t placement[5] = { 3, 3, 3, 3, 3 };

	cr_assert_eq(adsc_cost(&problem, placement), INFINITY);
	cr_assert_eq(adsc_search(&problem, &(struct adsc_options){ 15, 500, 0.5 },
	                         &(struct rng){ .seed = 1 }, placement, history),
	             best);
	cr_assert_eq(adsc_cost(&problem, placement), best);
	for (int generation = 0; generation < 500; generation++)
		cr_assert_leq(history[generation + 1], history[generation]);
}

static void note_dropped(void *context, const struct gdt_graph *graph, uint32_t node)
{
	cr_assert_null(lrm_copy_on(&graph->hosts, node));
	*(uint32_t *)context |= 1U << node;
}

#define NOTE(gdt, ...)                                                                             \
	gdt_note(gdt, (const uint64_t[]){ __VA_ARGS__ },                                           \
	         sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t), 0.02)

Test(gdt, an_inquiry_much_like_a_graph_is_that_graph_again)
{
	struct gdt *gdt = gdt_new(&(struct gdt_options){ .max_graphs = 9, .max_blocks = 99 });
	const struct gdt_graph *first = NOTE(gdt, 9, 7, 9, 8, 6);

	cr_assert_eq(first->count, 4);
	cr_assert_arr_eq(first->blocks, ((uint64_t[]){ 9, 7, 8, 6 }), 32);
	cr_assert_eq(NOTE(gdt, 6, 7, 8, 1), first);
	cr_assert_neq(NOTE(gdt, 6, 7, 2, 1), first);
	cr_assert(first->heat == 2 && gdt_find(gdt, 7) == first && !gdt_find(gdt, 3));
	gdt_free(gdt);
}

Test(gdt, the_coldest_graphs_make_way_and_their_hosts_are_reported)
{
	uint32_t dropped = 0;
	struct gdt *gdt = gdt_new(&(struct gdt_options){ 3, 6, note_dropped, &dropped });

	NOTE(gdt, 1, 2);
	gdt_use_host(NOTE(gdt, 1, 2), 1);
	gdt_use_host(NOTE(gdt, 3, 4), 2);
	NOTE(gdt, 5, 6, 7);
	cr_assert(gdt_find(gdt, 1) && !gdt_find(gdt, 3) && dropped == 4);
	for (uint64_t block = 100; block < 200; block++)
		NOTE(gdt, block);
	cr_assert(gdt_count(gdt) == 3 && gdt_find(gdt, 1));
	cr_assert_eq(NOTE(gdt, 11, 12, 13, 14, 15, 16, 17, 18)->count, 6);
	cr_assert(gdt_count(gdt) == 1 && dropped == 6);
	gdt_free(gdt);
}

Test(gdt, hosts_and_graphs_go_with_disuse)
{
	uint32_t dropped = 0;
	struct gdt *gdt = gdt_new(&(struct gdt_options){ 9, 99, note_dropped, &dropped });

	gdt_use_host(NOTE(gdt, 1, 2), 0);
	gdt_use_host(NOTE(gdt, 2, 3), 1);
	gdt_use_host(NOTE(gdt, 4, 5), 2);
	cr_assert(dropped == 0 && gdt_count(gdt) == 3);
	for (int round = 0; round < 4; round++)
		gdt_age(gdt, 0.5);
	cr_assert(dropped == 7 && gdt_count(gdt) == 0 && !gdt_find(gdt, 2));
	gdt_free(gdt);
}

Test(gdt, a_table_survives_encoding_and_damage_is_refused_or_harmless)
{
	const struct gdt_options options = { .max_graphs = 9, .max_blocks = 99 };
	struct gdt *gdt = gdt_new(&options);
	AUTO_WRITER struct writer out = { 0 };
	struct rng rng = { .seed = 1 };

	gdt_use_host(NOTE(gdt, UINT64_MAX, 0, 5), 7);
	NOTE(gdt, 5, 6);
	gdt_age(gdt, 0.5);
	gdt_encode(gdt, &out);
	gdt_free(gdt);

	struct reader in = reader_of(out.bytes, out.length);

	gdt = gdt_decode(&in, &options, 8);
	cr_assert(gdt && in.left == 0 && gdt_count(gdt) == 2);

	const struct gdt_graph *graph = gdt_find(gdt, UINT64_MAX);

	cr_assert(graph->blocks[2] == 5 && graph->heat == 0.5 && fabs(graph->qos_s - 0.02) < 1e-9);
	cr_assert_eq(lrm_copy_on(&graph->hosts, 7)->heat, 0.5);
	gdt_free(gdt);
	in = reader_of(out.bytes, out.length);
	cr_assert_null(gdt_decode(&in, &options, 7));
	for (int round = 0; round < 5000; round++) {
		AUTO_FREE uint8_t *bytes = mem_copy(out.bytes, out.length);

		bytes[rng_below(&rng, out.length)] = rng_next(&rng) >> rng_below(&rng, 64);
		in = reader_of(bytes, out.length - round % 2);
		gdt = gdt_decode(&in, &options, 8);
		if (gdt) {
			gdt_age(gdt, 0);
			cr_assert_eq(gdt_count(gdt), 0);
		}
		gdt_free(gdt);
	}
}
