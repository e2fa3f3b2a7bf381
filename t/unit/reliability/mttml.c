#include "reliability/mttml.h"
#include "util/rng.h"

#include <criterion/criterion.h>
#include <math.h>

static void assert_digits(double actual, double expected)
{
	cr_assert_leq(fabs(actual / expected - 1), 1e-11, "%.12e is not %.12e", actual, expected);
}

Test(mttml, matches_values_computed_in_exact_fractions)
{
	const struct {
		struct mttml_copies catalogs;
		struct mttml_copies pages;
		double hours;
	} rows[] = {
		{ { 1, 50000, 4 }, { 0, 50000, 4 }, 5.000000000000e+04 },
		{ { 2, 50000, 4 }, { 0, 50000, 4 }, 3.125750000000e+08 },
		{ { 3, 50000, 4 }, { 0, 50000, 4 }, 2.604895925000e+12 },
		{ { 0, 50000, 4 }, { 1, 50000, 4 }, 5.000000000000e+04 },
		{ { 1, 50000, 4 }, { 1, 50000, 4 }, 3.125750000000e+08 },
		{ { 1, 50000, 4 }, { 2, 50000, 4 }, 2.604895925000e+12 },
		{ { 2, 50000, 4 }, { 1, 50000, 4 }, 2.604895925000e+12 },
		{ { 2, 50000, 4 }, { 2, 50000, 4 }, 2.442252723969e+16 },
		{ { 1, 50000, 4 }, { 3, 50000, 4 }, 2.442252723969e+16 },
		{ { 3, 50000, 4 }, { 3, 50000, 4 }, 2.544393168976e+24 },
		{ { 1, 50000, 4 }, { 8, 50000, 4 }, 3.313787241360e+36 },
		{ { 1, 50000, 4 }, { 1, 20000, 2 }, 1.667211112296e+08 },
		{ { 1, 50000, 4 }, { 2, 50000, 0.4 }, 3.720621725928e+13 },
		{ { 2, 10000, 24 }, { 3, 1000000, 12 }, 3.028944429878e+20 },
		{ { 4, 100000, 1 }, { 6, 30000, 8 }, 5.864184375233e+40 },
	};

	for (size_t i = 0; i < sizeof(rows) / sizeof(*rows); i++)
		assert_digits(mttml_hours(rows[i].catalogs, rows[i].pages), rows[i].hours);
}

static double solve(uint32_t catalogs, double l1, double m1, uint32_t pages, double l2, double m2)
{
	return mttml_hours((struct mttml_copies){ catalogs, 1 / l1, 1 / m1 },
	                   (struct mttml_copies){ pages, 1 / l2, 1 / m2 });
}

Test(mttml, matches_the_closed_forms_over_random_rates)
{
	struct rng rng = { .seed = 1 };

	for (int round = 0; round < 1000; round++) {
		const double l = exp(-20 * rng_unit(&rng));
		const double m = exp(5 - 15 * rng_unit(&rng));
		const double l2 = exp(-20 * rng_unit(&rng));
		const double m2 = exp(5 - 15 * rng_unit(&rng));

		assert_digits(solve(1, l, m, 0, l2, m2), 1 / l);
		assert_digits(solve(2, l, m, 0, l2, m2), (3 * l + m) / (2 * l * l));
		assert_digits(solve(3, l, m, 0, l2, m2),
		              (11 * l * l + 7 * l * m + 2 * m * m) / (6 * l * l * l));
		assert_digits(solve(1, l, m, 1, l2, m2),
		              1 / l + (l + m) * (l + m2) / (l * l2 * (l + l2 + m + m2)));
	}
}

Test(mttml, the_extremes_are_zero_and_infinity)
{
	cr_assert_eq(solve(0, 1, 1, 0, 1, 1), 0);
	cr_assert_eq(solve(16, 1e-12, 1e6, 16, 1e-12, 1e6), INFINITY);
}
