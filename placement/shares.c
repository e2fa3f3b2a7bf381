#include "placement/shares.h"

#include "util/memory.h"

#include <assert.h>
#include <float.h>
#include <glib.h>
#include <math.h>

uint32_t shares_number_domains(const struct map_osd *osds, size_t count, uint32_t *domains)
{
	g_autoptr(GHashTable) numbers = g_hash_table_new(NULL, NULL);

	for (size_t i = 0; i < count; i++) {
		void *domain = GUINT_TO_POINTER(osds[i].domain);

		if (!g_hash_table_contains(numbers, domain))
			g_hash_table_insert(numbers, domain,
			                    GUINT_TO_POINTER(g_hash_table_size(numbers)));
		domains[i] = GPOINTER_TO_UINT(g_hash_table_lookup(numbers, domain));
	}
	return g_hash_table_size(numbers);
}

/* Scales the weights so that no sum overflows and no positive one vanishes. */
static void scale_weights(const struct map_osd *osds, size_t count, double *scaled)
{
	double most = 0;

	for (size_t i = 0; i < count; i++) {
		scaled[i] = osds[i].weight > 0 ? fmin(osds[i].weight, DBL_MAX) : 0;
		most = fmax(most, scaled[i]);
	}
	for (size_t i = 0; i < count; i++)
		if (scaled[i] > 0)
			scaled[i] = fmax(scaled[i] / most, 1e-100);
}

/* Gives one whole copy to each domain that asks for as much, and the rest to the others. */
static void share_among_domains(const double *weights, uint32_t count, uint32_t copies,
                                double *shares)
{
	for (; copies; copies--) {
		uint32_t heaviest = count;
		double total = 0;

		for (uint32_t d = 0; d < count; d++) {
			if (shares[d] > 0)
				continue;
			total += weights[d];
			if (heaviest == count || weights[d] > weights[heaviest])
				heaviest = d;
		}
		assert(heaviest < count);
		if (weights[heaviest] * copies >= total * (1 - 1e-12)) {
			shares[heaviest] = 1;
			continue;
		}
		for (uint32_t d = 0; d < count; d++)
			if (shares[d] == 0)
				shares[d] = weights[d] * copies / total;
		return;
	}
}

uint32_t shares_from_weights(const struct map_osd *osds, size_t count, uint32_t width,
                             double *shares)
{
	AUTO_FREE uint32_t *domains = MEM_NEW(uint32_t, count);
	const uint32_t domain_count = shares_number_domains(osds, count, domains);
	AUTO_FREE double *domain_weights = MEM_NEW(double, domain_count);
	AUTO_FREE double *domain_shares = MEM_NEW(double, domain_count);
	uint32_t copies = 0;

	scale_weights(osds, count, shares);
	for (size_t i = 0; i < count; i++)
		domain_weights[domains[i]] += shares[i];
	for (uint32_t d = 0; d < domain_count && copies < width; d++)
		copies += domain_weights[d] > 0;
	share_among_domains(domain_weights, domain_count, copies, domain_shares);
	for (size_t i = 0; i < count; i++)
		if (shares[i] > 0)
			shares[i] =
			        shares[i] / domain_weights[domains[i]] * domain_shares[domains[i]];
	return copies;
}
