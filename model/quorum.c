#include "model/quorum.h"

#include <math.h>

static const char *const diagonals[4] = { "VC", "IP", "XA", "GR" };
static const struct {
	const char *corners;
	const char *middle;
} faces[4] = { { "ACGI", "BEH" }, { "CIRX", "KMO" }, { "AGPV", "JLN" }, { "PRVX", "QTW" } };

static uint32_t mask_of(const char *letters)
{
	uint32_t mask = 0;

	for (; *letters; letters++)
		mask |= UINT32_C(1) << (*letters - 'A');
	return mask;
}

size_t quorum_box_sets(enum quorum_operation operation, uint32_t sets[QUORUM_MAX_BOX_SETS])
{
	size_t count = 0;

	/* Each diagonal has one end on each face, so adding it to a face adds one corner's partner.
	 */
	for (size_t d = 0; d < 4; d++) {
		if (operation == QUORUM_READ) {
			sets[count++] = mask_of(diagonals[d]);
			continue;
		}
		for (size_t f = 0; f < 4; f++)
			for (const char *middle = faces[f].middle; *middle; middle++)
				sets[count++] = mask_of(faces[f].corners) | mask_of(diagonals[d]) |
				                UINT32_C(1) << (*middle - 'A');
	}
	return count;
}

/* Lets each of `spare` further replicas be up or down. */
static void add_spare_replicas(struct quorum_census *census, int spare)
{
	for (; spare > 0; spare--)
		for (int k = QUORUM_REPLICAS; k > 0; k--)
			census->sets[k] += census->sets[k - 1];
}

static struct quorum_census box_census(enum quorum_operation operation)
{
	struct quorum_census census = { 0 };
	uint32_t sets[QUORUM_MAX_BOX_SETS];
	const size_t count = quorum_box_sets(operation, sets);
	uint32_t used = 0;

	for (size_t i = 0; i < count; i++)
		used |= sets[i];
	for (uint32_t live = used; live; live = (live - 1) & used) {
		size_t i = 0;

		while (i < count && (live & sets[i]) != sets[i])
			i++;
		census.sets[__builtin_popcount(live)] += i < count;
	}
	add_spare_replicas(&census, QUORUM_REPLICAS - __builtin_popcount(used));
	return census;
}

struct quorum_census quorum_census(enum quorum_system system, enum quorum_operation operation)
{
	struct quorum_census census = { .sets[0] = 1 };
	int needed = QUORUM_REPLICAS / 2 + 1;

	if (system == QUORUM_BOX)
		return box_census(operation);
	if (system == QUORUM_READ_ONE_WRITE_ALL)
		needed = operation == QUORUM_READ ? 1 : QUORUM_REPLICAS;
	add_spare_replicas(&census, QUORUM_REPLICAS);
	for (int k = 0; k < needed; k++)
		census.sets[k] = 0;
	return census;
}

double quorum_availability(const struct quorum_census *census, double up)
{
	double chance = 0;

	for (int k = 0; k <= QUORUM_REPLICAS; k++)
		chance += (double)census->sets[k] * pow(up, k) * pow(1 - up, QUORUM_REPLICAS - k);
	return fmin(chance, 1);
}
