#include "placement/map_private.h"
#include "placement/shares.h"
#include "util/memory.h"
#include "util/rng.h"

#include <criterion/criterion.h>
#include <math.h>

enum {
	MILLION = 1000000,
	MAX_OSDS = 2048
};

struct fleet {
	struct map_osd osds[MAX_OSDS];
	size_t count;
	uint16_t next_number;
	uint32_t width;
	struct map *map;
};

static void fleet_add(struct fleet *fleet, double weight, int domain)
{
	const uint16_t number = fleet->next_number++;

	fleet->osds[fleet->count++] =
	        (struct map_osd){ number, domain < 0 ? 1000U + number : (uint32_t)domain, weight };
}

static struct fleet fleet_of(const double *weights, size_t count, uint32_t width)
{
	struct fleet fleet = { .width = width };

	for (size_t i = 0; i < count; i++)
		fleet_add(&fleet, weights ? weights[i] : 1, -1);
	fleet.map = map_update(NULL, fleet.osds, count, width);
	return fleet;
}

/* Returns the map before. */
static struct map *fleet_update(struct fleet *fleet)
{
	struct map *old = fleet->map;

	fleet->map = map_update(old, fleet->osds, fleet->count, fleet->width);
	return old;
}

/* Adds, removes or reweights one OSD, keeping about `size` of them. Returns its number. */
static uint16_t fleet_change(struct fleet *fleet, size_t size, struct rng *rng)
{
	struct map_osd *osd = &fleet->osds[rng_below(rng, fleet->count)];
	const uint16_t number = osd->number;
	const double weight = 1 + 7 * rng_unit(rng);

	if (rng_below(rng, 3) == 0) {
		osd->weight = weight;
	} else if (fleet->count > size) {
		*osd = fleet->osds[--fleet->count];
	} else {
		fleet_add(fleet, weight, -1);
		return fleet->next_number - 1;
	}
	return number;
}

static uint64_t hash_of(uint64_t file)
{
	return map_placement_hash(1, file, 0);
}

static const struct map_osd *osd_numbered(const struct fleet *fleet, uint16_t number)
{
	for (size_t i = 0; i < fleet->count; i++)
		if (fleet->osds[i].number == number)
			return &fleet->osds[i];
	cr_assert_fail("OSD %u is not in the pool", number);
	return NULL;
}

static void assert_shares_follow_weights(const struct fleet *fleet)
{
	double shares[MAX_OSDS];
	double worst = 0;

	cr_assert_eq(shares_from_weights(fleet->osds, fleet->count, fleet->width, shares),
	             map_width(fleet->map));
	for (size_t i = 0; i < fleet->count; i++)
		worst = fmax(worst, fabs(map_share(fleet->map, fleet->osds[i].number) - shares[i]) -
		                            fmin(shares[i] / 32, 1.0 / 256));
	cr_assert_leq(worst, 1e-8);
}

static void assert_domains_are_distinct(const struct fleet *fleet)
{
	double shares[MAX_OSDS];
	const uint32_t most = shares_from_weights(fleet->osds, fleet->count, 9, shares);
	unsigned faults = 0;

	for (uint64_t file = 0; file < 100; file++) {
		uint16_t all[9];
		uint16_t few[9];
		const uint32_t count = map_place(fleet->map, hash_of(file), 9, all);
		const uint32_t fewer = map_place(fleet->map, hash_of(file), file % 9, few);

		faults += count != most || memcmp(all, few, fewer * sizeof(*few)) != 0;
		for (uint32_t k = 0; k < count; k++) {
			faults += osd_numbered(fleet, all[k])->weight == 0;
			for (uint32_t l = 0; l < k; l++)
				faults += osd_numbered(fleet, all[k])->domain ==
				          osd_numbered(fleet, all[l])->domain;
		}
	}
	cr_assert_eq(faults, 0);
}

/* Decoding checks every interval's domains, and must give back the same map. */
static size_t assert_round_trip(const struct map *map)
{
	AUTO_WRITER struct writer out = { 0 };

	map_encode(map, &out);

	struct reader in = reader_of(out.bytes, out.length);
	struct map *copy = map_decode(&in);

	cr_assert(copy && in.left == 0);
	cr_assert(map_movement(map, copy) == 0 && map->version == copy->version);
	map_free(copy);
	return out.length;
}

Test(map, a_million_ids_follow_the_weights_for_any_number_of_copies)
{
	const double weights[] = { 4, 3, 2, 2, 1, 1, 2, 5 };
	struct fleet fleet = fleet_of(weights, 8, 3);
	double counts[3][8] = { 0 };

	for (uint64_t file = 0; file < MILLION; file++) {
		uint16_t osds[3];

		map_place(fleet.map, hash_of(file), 3, osds);
		for (int k = 0; k < 3; k++)
			counts[k][osds[k]]++;
	}
	for (int k = 0; k < 3; k++)
		for (int i = 0; i < 8; i++)
			cr_assert_float_eq(counts[k][i] / MILLION, weights[i] / 20, 0.002);
	map_free(fleet.map);
}

Test(map, a_million_reads_follow_the_weights_of_sets_and_of_their_members)
{
	const double members[3][3] = { { 5, 3, 2 }, { 2, 2, 2 }, { 1, 0, 3 } };
	const double sets[] = { 10, 6, 4 };
	struct fleet fleet = fleet_of(sets, 3, 1);
	double objects[3] = { 0 };
	double reads[3][3] = { 0 };

	for (uint64_t file = 0; file < MILLION; file++) {
		uint16_t set;

		map_place(fleet.map, hash_of(file), 1, &set);
		objects[set]++;
		reads[set][map_pick_reader(map_reader_hash(1, file, 0), members[set], 3)]++;
	}
	for (int s = 0; s < 3; s++) {
		cr_assert_float_eq(objects[s] / MILLION, sets[s] / 20, 0.002);
		for (int k = 0; k < 3; k++)
			cr_assert_float_eq(reads[s][k] / objects[s], members[s][k] / sets[s],
			                   0.005);
	}
	cr_assert_eq(reads[2][1], 0);
	map_free(fleet.map);
}

Test(map, copies_beyond_the_width_favour_heavy_osds)
{
	const double weights[] = { 1000, 3, 1 };
	struct fleet fleet = fleet_of(weights, 3, 1);
	double second[3] = { 0 };

	for (uint64_t file = 0; file < 20000; file++) {
		uint16_t osds[2];

		map_place(fleet.map, hash_of(file), 2, osds);
		second[osds[1]]++;
	}
	cr_assert_float_eq(second[1] / second[2], 3, 0.2);
	map_free(fleet.map);
}

Test(map, a_domain_holds_at_most_one_copy_of_everything)
{
	struct fleet fleet = fleet_of((const double[]){ 1024, 512, 512 }, 3, 2);

	cr_assert_eq(map_share(fleet.map, 0), 1);
	fleet.osds[0].weight = 1e300;
	fleet_add(&fleet, 512, -1);
	map_free(fleet_update(&fleet));
	cr_assert_eq(map_share(fleet.map, 0), 1);
	cr_assert_float_eq(map_share(fleet.map, 3), 1.0 / 3, 0.004);
	map_free(fleet.map);
}

Test(map, equal_osds_start_with_one_set_each)
{
	for (size_t count = 4; count < 40; count++) {
		struct fleet fleet = fleet_of(NULL, count, 3);
		size_t sets;

		free(map_sets(fleet.map, &sets));
		cr_assert_eq(sets, count);
		map_free(fleet.map);
	}
}

static void assert_any_removal_moves_its_share(struct fleet *fleet)
{
	for (size_t i = 0; i < fleet->count; i++) {
		fleet->osds[i].weight = 0;

		struct map *after = map_update(fleet->map, fleet->osds, fleet->count, fleet->width);
		const double ratio = map_movement(fleet->map, after) / map_share(fleet->map, i);

		cr_expect_leq(ratio, 1.05, "OSD %zu of %zu, width %u: %f", i, fleet->count,
		              fleet->width, ratio);
		fleet->osds[i].weight = 1;
		map_free(after);
	}
}

Test(map, adding_or_removing_an_equal_osd_moves_only_its_share)
{
	for (uint32_t width = 1; width <= 3; width++) {
		for (size_t count = width + 1; count <= 12; count++) {
			struct fleet fleet = fleet_of(NULL, count, width);

			assert_any_removal_moves_its_share(&fleet);
			fleet_add(&fleet, 1, -1);

			struct map *old = fleet_update(&fleet);

			assert_shares_follow_weights(&fleet);
			cr_assert_leq(map_movement(old, fleet.map),
			              1.01 * map_share(fleet.map, count));
			assert_any_removal_moves_its_share(&fleet);
			map_free(old);
			map_free(fleet.map);
		}
	}
}

Test(map, no_object_moves_between_whole_sets_that_did_not_change)
{
	struct rng rng = { .seed = 1 };
	struct fleet fleet = fleet_of(NULL, 6, 1);

	for (int step = 0; step < 200; step++) {
		const uint16_t changed = fleet_change(&fleet, 6, &rng);
		struct map *old = fleet_update(&fleet);

		cr_assert_float_eq(map_movement(old, fleet.map),
		                   fabs(map_share(old, changed) - map_share(fleet.map, changed)),
		                   1e-12, "step %d", step);
		assert_shares_follow_weights(&fleet);
		map_free(old);
	}
	map_free(fleet.map);
}

static size_t size_after_changes(size_t size, uint32_t width, int changes)
{
	struct rng rng = { .seed = size };
	struct fleet fleet = fleet_of(NULL, size, width);
	double moved = 0;
	double least = 0;

	for (int step = 0; step < changes; step++) {
		const uint16_t changed = fleet_change(&fleet, size, &rng);
		struct map *old = fleet_update(&fleet);

		moved += map_movement(old, fleet.map);
		least += fabs(map_share(old, changed) - map_share(fleet.map, changed));
		map_free(old);
	}
	assert_shares_follow_weights(&fleet);
	cr_assert_leq(moved, 1.01 * least);

	const size_t bytes = assert_round_trip(fleet.map);

	map_free(fleet.map);
	return bytes;
}

Test(map, hundreds_of_changes_move_the_least_and_leave_a_small_map)
{
	cr_assert_leq(size_after_changes(12, 2, 500), 4096);
	cr_assert_leq(size_after_changes(12, 3, 500), 4096);
	cr_assert_leq(size_after_changes(1024, 3, 300), 128 * 1024);
}

static void change_anything(struct fleet *fleet, struct rng *rng)
{
	struct map_osd *osd = &fleet->osds[rng_below(rng, fleet->count + !fleet->count)];
	const double weight = rng_below(rng, 8) ? exp(8 * rng_unit(rng)) : 0;

	switch (fleet->count ? rng_below(rng, 6) : 0) {
	case 0:
	case 1:
		fleet_add(fleet, weight, (int)rng_below(rng, 12));
		break;
	case 2:
		*osd = fleet->osds[--fleet->count];
		break;
	case 3:
		osd->weight = weight;
		break;
	case 4:
		osd->domain = rng_below(rng, 12);
		break;
	default:
		fleet->width = 1 + rng_below(rng, MAP_MAX_WIDTH);
	}
}

Test(map, any_history_keeps_domains_apart_and_shares_right)
{
	for (uint64_t seed = 0; seed < 20; seed++) {
		struct rng rng = { .seed = seed };
		struct fleet fleet = fleet_of(NULL, seed % 10, 1 + seed % 4);

		for (int step = 0; step < 40; step++) {
			for (uint64_t left = 1 + rng_below(&rng, 3); left; left--)
				change_anything(&fleet, &rng);
			map_free(fleet_update(&fleet));
			assert_shares_follow_weights(&fleet);
			assert_domains_are_distinct(&fleet);
			assert_round_trip(fleet.map);
		}
		map_free(fleet.map);
	}
}

Test(map, a_change_of_width_only_adds_or_drops_copies)
{
	struct fleet fleet = fleet_of((const double[]){ 3, 2, 2, 1, 2, 3, 1 }, 7, 2);

	fleet.width = 3;

	struct map *narrow = fleet_update(&fleet);

	cr_assert_leq(map_movement(narrow, fleet.map), 1.01);
	fleet.width = 1;

	struct map *wide = fleet_update(&fleet);

	cr_assert_leq(map_movement(wide, fleet.map), 0.01);
	assert_shares_follow_weights(&fleet);
	map_free(narrow);
	map_free(wide);
	map_free(fleet.map);
}

Test(map, a_slight_drift_of_weights_moves_nothing)
{
	struct fleet fleet = fleet_of(NULL, 5, 2);

	fleet.osds[2].weight = 1.005;

	struct map *old = fleet_update(&fleet);

	cr_assert_eq(map_movement(old, fleet.map), 0);
	map_free(old);
	map_free(fleet.map);
}

Test(map, a_substitute_takes_exactly_the_old_places)
{
	struct fleet fleet = fleet_of(NULL, 5, 2);
	struct map *after = map_substitute(fleet.map, 3, 77);

	cr_assert_eq(map_share(after, 3), 0);
	cr_assert_eq(map_share(after, 77), map_share(fleet.map, 3));
	cr_assert_eq(map_movement(fleet.map, after), map_share(after, 77));
	cr_assert_eq(after->version, fleet.map->version + 1);
	map_free(after);
	map_free(fleet.map);
}

Test(map, usable_space_is_what_can_be_paired)
{
	cr_assert_eq(map_usable_bytes((const uint64_t[]){ 4, 2, 2 }, 3, 2), 4);
	cr_assert_eq(map_usable_bytes((const uint64_t[]){ 100, 2, 3 }, 3, 2), 5);
	cr_assert_eq(map_usable_bytes((const uint64_t[]){ 1024, 768, 512, 256, 256 }, 5, 2), 1408);
	cr_assert_eq(map_usable_bytes((const uint64_t[]){ 7, 9 }, 2, 3), 0);
	cr_assert_eq(map_usable_bytes((const uint64_t[]){ UINT64_MAX, UINT64_MAX }, 2, 2),
	             UINT64_MAX);
}

Test(map, damaged_bytes_give_null_or_a_map_that_works)
{
	struct rng rng = { .seed = 5 };
	struct fleet fleet = fleet_of((const double[]){ 3, 2, 2, 1, 2 }, 5, 3);
	AUTO_WRITER struct writer out = { 0 };

	map_encode(fleet.map, &out);
	for (size_t length = 0; length < out.length; length++) {
		struct reader in = reader_of(out.bytes, length);

		cr_assert_null(map_decode(&in));
	}
	for (int round = 0; round < 20000; round++) {
		AUTO_FREE uint8_t *bytes = mem_copy(out.bytes, out.length);
		struct reader in = reader_of(bytes, out.length);
		uint16_t osds[9];

		bytes[rng_below(&rng, out.length)] = rng_next(&rng) >> rng_below(&rng, 64);

		struct map *map = map_decode(&in);

		if (map) {
			cr_assert_geq(map_place(map, rng_next(&rng), 9, osds), 3);
			map_free(map_update(map, fleet.osds, fleet.count, 2));
		}
		map_free(map);
	}
	map_free(fleet.map);
}
