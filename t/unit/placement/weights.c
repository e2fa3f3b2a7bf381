#include "placement/weights.h"
#include "util/rng.h"
#include "util/units.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <math.h>

Test(weights, the_default_matrix_gives_the_known_coefficients)
{
	const double expected[] = { 0.35, 0.85 / 3, 0.65 / 3, 0.15 };
	double matrix[16];
	double coefficients[4];

	weights_default_matrix(matrix);
	cr_assert_eq(weights_ahp(matrix, 4, coefficients, NULL), 0);
	for (int i = 0; i < 4; i++)
		cr_assert_float_eq(coefficients[i], expected[i], 1e-12);
	matrix[1] = 0.7;
	cr_assert_eq(weights_ahp(matrix, 4, coefficients, NULL), -EINVAL);
	matrix[1] = NAN;
	cr_assert_eq(weights_ahp(matrix, 4, coefficients, NULL), -EINVAL);
}

Test(weights, on_separate_hosts_the_index_is_the_weighted_sum)
{
	const struct weights_node nodes[] = { { .measures = { 9, 1, 1, 3 }, .host = 0 },
		                              { .measures = { 1, 3, 1, 1 }, .host = 1 } };
	double performance[2];

	weights_performance(nodes, 2, (const double[]){ 0.4, 0.3, 0.2, 0.1 }, performance);
	cr_assert_float_eq(performance[0] / 2, 0.4 * 0.9 + 0.3 * 0.25 + 0.2 * 0.5 + 0.1 * 0.75,
	                   1e-12);
}

Test(weights, on_one_host_the_disk_decides)
{
	const struct weights_node nodes[] = { { .measures = { 10000, 8e9, 1e9, 4 } },
		                              { .measures = { 100, 8e9, 1e9, 4 } },
		                              { .measures = { 100, 0, 0, 0 }, .host = 1 } };
	double performance[3];

	weights_performance(nodes, 3, NULL, performance);
	cr_assert_float_eq(performance[0] / performance[1], 100, 1e-9);
	cr_assert_float_eq(performance[2], performance[1], 1e-12);
}

Test(weights, noise_and_missing_measures_make_no_difference)
{
	const struct weights_node nodes[] = { { .measures = { 90 } },  { .measures = { 170 } },
		                              { .measures = { 120 } }, { .measures = { 0 } },
		                              { .measures = { 900 } }, { .measures = { 1100 } } };
	double performance[6];

	weights_performance(nodes, 6, NULL, performance);
	for (int i = 1; i < 4; i++)
		cr_assert_eq(performance[i], performance[0]);
	cr_assert_eq(performance[4], performance[5]);
	cr_assert_gt(performance[4], 7 * performance[0]);
}

Test(weights, a_fixed_weight_is_a_multiple_of_the_mean)
{
	const struct weights_node nodes[] = {
		{ .measures = { 50 } }, { .measures = { 5000 }, .fixed = true, .fixed_weight = 3 }
	};
	double performance[2];

	weights_performance(nodes, 2, NULL, performance);
	cr_assert_float_eq(performance[0], 1, 1e-12);
	cr_assert_eq(performance[1], 3);
}

Test(weights, equal_performance_gives_shares_by_capacity_however_full)
{
	const uint64_t sizes[] = { 1024, 768, 512, 256, 256 };
	struct weights_osd osds[5];
	struct map_osd shares[5];

	for (uint64_t percent = 0; percent <= 100; percent += 20) {
		for (int i = 0; i < 5; i++)
			osds[i] = (struct weights_osd){ i, i, 1, sizes[i] * MIB,
				                        i ? sizes[i] * MIB * percent / 100 : 0 };
		weights_shares(osds, 5, 2, shares);
		for (int i = 0; i < 5; i++)
			cr_assert_float_eq(shares[i].weight, sizes[i] / 1408.0, 1e-9);
	}
}

Test(weights, shares_follow_performance_and_then_bend_to_capacity)
{
	struct weights_osd osds[6];
	struct map_osd shares[6];
	double before = 1;

	for (uint64_t used = 0; used <= 70; used += 10) {
		for (int i = 0; i < 6; i++)
			osds[i] =
			        (struct weights_osd){ i, i, i < 2 ? 8 : 1, 100 * GIB, used * GIB };
		weights_shares(osds, 6, 2, shares);
		if (!used)
			cr_assert_float_eq(shares[0].weight / shares[5].weight, 8, 1e-9);
		cr_assert_leq(shares[0].weight, before + 1e-12);
		before = shares[0].weight;
	}
	cr_assert_float_eq(before, 1.0 / 3, 1e-9);
}

Test(weights, a_slow_disk_as_large_as_all_others_is_in_every_set)
{
	const struct weights_osd osds[] = { { 0, 0, 1, 1024 * MIB, 0 },
		                            { 1, 1, 90, 512 * MIB, 0 },
		                            { 2, 2, 30, 512 * MIB, 0 },
		                            { 3, 3, 0, 512 * MIB, 0 } };
	struct map_osd shares[4];

	weights_shares(osds, 4, 2, shares);
	cr_assert_float_eq(shares[0].weight, 1, 1e-9);
	cr_assert_float_eq(shares[1].weight + shares[2].weight, 1, 1e-9);
	cr_assert_eq(shares[3].weight, 0);
}

Test(weights, any_pool_can_hold_its_data_by_its_shares)
{
	struct rng rng = { .seed = 1 };

	for (int round = 0; round < 300; round++) {
		struct weights_osd osds[10];
		struct map_osd shares[10];
		uint64_t domains[5] = { 0 };
		const uint32_t copies = 1 + rng_below(&rng, 4);
		double total = 0;

		for (int i = 0; i < 10; i++) {
			osds[i] = (struct weights_osd){ i, i % 5, exp(6 * rng_unit(&rng)),
				                        GIB << rng_below(&rng, 6), 0 };
			domains[i % 5] += osds[i].size_bytes;
		}

		const double data = (double)map_usable_bytes(domains, 5, copies) *
		                    fmin(1, 1.2 * rng_unit(&rng));

		osds[0].used_bytes = (uint64_t)(data * copies);
		weights_shares(osds, 10, copies, shares);
		for (int i = 0; i < 10; i++) {
			cr_assert_leq(shares[i].weight * data, osds[i].size_bytes * (1 + 1e-9));
			cr_assert_leq(shares[i].weight + shares[(i + 5) % 10].weight, 1 + 1e-9);
			total += shares[i].weight;
		}
		cr_assert_float_eq(total, copies, 1e-6);
	}
}
