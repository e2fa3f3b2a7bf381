#include "pool/redundancy/allocator.h"

#include "pool/format/extent.h"
#include "pool/members/capacity.h"

/* Past these multiples of its fair share an OSD takes no more from a rebalance, and is relieved by
 * one. The gap between them keeps data from going back and forth. */
#define FULL_ENOUGH 1.05
#define OVERFULL 1.10

/* One allocation. Each take_ function adds OSDs to `choice` until it has `wanted`. */
struct search {
	const struct pool *pool;
	const struct page *page;
	enum allocation_goal goal;
	enum osd_reserve reserve;
	bool dry_run;
	uint32_t wanted;
	uint64_t hash;
	uint64_t object_cost; /* with the new bytes */
	uint64_t new_cost;
	struct choice
	        keepers; /* the OSDs that have part of the object; those with the most come first */
	uint64_t held_bytes[MAX_PLACES];
	struct choice choice;
};

/* All objects of a file go together, unless it is striped. */
static uint64_t hash_of(const struct page *page, struct pool_policy policy)
{
	const bool alone = policy.layout == POOL_LAYOUT_STRIPE && !page_rank(page->key.number);

	return map_placement_hash(0, page->key.file, alone ? page_index(page->key.number) : 0);
}

static void note_keeper(struct search *search, uint16_t osd)
{
	struct choice *keepers = &search->keepers;

	if (keepers->count == MAX_PLACES || choice_has(keepers, osd) ||
	    !disk_serves(pool_disk(search->pool, osd)))
		return;

	const uint64_t bytes = extents_bytes_on(search->page, osd);
	uint32_t slot = keepers->count++;

	for (; slot && search->held_bytes[slot - 1] < bytes; slot--) {
		keepers->osds[slot] = keepers->osds[slot - 1];
		search->held_bytes[slot] = search->held_bytes[slot - 1];
	}
	keepers->osds[slot] = osd;
	search->held_bytes[slot] = bytes;
}

static uint64_t held_by(const struct search *search, const struct disk *disk)
{
	for (uint32_t i = 0; i < search->keepers.count; i++)
		if (search->keepers.osds[i] == disk->number)
			return search->held_bytes[i];
	return 0;
}

/* Whether the log can take, now, what would be written to this disk. */
static bool can_append(const struct search *search, const struct disk *disk)
{
	const uint64_t lacking = extents_bytes(search->page) - held_by(search, disk);
	const uint64_t bytes = search->goal == ALLOCATE_WRITE ? search->new_cost : lacking;

	return !bytes || search->dry_run || space_can_append(disk, search->reserve, bytes);
}

/* How far the disk would be past `factor` times its share. One that is under half full never is. */
static uint64_t excess(const struct disk *disk, double factor, uint64_t added_bytes)
{
	const struct disk_space space = space_of(disk);
	const uint64_t limit =
	        MAX((uint64_t)((double)disk->fair_bytes * factor), space.capacity_bytes / 2);

	return space.live_bytes + added_bytes - MIN(limit, space.live_bytes + added_bytes);
}

uint64_t allocator_excess(const struct disk *disk)
{
	return excess(disk, OVERFULL, 0);
}

bool allocator_needs_relief(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_is_writable(pool, disk) && allocator_excess(disk))
			return true;
	return false;
}

/* Whether the disk has the whole object already, or could promise room for it. */
static bool suits(const struct search *search, const struct disk *disk)
{
	if (!disk_is_writable(search->pool, disk) || !can_append(search, disk))
		return false;

	const uint64_t held = held_by(search, disk);

	if (search->goal != ALLOCATE_WRITE && held == extents_bytes(search->page))
		return true;
	/* The accounts leave out a page while it is touched. */
	return space_of(disk).room_bytes + (search->page->touched ? 0 : held) >=
	       search->object_cost;
}

static void take(struct search *search, const struct disk *disk)
{
	if (search->choice.count < search->wanted)
		choice_offer(search->pool, &search->choice, disk);
}

enum from_map {
	MAP_KEEPERS, /* those of its set that have the object already */
	MAP_SET,
	MAP_BEYOND, /* the map's further preferences too */
};

static void take_from_map(struct search *search, enum from_map which)
{
	const struct pool *pool = search->pool;
	uint16_t osds[MAX_PLACES];

	if (search->choice.count == search->wanted)
		return;

	const uint32_t count = map_place(pool->config->map, search->hash,
	                                 which == MAP_BEYOND ? MAX_PLACES : search->wanted, osds);

	for (uint32_t i = 0; i < count; i++) {
		const struct disk *disk = pool_disk(pool, osds[i]);

		if (!suits(search, disk))
			continue;

		const uint64_t held = held_by(search, disk);

		if (which == MAP_KEEPERS && (!held || held < search->held_bytes[0]))
			continue;
		if (search->goal == ALLOCATE_MAP && which == MAP_SET && !held &&
		    excess(disk, FULL_ENOUGH, search->object_cost))
			continue;
		take(search, disk);
	}
}

static void take_keepers(struct search *search)
{
	for (uint32_t i = 0; i < search->keepers.count; i++) {
		const struct disk *disk = pool_disk(search->pool, search->keepers.osds[i]);

		if (suits(search, disk))
			take(search, disk);
	}
}

typedef bool disk_test(const struct search *search, const struct disk *disk);

static void take_roomiest(struct search *search, disk_test *passes)
{
	while (search->choice.count < search->wanted) {
		const struct disk *best = NULL;

		FOR_DISKS (search->pool, disk)
			if (!choice_has_domain(search->pool, &search->choice, disk->domain) &&
			    passes(search, disk) &&
			    (!best || space_of(disk).room_bytes > space_of(best).room_bytes))
				best = disk;
		if (!best)
			return;
		take(search, best);
	}
}

static bool must_get_copy(const struct search *search, const struct disk *disk)
{
	return disk->needed && suits(search, disk);
}

/* The last resort, which may use up slack: an accepted write must go somewhere (invariant 12). */
static bool keeps_promise(const struct search *search, const struct disk *disk)
{
	return disk_serves(disk) && can_append(search, disk);
}

static bool holds_and_keeps_promise(const struct search *search, const struct disk *disk)
{
	return held_by(search, disk) && keeps_promise(search, disk);
}

static bool is_below_share(const struct search *search, const struct disk *disk)
{
	return !held_by(search, disk) && suits(search, disk) &&
	       space_of(disk).live_bytes + search->object_cost <= disk->fair_bytes;
}

/* A domain with as much room as the pool can use must get a copy of everything new, or what it has
 * left could never be paired. Within it, the map still decides. */
static void take_needed(struct search *search)
{
	struct search by_map = *search;

	if (!search->pool->members->some_needed)
		return;
	take_from_map(&by_map, MAP_SET);
	for (uint32_t i = 0; i < by_map.choice.count; i++)
		if (pool_disk(search->pool, by_map.choice.osds[i])->needed)
			take(search, pool_disk(search->pool, by_map.choice.osds[i]));
	take_roomiest(search, must_get_copy);
}

static void take_relief(struct search *search)
{
	for (uint32_t i = 0; i < search->keepers.count; i++) {
		const struct disk *disk = pool_disk(search->pool, search->keepers.osds[i]);

		if (suits(search, disk) && !allocator_excess(disk))
			take(search, disk);
	}
	take_roomiest(search, is_below_share);
}

struct choice allocate_object(const struct pool *pool, const struct allocation *request)
{
	assert(writer_lock_is_held(pool));

	const struct page *page = request->page;
	const enum allocation_goal goal = request->goal;
	struct search search = {
		.pool = pool,
		.page = page,
		.goal = goal,
		.reserve = request->reserve,
		.dry_run = request->dry_run,
		.wanted = pool_copies(pool, request->policy),
		.hash = hash_of(page, request->policy),
		.object_cost = extents_bytes(page) + request->new_bytes,
		.new_cost = request->new_bytes,
	};

	for (uint32_t i = 0; i < page->extent_count; i++)
		for (uint32_t j = 0; j < page->extents[i].place_count; j++)
			note_keeper(&search, page->extents[i].places[j].osd);

	if (goal == ALLOCATE_MAP)
		take_from_map(&search, MAP_SET);
	else if (goal == ALLOCATE_RELIEVE)
		take_relief(&search);
	else if (search.keepers.count > search.wanted)
		take_from_map(&search, MAP_KEEPERS);
	take_keepers(&search);
	if (goal == ALLOCATE_WRITE)
		take_needed(&search);
	take_from_map(&search, MAP_SET);
	take_from_map(&search, MAP_BEYOND);
	take_roomiest(&search, suits);
	if (goal == ALLOCATE_WRITE) {
		take_roomiest(&search, holds_and_keeps_promise);
		take_roomiest(&search, keeps_promise);
	}
	assert(search.choice.count <= search.wanted);
	return search.choice;
}

uint64_t allocator_plan_move(const struct pool *pool, const struct page *page,
                             struct pool_policy policy)
{
	const struct choice choice = allocate_object(
	        pool, &(struct allocation){ page, policy, ALLOCATE_MAP, .dry_run = true });
	uint64_t moved = 0;

	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct extent *extent = &page->extents[i];

		for (uint32_t j = 0; j < choice.count && extent->place_count; j++) {
			if (!extent_place(extent, choice.osds[j])) {
				pool_disk(pool, choice.osds[j])->planned += extent->length;
				moved += extent->length;
			}
		}
		for (uint32_t j = 0; j < extent->place_count; j++)
			if (!choice_has(&choice, extent->places[j].osd))
				pool_disk(pool, extent->places[j].osd)->planned -= extent->length;
	}
	return moved;
}

static bool can_take_page(const struct search *search, const struct disk *disk)
{
	return disk_is_writable(search->pool, disk) &&
	       space_can_append(disk, search->reserve, search->new_cost);
}

void allocate_page(const struct pool *pool, const struct page *page, struct pool_policy policy,
                   uint32_t cost, enum osd_reserve reserve, struct choice *choice)
{
	struct search search = {
		.pool = pool,
		.page = page,
		.wanted = page_width(pool, policy),
		.new_cost = cost,
		.reserve = reserve,
		.choice = *choice,
	};
	uint16_t osds[MAX_PLACES];

	if (choice->count >= search.wanted)
		return;

	const uint32_t count =
	        map_place(pool->config->map, hash_of(page, policy), search.wanted, osds);

	for (uint32_t i = 0; i < count; i++)
		if (can_take_page(&search, pool_disk(pool, osds[i])))
			take(&search, pool_disk(pool, osds[i]));
	take_roomiest(&search, can_take_page);
	*choice = search.choice;

	/* When domains run out, a second OSD in one is better than none. Holders come first. */
	for (uint32_t round = 0; round < 2; round++)
		FOR_DISKS (pool, disk)
			if (choice->count < search.wanted && !choice_has(choice, disk->number) &&
			    (round || page_holder(page, disk->number)) &&
			    can_take_page(&search, disk))
				choice->osds[choice->count++] = disk->number;
}
