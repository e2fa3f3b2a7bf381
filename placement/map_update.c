/* Builds a map: lays out the first one, and prepares each later one for ADBS. */
#include "placement/adbs.h"
#include "placement/shares.h"
#include "util/memory.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* Members 0 to count - 1 are the OSDs with a weight, by rising number. Member `count` stands in
 * every vacant position. */
struct draft {
	struct map_osd *osds;
	struct adbs_member *members;
	uint32_t count;
	uint32_t width;
	GArray *intervals;
};

static int compare_numbers(const void *a, const void *b)
{
	return ((const struct map_osd *)a)->number - ((const struct map_osd *)b)->number;
}

static void choose_members(struct draft *draft, const struct map_osd *osds, size_t count)
{
	draft->osds = MEM_NEW(struct map_osd, count);
	for (size_t i = 0; i < count; i++)
		if (osds[i].weight > 0)
			draft->osds[draft->count++] = osds[i];
	qsort(draft->osds, draft->count, sizeof(*draft->osds), compare_numbers);
	draft->members = MEM_NEW(struct adbs_member, draft->count + 1);
}

static uint32_t grain_of(uint32_t target)
{
	/* An OSD that belongs in every set is in every set. */
	return target == MAP_RANGE ? 0 : MIN(target / 64, MAP_RANGE / 512);
}

/* Turns the weights into lengths of the hash range: whole numbers that add up exactly, as ADBS
 * needs. */
static void set_targets(struct draft *draft, uint32_t width)
{
	AUTO_FREE double *shares = MEM_NEW(double, draft->count);
	AUTO_FREE uint32_t *domains = MEM_NEW(uint32_t, draft->count);
	AUTO_FREE uint32_t *domain_targets = MEM_NEW(uint32_t, draft->count);

	draft->width = shares_from_weights(draft->osds, draft->count, width, shares);
	shares_number_domains(draft->osds, draft->count, domains);

	uint32_t left = draft->width * MAP_RANGE;

	for (uint32_t m = 0; m < draft->count; m++) {
		draft->members[m].domain = domains[m];
		draft->members[m].target = (uint32_t)(shares[m] * MAP_RANGE);
		domain_targets[domains[m]] += draft->members[m].target;
		left -= draft->members[m].target;
	}
	while (left) {
		for (uint32_t m = 0; m < draft->count && left; m++) {
			if (domain_targets[domains[m]] < MAP_RANGE) {
				domain_targets[domains[m]]++;
				draft->members[m].target++;
				left--;
			}
		}
	}
	for (uint32_t m = 0; m < draft->count; m++)
		draft->members[m].grain = grain_of(draft->members[m].target);
}

static struct adbs_interval *interval_at(const struct draft *draft, uint32_t index)
{
	return &g_array_index(draft->intervals, struct adbs_interval, index);
}

/* Lists the members domain by domain. Returns the largest target of a domain. */
static uint32_t order_by_domain(const struct draft *draft, uint32_t *ring)
{
	uint32_t largest = 0;

	for (uint32_t domain = 0, listed = 0; listed < draft->count; domain++) {
		uint32_t target = 0;

		for (uint32_t m = 0; m < draft->count; m++) {
			if (draft->members[m].domain == domain) {
				ring[listed++] = m;
				target += draft->members[m].target;
			}
		}
		largest = MAX(largest, target);
	}
	return largest;
}

/* A sliver that rounding leaves would be one more set, so it joins the interval before it. */
static void append_unless_sliver(struct draft *draft, const struct adbs_interval *interval)
{
	uint32_t grain = MAP_RANGE;

	for (uint32_t k = 0; k < draft->width; k++)
		grain = MIN(grain, draft->members[interval->members[k]].target / 64);
	if (draft->intervals->len && interval->length <= grain / (128 * draft->width))
		interval_at(draft, draft->intervals->len - 1)->length += interval->length;
	else if (interval->length)
		g_array_append_val(draft->intervals, *interval);
}

/* The members lie around a ring, each on an arc as long as its target. `width` pointers, one
 * largest domain apart, go round it once, and each set is what they point at. So n equal OSDs make
 * n sets, and no OSD has the same partner in all of its sets: when it leaves, each of the others
 * can take its part straight from it. */
static void lay_out(struct draft *draft)
{
	AUTO_FREE uint32_t *ring = MEM_NEW(uint32_t, draft->count);
	const uint32_t spacing = order_by_domain(draft, ring);
	const uint32_t width = draft->width;
	uint32_t arcs[MAP_MAX_WIDTH] = { 0 };
	uint64_t arc_ends[MAP_MAX_WIDTH] = { 0 };

	assert(draft->count > 0);
	for (uint64_t turned = 0; turned < (uint64_t)width * MAP_RANGE;) {
		struct adbs_interval interval = { .start = (uint32_t)(turned / width) };
		uint64_t step = MAP_RANGE * (uint64_t)width;

		for (uint32_t k = 0; k < width; k++) {
			const uint64_t pointer = turned + (uint64_t)k * spacing;

			while (arc_ends[k] <= pointer)
				arc_ends[k] +=
				        draft->members[ring[arcs[k]++ % draft->count]].target;
			interval.members[k] = ring[(arcs[k] - 1) % draft->count];
			step = MIN(step, arc_ends[k] - pointer);
		}
		turned += step;
		interval.length = (uint32_t)(turned / width) - interval.start;
		append_unless_sliver(draft, &interval);
	}
}

/* The member that takes over an old member's position in a set. That is the same OSD, unless it has
 * left or now shares a domain with an earlier one in the set; the position is then vacant. */
static uint32_t successor_of(const struct draft *draft, uint16_t number, const uint32_t *set,
                             uint32_t position)
{
	const struct map_osd key = { .number = number };
	const struct map_osd *osd =
	        bsearch(&key, draft->osds, draft->count, sizeof(key), compare_numbers);

	if (!osd)
		return draft->count;
	for (uint32_t k = 0; k < position; k++)
		if (set[k] < draft->count && draft->osds[set[k]].domain == osd->domain)
			return draft->count;
	return (uint32_t)(osd - draft->osds);
}

static void rebalance(struct draft *draft, const struct map *old)
{
	for (uint32_t i = 0; i < old->interval_count; i++) {
		struct adbs_interval interval = { .start = old->starts[i],
			                          .length = old->starts[i + 1] - old->starts[i] };

		for (uint32_t k = 0; k < old->width; k++)
			interval.former[k] =
			        successor_of(draft, old->members[map_set_at(old, i)[k]].number,
			                     interval.former, k);
		for (uint32_t k = 0; k < draft->width; k++)
			interval.members[k] = k < old->width ? interval.former[k] : draft->count;
		g_array_append_val(draft->intervals, interval);
	}
	draft->members[draft->count].domain = draft->count;
	adbs_balance(draft->intervals, draft->width, old->width, draft->members, draft->count + 1);
}

static int compare_starts(const void *a, const void *b)
{
	const uint32_t left = ((const struct adbs_interval *)a)->start;
	const uint32_t right = ((const struct adbs_interval *)b)->start;

	return (left > right) - (left < right);
}

/* Makes the map, joining neighbouring intervals that have the same set. */
static struct map *publish(struct draft *draft, uint64_t version)
{
	uint32_t kept = 0;

	g_array_sort(draft->intervals, compare_starts);
	for (uint32_t i = 0; i < draft->intervals->len; i++)
		if (!kept ||
		    memcmp(interval_at(draft, kept - 1)->members, interval_at(draft, i)->members,
		           draft->width * sizeof(uint32_t)) != 0)
			*interval_at(draft, kept++) = *interval_at(draft, i);

	struct map *map = map_new(version, draft->width, draft->width ? draft->count : 0, kept);

	for (uint32_t m = 0; m < map->member_count; m++) {
		map->members[m].number = draft->osds[m].number;
		map->members[m].domain = (uint16_t)draft->members[m].domain;
	}
	for (uint32_t i = 0; i < kept; i++) {
		map->starts[i] = interval_at(draft, i)->start;
		for (uint32_t k = 0; k < draft->width; k++)
			map_set_at(map, i)[k] = (uint16_t)interval_at(draft, i)->members[k];
	}
	map_finish(map);
	return map;
}

struct map *map_update(const struct map *old, const struct map_osd *osds, size_t count,
                       uint32_t width)
{
	g_autoptr(GArray) intervals = g_array_new(false, false, sizeof(struct adbs_interval));
	struct draft draft = { .intervals = intervals };

	choose_members(&draft, osds, count);
	set_targets(&draft, MIN(width, MAP_MAX_WIDTH));
	if (draft.width && old && old->width)
		rebalance(&draft, old);
	else if (draft.width)
		lay_out(&draft);

	struct map *map = publish(&draft, old ? old->version + 1 : 1);

	free(draft.osds);
	free(draft.members);
	return map;
}
