#include "placement/map_private.h"

#include "util/hash.h"
#include "util/memory.h"

#include <assert.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>

enum {
	SEED_PLACEMENT = 1,
	SEED_READER,
	SEED_BEYOND_SET,
	/* Random tries for a copy beyond the set, before a walk over all OSDs. */
	DRAWS_BEYOND_SET = 24,
};

struct map *map_new(uint64_t version, uint32_t width, uint32_t member_count,
                    uint32_t interval_count)
{
	struct map *map = MEM_NEW(struct map, 1);

	assert(width <= MAP_MAX_WIDTH && width <= member_count);
	map->version = version;
	map->width = width;
	map->member_count = member_count;
	map->interval_count = interval_count;
	map->members = MEM_NEW(struct map_member, member_count);
	map->starts = MEM_NEW(uint32_t, (size_t)interval_count + 1);
	map->sets = MEM_NEW(uint16_t, (size_t)interval_count * width);
	return map;
}

static uint32_t length_of(const struct map *map, uint32_t interval)
{
	assert(interval < map->interval_count);
	return map->starts[interval + 1] - map->starts[interval];
}

void map_finish(struct map *map)
{
	AUTO_FREE bool *seen = MEM_NEW(bool, map->member_count);

	map->starts[map->interval_count] = MAP_RANGE;
	for (uint32_t i = 0; i < map->interval_count; i++)
		for (uint32_t k = 0; k < map->width; k++)
			map->members[map_set_at(map, i)[k]].held += length_of(map, i);
	for (uint32_t m = 0; m < map->member_count; m++) {
		assert(map->members[m].domain < map->member_count);
		map->domain_count += !seen[map->members[m].domain];
		seen[map->members[m].domain] = true;
	}
}

void map_free(struct map *map)
{
	if (!map)
		return;
	free(map->members);
	free(map->starts);
	free(map->sets);
	free(map);
}

static struct map_member *find_member(const struct map *map, uint16_t osd)
{
	for (uint32_t m = 0; m < map->member_count; m++)
		if (map->members[m].number == osd)
			return &map->members[m];
	return NULL;
}

struct map *map_substitute(const struct map *old, uint16_t from, uint16_t to)
{
	struct map *map = mem_copy(old, sizeof(*old));
	const size_t intervals = old->interval_count;

	map->version++;
	map->members = mem_copy(old->members, old->member_count * sizeof(*old->members));
	map->starts = mem_copy(old->starts, (intervals + 1) * sizeof(*old->starts));
	map->sets = mem_copy(old->sets, intervals * old->width * sizeof(*old->sets));

	struct map_member *leaving = find_member(map, from);
	struct map_member *present = find_member(map, to);

	/* Two members trade positions, so that no set names one OSD twice. */
	if (leaving && present)
		present->number = from;
	if (leaving)
		leaving->number = to;
	return map;
}

uint32_t map_width(const struct map *map)
{
	return map->width;
}

double map_share(const struct map *map, uint16_t osd)
{
	const struct map_member *member = find_member(map, osd);

	return member ? (double)member->held / MAP_RANGE : 0;
}

static uint16_t osd_at(const struct map *map, uint32_t interval, uint32_t position)
{
	return map->members[map_set_at(map, interval)[position]].number;
}

static uint32_t count_newcomers(const struct map *from, uint32_t i, const struct map *to,
                                uint32_t j)
{
	uint32_t newcomers = to->width;

	for (uint32_t k = 0; k < to->width; k++)
		for (uint32_t l = 0; l < from->width; l++)
			newcomers -= osd_at(to, j, k) == osd_at(from, i, l);
	return newcomers;
}

double map_movement(const struct map *from, const struct map *to)
{
	uint64_t moved = 0;

	if (!from->width || !to->width)
		return to->width;
	for (uint32_t at = 0, i = 0, j = 0; at < MAP_RANGE;) {
		const uint32_t end = MIN(from->starts[i + 1], to->starts[j + 1]);

		moved += (uint64_t)(end - at) * count_newcomers(from, i, to, j);
		at = end;
		i += from->starts[i + 1] == end;
		j += to->starts[j + 1] == end;
	}
	return (double)moved / MAP_RANGE;
}

static int compare_osds(const void *a, const void *b)
{
	return *(const uint16_t *)a - *(const uint16_t *)b;
}

static int compare_sets(const void *a, const void *b)
{
	const struct map_set *left = a;
	const struct map_set *right = b;

	for (uint32_t k = 0; k < MAP_MAX_WIDTH; k++)
		if (left->osds[k] != right->osds[k])
			return left->osds[k] - right->osds[k];
	return 0;
}

struct map_set *map_sets(const struct map *map, size_t *count)
{
	struct map_set *sets = MEM_NEW(struct map_set, map->interval_count);

	for (uint32_t i = 0; i < map->interval_count; i++) {
		for (uint32_t k = 0; k < map->width; k++)
			sets[i].osds[k] = osd_at(map, i, k);
		qsort(sets[i].osds, map->width, sizeof(uint16_t), compare_osds);
		sets[i].share = (double)length_of(map, i) / MAP_RANGE;
	}
	qsort(sets, map->interval_count, sizeof(*sets), compare_sets);
	*count = 0;
	for (uint32_t i = 0; i < map->interval_count; i++) {
		if (*count && compare_sets(&sets[*count - 1], &sets[i]) == 0)
			sets[*count - 1].share += sets[i].share;
		else
			sets[(*count)++] = sets[i];
	}
	return sets;
}

/* BROP: the hash's top bits choose the interval. */
static const uint16_t *set_of(const struct map *map, uint64_t hash)
{
	const uint32_t point = (uint32_t)(hash >> (64 - MAP_RANGE_BITS));
	uint32_t first = 0;

	assert(map->interval_count > 0);
	for (uint32_t left = map->interval_count; left > 1; left -= left / 2)
		first += map->starts[first + left / 2] <= point ? left / 2 : 0;
	return map_set_at(map, first);
}

/* The hash's low bits shuffle the set, so that any first few members follow the weights. The
 * shuffle goes by position in the set: a new member, or a wider set, changes at most one of the
 * first few. */
static void shuffle_set(const struct map *map, uint64_t hash, uint16_t *members)
{
	const uint16_t *set = set_of(map, hash);
	uint64_t digits = hash;

	for (uint32_t k = 0; k < map->width; k++) {
		digits = (digits & UINT32_MAX) * (k + 1);
		members[k] = members[digits >> 32];
		members[digits >> 32] = set[k];
	}
}

static bool domain_is_free(const struct map *map, const uint16_t *taken, uint32_t count,
                           uint32_t member)
{
	for (uint32_t k = 0; k < count; k++)
		if (map->members[taken[k]].domain == map->members[member].domain)
			return false;
	return true;
}

/* Chooses by share among the members in free domains, of which there is at least one. */
static uint16_t walk_beyond_set(const struct map *map, uint64_t hash, const uint16_t *taken,
                                uint32_t count)
{
	uint64_t total = 0;
	uint32_t chosen = 0;

	for (uint32_t m = 0; m < map->member_count; m++)
		if (domain_is_free(map, taken, count, m))
			total += map->members[m].held + 1;

	assert(total > 0);

	const double point = (double)(hash >> 11) * 0x1p-53 * (double)total;

	total = 0;
	for (uint32_t m = 0; m < map->member_count && (double)total <= point; m++) {
		if (domain_is_free(map, taken, count, m)) {
			total += map->members[m].held + 1;
			chosen = m;
		}
	}
	return (uint16_t)chosen;
}

/* Chooses an OSD for a copy beyond the set's width, such as a page's additional one. It is a member
 * of some other interval, so the copy moves only when that interval changes hands. */
static uint16_t draw_beyond_set(const struct map *map, uint64_t hash, const uint16_t *taken,
                                uint32_t count)
{
	for (uint32_t draw = 0; draw < DRAWS_BEYOND_SET; draw++) {
		const uint64_t other = HASH_WORDS(SEED_BEYOND_SET, hash, draw);
		const uint16_t member = set_of(map, other)[(other & UINT32_MAX) * map->width >> 32];

		if (domain_is_free(map, taken, count, member))
			return member;
	}
	return walk_beyond_set(map, HASH_WORDS(SEED_BEYOND_SET, hash, DRAWS_BEYOND_SET + count),
	                       taken, count);
}

uint32_t map_place(const struct map *map, uint64_t hash, uint32_t copies, uint16_t *osds)
{
	uint16_t members[MAP_MAX_WIDTH + 1] = { 0 };
	const uint32_t most = MIN(map->domain_count, MAP_MAX_WIDTH + 1);
	const uint32_t count = MIN(copies, most);

	if (!count)
		return 0;
	shuffle_set(map, hash, members);
	for (uint32_t k = map->width; k < count; k++)
		members[k] = draw_beyond_set(map, hash, members, k);
	for (uint32_t k = 0; k < count; k++) {
		assert(domain_is_free(map, members, k, members[k]));
		osds[k] = map->members[members[k]].number;
	}
	return count;
}

uint64_t map_placement_hash(uint32_t partition, uint64_t file, uint64_t fragment)
{
	return HASH_WORDS(SEED_PLACEMENT, partition, file, fragment);
}

uint64_t map_reader_hash(uint32_t partition, uint64_t file, uint64_t fragment)
{
	return HASH_WORDS(SEED_READER, partition, file, fragment);
}

size_t map_pick_reader(uint64_t hash, const double *weights, size_t count)
{
	const double unit = (double)(hash >> 11) * 0x1p-53;
	size_t chosen = (size_t)(unit * (double)count);
	double total = 0;
	double passed = 0;

	assert(count > 0);
	for (size_t i = 0; i < count; i++)
		total += weights[i] > 0 ? weights[i] : 0;
	for (size_t i = 0; i < count && passed <= unit * total; i++) {
		if (weights[i] > 0) {
			passed += weights[i];
			chosen = i;
		}
	}
	return chosen;
}

static bool can_hold(const uint64_t *domain_bytes, size_t count, uint32_t copies, uint64_t bytes)
{
	uint64_t missing = bytes;

	/* Counts copy by copy, since the sum may not fit in 64 bits. */
	for (size_t d = 0; d < count && copies; d++) {
		const uint64_t part = MIN(domain_bytes[d], bytes);

		if (part >= missing) {
			copies--;
			missing = bytes - (part - missing);
		} else {
			missing -= part;
		}
	}
	return copies == 0;
}

uint64_t map_usable_bytes(const uint64_t *domain_bytes, size_t count, uint32_t copies)
{
	uint64_t usable = 0;

	for (uint64_t bit = UINT64_C(1) << 63; bit && copies; bit >>= 1)
		if (can_hold(domain_bytes, count, copies, usable | bit))
			usable |= bit;
	return usable;
}

/* Every number but the mask is a varint:
 *
 *   version, width, member count, interval count
 *   each member:   OSD number, domain (below the member count)
 *   each interval: length; a byte whose bit k says that position k differs from the interval
 *                  before (before the first, every position holds member 0); the member in each
 *                  such position
 */
void map_encode(const struct map *map, struct writer *out)
{
	const uint16_t zeros[MAP_MAX_WIDTH] = { 0 };

	put_varint(out, map->version);
	put_varint(out, map->width);
	put_varint(out, map->member_count);
	put_varint(out, map->interval_count);
	for (uint32_t m = 0; m < map->member_count; m++) {
		put_varint(out, map->members[m].number);
		put_varint(out, map->members[m].domain);
	}
	for (uint32_t i = 0; i < map->interval_count; i++) {
		const uint16_t *before = i ? map_set_at(map, i - 1) : zeros;
		const uint16_t *set = map_set_at(map, i);
		uint32_t changed = 0;

		for (uint32_t k = 0; k < map->width; k++)
			changed |= (uint32_t)(set[k] != before[k]) << k;
		put_varint(out, length_of(map, i));
		put_u8(out, (uint8_t)changed);
		for (uint32_t k = 0; k < map->width; k++)
			if (changed >> k & 1)
				put_varint(out, set[k]);
	}
}

static void decode_members(struct map *map, struct reader *in)
{
	AUTO_FREE bool *seen = MEM_NEW(bool, UINT16_MAX + 1);

	for (uint32_t m = 0; m < map->member_count; m++) {
		struct map_member *member = &map->members[m];

		member->number = (uint16_t)get_bounded(in, UINT16_MAX);
		member->domain = (uint16_t)get_bounded(in, map->member_count - 1);
		reader_require(in, !seen[member->number]);
		seen[member->number] = true;
	}
}

static void decode_intervals(struct map *map, struct reader *in)
{
	uint16_t set[MAP_MAX_WIDTH] = { 0 };
	uint32_t at = 0;

	for (uint32_t i = 0; i < map->interval_count && !in->failed; i++) {
		const uint32_t length = get_bounded(in, MAP_RANGE - at);
		const uint32_t changed = get_u8(in);

		reader_require(in, length > 0 && changed >> map->width == 0);
		for (uint32_t k = 0; k < map->width; k++) {
			if (changed >> k & 1)
				set[k] = (uint16_t)get_bounded(in, map->member_count - 1);
			reader_require(in, domain_is_free(map, set, k, set[k]));
		}
		memcpy(map_set_at(map, i), set, map->width * sizeof(*set));
		map->starts[i] = at;
		at += length;
	}
	reader_require(in, at == (map->width ? MAP_RANGE : 0));
}

struct map *map_decode(struct reader *in)
{
	const uint64_t version = get_varint(in);
	const uint32_t width = get_bounded(in, MAP_MAX_WIDTH);
	const uint32_t member_count = get_count(in, UINT16_MAX + 1);
	const uint32_t interval_count = get_count(in, width ? MAP_RANGE : 0);

	if (!reader_require(in, width ? member_count >= width : member_count == 0))
		return NULL;

	struct map *map = map_new(version, width, member_count, interval_count);

	decode_members(map, in);
	decode_intervals(map, in);
	if (in->failed) {
		map_free(map);
		return NULL;
	}
	map_finish(map);
	return map;
}
