/* The small rules of placement/: the deadline queue, the hot-spot rule and the quorums. */
#include "model/quorum.h"
#include "placement/deadline.h"
#include "placement/osdca.h"

#include <criterion/criterion.h>
#include <math.h>

Test(deadline, the_earliest_goes_first_and_ties_keep_their_order)
{
	struct deadline_queue queue = { 0 };
	struct rng rng = { .seed = 1 };
	char items[2000] = { 0 };
	struct deadline_entry last = { .deadline = INT64_MIN };

	for (int i = 0; i < 2000; i++) {
		deadline_push(&queue, (int64_t)rng_below(&rng, 50) - 25, &items[i]);
		if (i % 3 == 0)
			++*(char *)deadline_take(&queue, rng_below(&rng, queue.count)).item;
	}
	while (queue.count) {
		const struct deadline_entry next = deadline_take(&queue, 0);

		cr_assert(next.deadline > last.deadline ||
		          (next.deadline == last.deadline && next.item > last.item));
		++*(char *)next.item;
		last = next;
	}
	for (int i = 0; i < 2000; i++)
		cr_assert_eq(items[i], 1);
	deadline_free(&queue);
}

Test(osdca, a_hot_cell_migrates_or_else_replicates_or_else_waits)
{
	const unsigned both = OSDCA_MIGRATE | OSDCA_REPLICATE;
	const double around[] = { 2, 9, 1.5, 0.9 };
	struct rng rng = { .seed = 1 };
	struct osdca_move move = osdca_decide(3, around, 4, both, 1, &rng);

	cr_assert(move.action == OSDCA_MIGRATE && move.neighbour == 3 && move.load == 1);
	move = osdca_decide(7, around, 3, both, 1, &rng);
	cr_assert(move.action == OSDCA_REPLICATE && move.neighbour == 2 && move.load == 0.5);
	cr_assert_eq(osdca_decide(3, around, 4, OSDCA_REPLICATE, 1, &rng).neighbour, 2);
	cr_assert_eq(osdca_decide(3, around, 3, OSDCA_MIGRATE, 1, &rng).action, OSDCA_WAIT);
	cr_assert_eq(osdca_decide(3, around, 2, both, 1, &rng).action, OSDCA_WAIT);
	cr_assert_eq(osdca_decide(2.99, around, 4, both, 1, &rng).action, OSDCA_WAIT);
}

Test(quorum, every_box_write_meets_every_read_and_every_write)
{
	uint32_t reads[QUORUM_MAX_BOX_SETS];
	uint32_t writes[QUORUM_MAX_BOX_SETS];

	cr_assert_eq(quorum_box_sets(QUORUM_READ, reads), 4);
	cr_assert_eq(quorum_box_sets(QUORUM_WRITE, writes), 48);
	for (int w = 0; w < 48; w++) {
		cr_assert_eq(__builtin_popcount(writes[w]), 6);
		for (int r = 0; r < 4; r++)
			cr_assert(writes[w] & reads[r]);
		for (int other = 0; other < w; other++)
			cr_assert(writes[w] & writes[other] && writes[w] != writes[other]);
	}
}

/* With the corners of k of the faces up, a write needs one of their 3k middles. One face leaves
 * four corners free, of which some but not all of a neighbour's two are up; two faces have six
 * corners and at most one more; all eight corners give four faces. */
static double box_write_availability(double p)
{
	const double q = 1 - p;
	const double one_face = 4 * pow(p, 4) * (pow(1 - p * p, 2) - pow(q, 4));
	const double two_faces = 4 * pow(p, 6) * (1 - p * p);

	return one_face * (1 - pow(q, 3)) + two_faces * (1 - pow(q, 6)) +
	       pow(p, 8) * (1 - pow(q, 12));
}

Test(quorum, availability_matches_the_closed_forms)
{
	const struct quorum_census box_read = quorum_census(QUORUM_BOX, QUORUM_READ);
	const struct quorum_census box_write = quorum_census(QUORUM_BOX, QUORUM_WRITE);
	const struct quorum_census one = quorum_census(QUORUM_READ_ONE_WRITE_ALL, QUORUM_READ);
	const struct quorum_census all = quorum_census(QUORUM_READ_ONE_WRITE_ALL, QUORUM_WRITE);
	const struct quorum_census majority = quorum_census(QUORUM_MAJORITY, QUORUM_WRITE);

	for (int tenths = 0; tenths <= 10; tenths++) {
		const double p = tenths / 10.0;

		cr_assert_float_eq(quorum_availability(&box_read, p), 1 - pow(1 - p * p, 4), 1e-12);
		cr_assert_float_eq(quorum_availability(&box_write, p), box_write_availability(p),
		                   1e-12);
		cr_assert_float_eq(quorum_availability(&one, p), 1 - pow(1 - p, 24), 1e-12);
		cr_assert_float_eq(quorum_availability(&all, p), pow(p, 24), 1e-12);
	}
	/* By symmetry, half of what is not a tie of 12 and 12. */
	cr_assert_float_eq(quorum_availability(&majority, 0.5), (1 - 2704156 / 0x1p24) / 2, 1e-12);
}
