#include "placement/weights.h"

#include "placement/shares.h"
#include "util/memory.h"

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* A short probe of one disk can come out this many times faster than the next. */
#define NOISE_RATIO 2.0

int weights_ahp(const double *matrix, size_t count, double *coefficients, struct error *error)
{
	const double n = (double)count;
	const double a = (n - 1) / 2;

	assert(count >= 2);
	for (size_t i = 0; i < count; i++) {
		double row = 0;

		for (size_t j = 0; j < count; j++) {
			const double entry = matrix[i * count + j];
			const double mirror = matrix[j * count + i];

			if (!(entry >= 0 && entry <= 1))
				return error_set(
				        error, EINVAL,
				        "row %zu, column %zu is %g; it must be from 0 to 1", i + 1,
				        j + 1, entry);
			if (i == j && fabs(entry - 0.5) > 1e-9)
				return error_set(
				        error, EINVAL,
				        "row %zu, column %zu is %g; the diagonal must be 0.5",
				        i + 1, j + 1, entry);
			if (fabs(entry + mirror - 1) > 1e-9)
				return error_set(
				        error, EINVAL,
				        "row %zu, column %zu is %g and its mirror image is "
				        "%g; they must add up to 1",
				        i + 1, j + 1, entry, mirror);
			row += entry;
		}
		coefficients[i] = fmax(0, 1 / n - 1 / (2 * a) + row / (n * a));
	}
	return 0;
}

void weights_default_matrix(double matrix[WEIGHTS_MEASURES * WEIGHTS_MEASURES])
{
	for (int i = 0; i < WEIGHTS_MEASURES; i++)
		for (int j = 0; j < WEIGHTS_MEASURES; j++)
			matrix[i * WEIGHTS_MEASURES + j] = 0.5 + 0.1 * (j - i);
}

static int compare_pointed_values(const void *a, const void *b)
{
	const double left = **(double *const *)a;
	const double right = **(double *const *)b;

	return (left > right) - (left < right);
}

/* How many of these rising values form the first class: what is left after cutting at the widest
 * gap until the rest lie within the noise. */
static size_t first_class(double *const *values, size_t count)
{
	while (*values[count - 1] > *values[0] * NOISE_RATIO) {
		size_t cut = 1;

		for (size_t i = 2; i < count; i++)
			if (*values[i] / *values[i - 1] > *values[cut] / *values[cut - 1])
				cut = i;
		count = cut;
	}
	return count;
}

/* One measure of each node, with every class at its geometric mean. Returns the median. */
static double read_measure(const struct weights_node *nodes, size_t count, size_t measure,
                           double *values)
{
	AUTO_FREE double **sorted = MEM_NEW(double *, count);
	size_t known = 0;

	for (size_t i = 0; i < count; i++) {
		const double value = nodes[i].measures[measure];

		values[i] = isfinite(value) && value > 0 ? fmin(fmax(value, 1e-30), 1e30) : 0;
		if (values[i] > 0)
			sorted[known++] = &values[i];
	}
	qsort(sorted, known, sizeof(*sorted), compare_pointed_values);
	for (size_t first = 0; first < known;) {
		const size_t size = first_class(sorted + first, known - first);
		double log_sum = 0;

		for (size_t i = 0; i < size; i++)
			log_sum += log(*sorted[first + i]);
		for (size_t i = 0; i < size; i++)
			*sorted[first++] = exp(log_sum / (double)size);
	}
	return known ? *sorted[(known - 1) / 2] : 1;
}

/* Adds one host measure's term to each index. `disks` add up to 1, and so does the term. */
static void add_host_term(const struct weights_node *nodes, size_t count, size_t measure,
                          double coefficient, const double *disks, double *indices)
{
	AUTO_FREE double *values = MEM_NEW(double, count);
	double measured_disks = 0;
	double total = 0;

	read_measure(nodes, count, measure, values);
	for (size_t i = 0; i < count; i++) {
		double host_disks = 0;

		for (size_t j = 0; j < count; j++)
			host_disks +=
			        nodes[j].host == nodes[i].host && values[j] > 0 ? disks[j] : 0;
		if (values[i] > 0) {
			values[i] *= disks[i] / host_disks;
			measured_disks += disks[i];
			total += values[i];
		}
	}
	for (size_t i = 0; i < count; i++)
		indices[i] += coefficient *
		              (values[i] > 0 ? values[i] / total * measured_disks : disks[i]);
}

void weights_performance(const struct weights_node *nodes, size_t count, const double *coefficients,
                         double *performance)
{
	AUTO_FREE double *disks = MEM_NEW(double, count);
	const double typical = read_measure(nodes, count, WEIGHTS_DISK, disks);
	double matrix[WEIGHTS_MEASURES * WEIGHTS_MEASURES];
	double defaults[WEIGHTS_MEASURES] = { 0 };
	double total = 0;
	double free_total = 0;
	double free_count = 0;

	if (!coefficients) {
		weights_default_matrix(matrix);
		weights_ahp(matrix, WEIGHTS_MEASURES, defaults, NULL);
		coefficients = defaults;
	}
	for (size_t i = 0; i < count; i++) {
		disks[i] = disks[i] > 0 ? disks[i] : typical;
		total += disks[i];
	}
	for (size_t i = 0; i < count; i++) {
		disks[i] /= total;
		performance[i] = coefficients[WEIGHTS_DISK] * disks[i];
	}
	for (size_t measure = WEIGHTS_DISK + 1; measure < WEIGHTS_MEASURES; measure++)
		add_host_term(nodes, count, measure, coefficients[measure], disks, performance);
	for (size_t i = 0; i < count; i++) {
		free_total += nodes[i].fixed ? 0 : performance[i];
		free_count += !nodes[i].fixed;
	}
	for (size_t i = 0; i < count; i++)
		performance[i] = nodes[i].fixed ? nodes[i].fixed_weight
		                                : performance[i] * free_count / free_total;
}

/* Shares rise together like water in vessels: OSD i's is min(most[i], level * pull[i]). */
struct vessels {
	size_t count;
	uint32_t domain_count;
	uint32_t *domains;
	double *pull;
	double *most;
	double *domain_least;
};

enum {
	/* Levels are sought between e^-LOG_LEVEL and e^LOG_LEVEL. */
	LOG_LEVEL = 256,
	BISECTIONS = 60,
};

static double share_at(const struct vessels *v, size_t osd, double log_level)
{
	return fmin(v->most[osd], exp(log_level) * v->pull[osd]);
}

/* Fills `targets` with the share of each domain at the level where they add up to `copies`. */
static void level_domains(const struct vessels *v, uint32_t copies, double *targets)
{
	double log_level = 0;

	for (int round = 1; round <= BISECTIONS; round++) {
		double total = 0;

		for (uint32_t d = 0; d < v->domain_count; d++)
			targets[d] = 0;
		for (size_t i = 0; i < v->count; i++)
			targets[v->domains[i]] += share_at(v, i, log_level);
		for (uint32_t d = 0; d < v->domain_count; d++) {
			targets[d] = fmin(1, fmax(targets[d], v->domain_least[d]));
			total += targets[d];
		}
		log_level += ldexp(total < copies ? LOG_LEVEL : -LOG_LEVEL, -round);
	}
}

/* Finds each domain's own level, at which its OSDs add up to its target. */
static void level_osds(const struct vessels *v, const double *targets, struct map_osd *shares)
{
	AUTO_FREE double *log_levels = MEM_NEW(double, v->domain_count);
	AUTO_FREE double *totals = MEM_NEW(double, v->domain_count);

	for (int round = 1; round <= BISECTIONS; round++) {
		for (size_t i = 0; i < v->count; i++) {
			shares[i].weight = share_at(v, i, log_levels[v->domains[i]]);
			totals[v->domains[i]] += shares[i].weight;
		}
		for (uint32_t d = 0; d < v->domain_count; d++) {
			log_levels[d] +=
			        ldexp(totals[d] < targets[d] ? LOG_LEVEL : -LOG_LEVEL, -round);
			totals[d] = 0;
		}
	}
}

/* Sets the bounds for the amount of data that the pool will soon hold. Returns the copies that its
 * domains allow. */
static uint32_t set_bounds(struct vessels *v, const struct weights_osd *osds, uint32_t copies)
{
	AUTO_FREE uint64_t *sizes = MEM_NEW(uint64_t, v->domain_count);
	uint32_t possible = 0;
	double used = 0;

	for (size_t i = 0; i < v->count; i++) {
		uint64_t *size = &sizes[v->domains[i]];

		used += (double)osds[i].used_bytes;
		if (v->pull[i] > 0 && __builtin_add_overflow(*size, osds[i].size_bytes, size))
			*size = UINT64_MAX;
	}
	for (uint32_t d = 0; d < v->domain_count && possible < copies; d++)
		possible += sizes[d] > 0;
	if (!possible)
		return 0;

	const double usable = (double)map_usable_bytes(sizes, v->domain_count, possible);
	const double horizon = fmin(usable, 1.25 * used / possible + usable / 8);

	for (size_t i = 0; i < v->count; i++)
		v->most[i] = (double)osds[i].size_bytes / horizon;
	/* In a full pool, a domain holds a copy of all but (usable - its size) of the data. */
	for (uint32_t d = 0; d < v->domain_count; d++)
		v->domain_least[d] = 1 - (usable - (double)sizes[d]) / horizon;
	return possible;
}

void weights_shares(const struct weights_osd *osds, size_t count, uint32_t copies,
                    struct map_osd *shares)
{
	AUTO_FREE uint32_t *domains = MEM_NEW(uint32_t, count);
	AUTO_FREE double *pull = MEM_NEW(double, count);
	AUTO_FREE double *most = MEM_NEW(double, count);
	AUTO_FREE double *least = MEM_NEW(double, count);
	AUTO_FREE double *targets = MEM_NEW(double, count);

	for (size_t i = 0; i < count; i++) {
		shares[i] = (struct map_osd){ .number = osds[i].number, .domain = osds[i].domain };
		if (osds[i].performance > 0)
			pull[i] = fmin(fmax(osds[i].performance, 1e-30), 1e30) *
			          (double)osds[i].size_bytes;
	}

	struct vessels v = { count,   shares_number_domains(shares, count, domains),
		             domains, pull,
		             most,    least };

	level_domains(&v, set_bounds(&v, osds, copies), targets);
	level_osds(&v, targets, shares);
}
