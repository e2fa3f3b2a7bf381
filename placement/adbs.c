#include "placement/adbs.h"

#include "util/hash.h"
#include "util/memory.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#define NONE UINT32_MAX

enum {
	/* How many of a giver's positions are compared for one move. */
	LOOKAHEAD = 128
};

struct position {
	uint32_t interval;
	uint32_t index;
};

/* A member's state during the balancing. */
struct holder {
	GArray *positions;
	int64_t excess; /* over its target */
	double urgency; /* the excess in grains */
	uint32_t key;   /* the sum of its members' keys stands for a set */
	int side;       /* +1 or -1 once it has been more than two grains over or under */
	/* The rest is for search_chain. */
	bool visited;
	uint32_t cost;
	uint32_t giver;
	uint32_t slot; /* in the giver's positions */
};

struct balance {
	GArray *intervals;
	uint32_t width;
	uint32_t former_width;
	const struct adbs_member *members;
	struct holder *holders;
	uint32_t count;
	GHashTable *set_uses; /* a set's key to its number of intervals */
	uint32_t shortest;    /* the search for a chain uses no interval shorter than this */
};

static struct adbs_interval *interval_at(const struct balance *b, struct position position)
{
	return &g_array_index(b->intervals, struct adbs_interval, position.interval);
}

static struct position position_of(const struct balance *b, uint32_t member, uint32_t slot)
{
	assert(member < b->count && slot < b->holders[member].positions->len);
	return g_array_index(b->holders[member].positions, struct position, slot);
}

/* Whether the sets are getting smaller. Every interval then has former members with its data, and a
 * search can find hand-overs that copy nothing. */
static bool is_narrowing(const struct balance *b)
{
	return b->former_width > b->width;
}

static uint32_t set_key(const struct balance *b, const struct adbs_interval *interval)
{
	uint32_t key = 0;

	for (uint32_t k = 0; k < b->width; k++)
		key += b->holders[interval->members[k]].key;
	return key;
}

static int uses_of(const struct balance *b, uint32_t key)
{
	return GPOINTER_TO_INT(g_hash_table_lookup(b->set_uses, GUINT_TO_POINTER(key)));
}

static void count_use(struct balance *b, const struct adbs_interval *interval, int change)
{
	const uint32_t key = set_key(b, interval);

	g_hash_table_insert(b->set_uses, GUINT_TO_POINTER(key),
	                    GINT_TO_POINTER(uses_of(b, key) + change));
}

static void add_excess(struct balance *b, uint32_t member, int64_t length)
{
	struct holder *holder = &b->holders[member];

	holder->excess += length;
	holder->urgency = (double)holder->excess / (b->members[member].grain + 1e-9);
}

static void enrol_interval(struct balance *b, uint32_t number)
{
	struct position position = { .interval = number };
	const struct adbs_interval *interval = interval_at(b, position);

	for (; position.index < b->width; position.index++)
		g_array_append_val(b->holders[interval->members[position.index]].positions,
		                   position);
	count_use(b, interval, 1);
}

static bool has_data(const struct balance *b, struct position position, uint32_t member)
{
	for (uint32_t k = 0; k < b->former_width; k++)
		if (interval_at(b, position)->former[k] == member)
			return true;
	return false;
}

/* Gives the first `length` of one of the giver's positions to the taker. */
static void hand_over(struct balance *b, uint32_t giver, uint32_t slot, uint32_t taker,
                      uint32_t length)
{
	const struct position position = position_of(b, giver, slot);
	struct adbs_interval rest = *interval_at(b, position);

	assert(rest.members[position.index] == giver && length <= rest.length);
	if (length < rest.length) {
		rest.start += length;
		rest.length -= length;
		g_array_append_val(b->intervals, rest);
		enrol_interval(b, b->intervals->len - 1);
	}

	struct adbs_interval *interval = interval_at(b, position);

	count_use(b, interval, -1);
	interval->length = length;
	interval->members[position.index] = taker;
	interval->changed &= ~(1U << position.index);
	interval->changed |= (uint32_t)!has_data(b, position, taker) << position.index;
	count_use(b, interval, 1);
	g_array_remove_index_fast(b->holders[giver].positions, slot);
	g_array_append_val(b->holders[taker].positions, position);
	add_excess(b, giver, -(int64_t)length);
	add_excess(b, taker, length);
}

/* Whether a member of this domain may take the position: no other one in the set is of that
 * domain. */
static bool admits(const struct balance *b, struct position position, uint32_t domain)
{
	const struct adbs_interval *interval = interval_at(b, position);

	for (uint32_t k = 0; k < b->width; k++)
		if (k != position.index && b->members[interval->members[k]].domain == domain)
			return false;
	return true;
}

static bool is_changed(const struct balance *b, struct position position)
{
	return interval_at(b, position)->changed >> position.index & 1;
}

/* How much a member can give (+1) or take (-1). One that is nearly right goes a grain past its
 * target: a few such members serve where otherwise all would give a sliver each. */
static uint32_t capacity_of(const struct balance *b, uint32_t member, int direction)
{
	const int64_t error = b->holders[member].excess * direction;
	const int64_t grain = b->members[member].grain;

	return (uint32_t)CLAMP(error <= grain ? error + grain : error, 0, MAP_RANGE);
}

static uint32_t length_to_move(const struct balance *b, uint32_t giver, uint32_t taker,
                               uint32_t available)
{
	const uint32_t wanted = MIN(capacity_of(b, giver, 1), capacity_of(b, taker, -1));
	const uint32_t remnant = MIN(b->members[giver].grain, b->members[taker].grain) / 16;

	return available <= wanted + remnant ? available : wanted;
}

/* Scores a hand-over. In falling importance: it copies no more data, adds no new set, cuts no
 * interval, and is long. */
static uint64_t merit_of(const struct balance *b, struct position position, uint32_t giver,
                         uint32_t taker)
{
	const struct adbs_interval *interval = interval_at(b, position);
	const uint32_t key = set_key(b, interval) - b->holders[giver].key + b->holders[taker].key;
	const bool whole = length_to_move(b, giver, taker, interval->length) == interval->length;
	const uint64_t saved = (uint64_t)is_changed(b, position) + has_data(b, position, taker);

	return saved << 34 | (uint64_t)(uses_of(b, key) > 0) << 33 | (uint64_t)whole << 32 |
	       interval->length;
}

static bool move_directly(struct balance *b, uint32_t giver, uint32_t taker)
{
	uint64_t best_merit = 0;
	uint32_t best = NONE;
	uint32_t compared = 0;

	for (uint32_t slot = b->holders[giver].positions->len; slot-- && compared < LOOKAHEAD;) {
		const struct position position = position_of(b, giver, slot);

		if (!admits(b, position, b->members[taker].domain))
			continue;

		const uint64_t merit = merit_of(b, position, giver, taker);

		compared++;
		if (merit > best_merit) {
			best_merit = merit;
			best = slot;
		}
	}
	if (best == NONE)
		return false;

	const uint32_t available = interval_at(b, position_of(b, giver, best))->length;

	hand_over(b, giver, best, taker, length_to_move(b, giver, taker, available));
	return true;
}

/* Offers the giver's positions of one cost to every member that has no cheaper offer. `open` is
 * room for a list of domains; each position either serves a listed domain or has it as a member. */
static void offer_positions(struct balance *b, uint32_t giver, bool changed, uint32_t *open)
{
	const uint32_t cost = b->holders[giver].cost + !changed;
	AUTO_FREE uint32_t *slots = MEM_NEW(uint32_t, b->count); /* by domain, counted from 1 */
	AUTO_FREE bool *listed = MEM_NEW(bool, b->count);
	uint32_t open_count = 0;

	for (uint32_t m = 0; m < b->count; m++) {
		const uint32_t domain = b->members[m].domain;

		if (b->members[m].target && b->holders[m].cost > cost && !listed[domain]) {
			listed[domain] = true;
			open[open_count++] = domain;
		}
	}
	for (uint32_t slot = 0; slot < b->holders[giver].positions->len && open_count; slot++) {
		const struct position position = position_of(b, giver, slot);

		if (is_changed(b, position) != changed ||
		    interval_at(b, position)->length < b->shortest)
			continue;
		for (uint32_t i = open_count; i--;) {
			if (admits(b, position, open[i])) {
				slots[open[i]] = slot + 1;
				open[i] = open[--open_count];
			}
		}
	}
	for (uint32_t m = 0; m < b->count; m++) {
		struct holder *holder = &b->holders[m];

		if (b->members[m].target && holder->cost > cost && slots[b->members[m].domain]) {
			holder->cost = cost;
			holder->giver = giver;
			holder->slot = slots[b->members[m].domain] - 1;
		}
	}
}

/* Offers each of the giver's positions, at no cost, to those that have its data. */
static void offer_to_former(struct balance *b, uint32_t giver)
{
	for (uint32_t slot = 0; slot < b->holders[giver].positions->len; slot++) {
		const struct position position = position_of(b, giver, slot);

		if (interval_at(b, position)->length < b->shortest)
			continue;
		for (uint32_t k = 0; k < b->former_width; k++) {
			const uint32_t m = interval_at(b, position)->former[k];

			if (b->members[m].target && b->holders[m].cost > b->holders[giver].cost &&
			    admits(b, position, b->members[m].domain)) {
				b->holders[m].cost = b->holders[giver].cost;
				b->holders[m].giver = giver;
				b->holders[m].slot = slot;
			}
		}
	}
}

/* The cheapest member not yet visited; among equals, the one most over (+1) or under (-1). */
static uint32_t next_to_visit(const struct balance *b, double direction)
{
	const struct holder *best = NULL;

	for (const struct holder *h = b->holders; h < b->holders + b->count; h++)
		if (!h->visited && h->cost != NONE &&
		    (!best || h->cost < best->cost ||
		     (h->cost == best->cost && h->urgency * direction > best->urgency * direction)))
			best = h;
	return best ? (uint32_t)(best - b->holders) : NONE;
}

/* Dijkstra's search for the chain of hand-overs that helps `focus` and moves the least data.
 * Returns its last taker, from which `giver` leads back, or NONE. */
static uint32_t search_chain(struct balance *b, uint32_t focus)
{
	const bool giving = b->holders[focus].excess > 0;
	AUTO_FREE uint32_t *open = MEM_NEW(uint32_t, b->count);

	for (uint32_t m = 0; m < b->count; m++) {
		struct holder *holder = &b->holders[m];

		holder->visited = false;
		holder->giver = NONE;
		holder->cost = (giving ? m == focus : holder->excess > 0) ? 0 : NONE;
	}
	for (;;) {
		const uint32_t next = next_to_visit(b, giving ? -1 : 1);

		if (next == NONE || (giving ? b->holders[next].excess < 0 : next == focus))
			return next;
		b->holders[next].visited = true;
		offer_to_former(b, next);
		offer_positions(b, next, true, open);
		offer_positions(b, next, false, open);
		if (!giving && b->holders[focus].cost <= !is_narrowing(b))
			return focus;
	}
}

/* A chain carries only as much as its shortest interval, and cuts the others to that length. So
 * slivers are the last resort. */
static uint32_t find_chain(struct balance *b, uint32_t focus)
{
	assert(b->intervals->len > 0);
	b->shortest =
	        (uint32_t)MIN(llabs(b->holders[focus].excess), MAP_RANGE / b->intervals->len) / 4;
	for (;; b->shortest /= 8) {
		const uint32_t last = search_chain(b, focus);

		if (last != NONE)
			return last;
		/* The targets can be met, so this is a flow problem with a solution. */
		assert(b->shortest > 0);
	}
}

static uint32_t interval_offered(const struct balance *b, uint32_t taker)
{
	return position_of(b, b->holders[taker].giver, b->holders[taker].slot).interval;
}

/* If two links of the chain would bring the same domain into one interval, the later taker takes
 * the earlier position, and the links between them are skipped. */
static void cut_loops(struct balance *b, uint32_t last)
{
	struct holder *holders = b->holders;

	for (uint32_t m = last; holders[m].giver != NONE; m = holders[m].giver) {
		for (uint32_t e = holders[m].giver; holders[e].giver != NONE;
		     e = holders[e].giver) {
			if (b->members[e].domain == b->members[m].domain &&
			    interval_offered(b, e) == interval_offered(b, m)) {
				holders[m].giver = holders[e].giver;
				holders[m].slot = holders[e].slot;
			}
		}
	}
}

static void move_along_chain(struct balance *b, uint32_t last)
{
	uint32_t available = MAP_RANGE;
	uint32_t first = last;

	cut_loops(b, last);
	for (; b->holders[first].giver != NONE; first = b->holders[first].giver) {
		const struct position position = { .interval = interval_offered(b, first) };

		available = MIN(available, interval_at(b, position)->length);
	}
	if (!is_narrowing(b) && b->holders[last].giver == first && move_directly(b, first, last))
		return;

	const uint32_t length = length_to_move(b, first, last, available);

	for (uint32_t m = last; m != first; m = b->holders[m].giver)
		hand_over(b, b->holders[m].giver, b->holders[m].slot, m, length);
}

/* The member that best gives (+1) or takes (-1). Those that are off target in that direction anyway
 * come first, which keeps data from moving between OSDs that the change does not concern. */
static uint32_t find_partner(const struct balance *b, int direction)
{
	uint32_t best = 0;
	bool best_must = false;

	for (uint32_t m = 0; m < b->count; m++) {
		const struct holder *holder = &b->holders[m];
		const bool must = holder->side == direction && capacity_of(b, m, direction) > 0;

		if (must > best_must ||
		    (must == best_must &&
		     holder->urgency * direction > b->holders[best].urgency * direction)) {
			best = m;
			best_must = must;
		}
	}
	return best;
}

/* Helps the member that is furthest off. Returns false when none needs it. */
static bool balance_step(struct balance *b)
{
	uint32_t focus = NONE;
	double worst = 1;

	for (uint32_t m = 0; m < b->count; m++) {
		struct holder *holder = &b->holders[m];

		if (fabs(holder->urgency) > 2)
			holder->side = holder->excess > 0 ? 1 : -1;
		if (holder->urgency * holder->side > worst) {
			worst = holder->urgency * holder->side;
			focus = m;
		}
	}
	if (focus == NONE)
		return false;

	const int side = b->holders[focus].side;
	const uint32_t partner = find_partner(b, -side);

	if (is_narrowing(b) ||
	    !move_directly(b, side > 0 ? focus : partner, side > 0 ? partner : focus))
		move_along_chain(b, find_chain(b, focus));
	return true;
}

void adbs_balance(GArray *intervals, uint32_t width, uint32_t former_width,
                  const struct adbs_member *members, uint32_t count)
{
	g_autoptr(GHashTable) set_uses = g_hash_table_new(NULL, NULL);
	AUTO_FREE struct holder *holders = MEM_NEW(struct holder, count);
	struct balance b = { intervals, width, former_width, members, holders, count, set_uses, 0 };

	assert(width <= MAP_MAX_WIDTH && former_width <= MAP_MAX_WIDTH);
	for (uint32_t m = 0; m < count; m++) {
		holders[m].positions = g_array_new(false, false, sizeof(struct position));
		holders[m].key = (uint32_t)HASH_WORDS(0, m);
		add_excess(&b, m, -(int64_t)members[m].target);
	}
	for (uint32_t i = 0; i < intervals->len; i++) {
		const struct adbs_interval *interval =
		        &g_array_index(intervals, struct adbs_interval, i);

		enrol_interval(&b, i);
		for (uint32_t k = 0; k < width; k++)
			add_excess(&b, interval->members[k], interval->length);
	}
	while (balance_step(&b))
		;
	for (uint32_t m = 0; m < count; m++)
		g_array_unref(holders[m].positions);
}
