#include "pool/format/config.h"

#include "util/memory.h"

#include <assert.h>

#define MAX_TERMS UINT32_C(4096)
#define MAX_EPOCH (UINT64_C(1) << 61)

enum member_flag {
	FLAG_DRAINING = 1,
	FLAG_HEALED = 2,
};

static void clear_member(void *element)
{
	struct member *member = element;

	free(member->path);
	free(member->domain);
	free(member->server);
}

static int compare_keys(const void *a, const void *b, G_GNUC_UNUSED void *unused)
{
	return strcmp(a, b);
}

struct config *config_new(void)
{
	struct config *config = MEM_NEW(struct config, 1);

	config->terms = g_array_new(false, false, sizeof(struct term));
	config->members = g_array_new(false, false, sizeof(struct member));
	g_array_set_clear_func(config->members, clear_member);
	config->settings = g_tree_new_full(compare_keys, NULL, free, free);
	return config;
}

void config_free(struct config *config)
{
	if (!config)
		return;
	g_array_unref(config->terms);
	g_array_unref(config->members);
	g_tree_unref(config->settings);
	if (config->map)
		map_free(config->map);
	free(config);
}

static const struct term *term_at(const struct config *config, uint32_t index)
{
	return &g_array_index(config->terms, struct term, index);
}

/* The chain is bounded, so an old term must go. Records of a forgotten term are accepted, as older
 * than the horizon. That is right unless the term was cut: its void records would then count. So a
 * term goes if it neither is cut nor follows one that is; or if it follows one, and has no epoch of
 * its own, since all that follows a cut is void up to the next term in the chain. Only when there
 * is no such term does the oldest go. */
static void forget_a_term(struct config *config)
{
	for (uint32_t i = 1; i < MAX_TERMS - 1; i++) {
		const struct term *term = term_at(config, i);
		const bool follows_cut = term_at(config, i - 1)->cut;

		if (follows_cut ? term->last > term->first : term->cut)
			continue;
		if (!follows_cut)
			config->horizon = MAX(config->horizon, term->last + 1);
		g_array_remove_index(config->terms, i);
		return;
	}
	config->horizon = MAX(config->horizon, term_at(config, 0)->last + 1);
	g_array_remove_index(config->terms, 0);
}

void config_add_term(struct config *config, uint64_t last, bool cut, struct term next)
{
	assert(last < next.first && next.last == TERM_OPEN);
	if (config->terms->len) {
		config_term(config)->last = last;
		config_term(config)->cut = cut;
	}
	if (config->terms->len >= MAX_TERMS)
		forget_a_term(config);
	g_array_append_val(config->terms, next);
}

/* The last term to start no later than this epoch, or NULL. */
static const struct term *term_of(const struct config *config, uint64_t epoch)
{
	uint32_t low = 0;

	for (uint32_t high = config->terms->len; low < high;) {
		const uint32_t middle = (low + high) / 2;

		if (term_at(config, middle)->first > epoch)
			high = middle;
		else
			low = middle + 1;
	}
	return low ? term_at(config, low - 1) : NULL;
}

bool config_accepts(const struct config *config, uint64_t term, uint64_t epoch)
{
	const struct term *found = term_of(config, epoch);

	if (found && (found->id == term || found->cut))
		return found->id == term && epoch <= found->last;
	return epoch < config->horizon;
}

uint64_t config_fork(const struct config *a, const struct config *b)
{
	for (uint32_t i = a->terms->len; i-- > 0;) {
		const struct term *ours = term_at(a, i);
		const struct term *theirs = term_of(b, ours->first);

		if (theirs && theirs->id == ours->id)
			return MIN(ours->last, theirs->last);
	}
	return 0;
}

bool config_descends(const struct config *newer, const struct config *older)
{
	const struct term *end = config_term(older);
	const struct term *found = term_of(newer, end->first);

	return found && found->id == end->id;
}

static uint64_t get_epoch(struct reader *in)
{
	const uint64_t epoch = get_varint(in);

	return reader_require(in, epoch < MAX_EPOCH) ? epoch : 0;
}

void totals_put(const struct totals *totals, struct writer *out)
{
	put_varint(out, totals->next_file);
	put_varint(out, totals->files);
	put_signed(out, totals->wall_ns);
}

struct totals totals_get(struct reader *in)
{
	struct totals totals;

	totals.next_file = get_epoch(in);
	totals.files = get_varint(in);
	totals.wall_ns = get_signed(in);
	return totals;
}

static void put_terms(const struct config *config, struct writer *out)
{
	put_varint(out, config->horizon);
	put_varint(out, config->terms->len);
	for (uint32_t i = 0; i < config->terms->len; i++) {
		const struct term *term = term_at(config, i);

		put_u64(out, term->id);
		put_varint(out, term->first);
		if (i + 1 < config->terms->len)
			put_varint(out, (term->last - term->first) << 1 | term->cut);
	}
}

static void get_terms(struct reader *in, struct config *config)
{
	config->horizon = get_epoch(in);

	const uint32_t count = get_count(in, MAX_TERMS);

	reader_require(in, count > 0);
	for (uint32_t i = 0; i < count && !in->failed; i++) {
		struct term term = { .id = get_u64(in), .last = TERM_OPEN };

		term.first = get_epoch(in);
		if (i + 1 < count) {
			const uint64_t length = get_epoch(in);

			term.last = term.first + (length >> 1);
			term.cut = length & 1;
		}
		reader_require(in, i == 0 || term.first > config_term(config)->last);
		g_array_append_val(config->terms, term);
	}
}

static void put_member(const struct member *member, struct writer *out)
{
	put_u8(out, (uint8_t)member->state);
	put_bytes(out, member->uuid.bytes, sizeof(member->uuid.bytes));
	if (member->state == MEMBER_GONE)
		return;
	put_u8(out, (member->draining ? FLAG_DRAINING : 0) | (member->healed ? FLAG_HEALED : 0));
	put_varint(out, member->seen_epoch);
	put_varint(out, member->left_epoch);
	put_signed(out, member->left_wall_ns);
	put_varint(out, member->size_bytes);
	put_varint(out, member->fixed_weight_ppm);
	put_varint(out, member->errors.read);
	put_varint(out, member->errors.write);
	put_varint(out, member->errors.checksum);
	put_varint(out, (uint64_t)(member->measures.disk_ops_per_s * 1000));
	put_varint(out, (uint64_t)member->measures.memory_bytes);
	put_varint(out, (uint64_t)member->measures.network_bytes_per_s);
	put_varint(out, (uint64_t)member->measures.cpu_cores);
	put_string(out, member->path);
	put_string(out, member->domain);
	put_string(out, member->server);
}

static struct member get_member(struct reader *in)
{
	struct member member = { .state = (enum member_state)get_bounded(in, MEMBER_GONE) };

	get_copy(in, member.uuid.bytes, sizeof(member.uuid.bytes));
	if (member.state == MEMBER_GONE)
		return member;

	const uint8_t flags = get_u8(in);

	member.draining = flags & FLAG_DRAINING;
	member.healed = flags & FLAG_HEALED;
	member.seen_epoch = get_epoch(in);
	member.left_epoch = get_epoch(in);
	member.left_wall_ns = get_signed(in);
	member.size_bytes = get_varint(in);
	member.fixed_weight_ppm = get_bounded(in, UINT32_MAX);
	member.errors.read = get_varint(in);
	member.errors.write = get_varint(in);
	member.errors.checksum = get_varint(in);
	member.measures.disk_ops_per_s = (double)get_epoch(in) / 1000;
	member.measures.memory_bytes = (double)get_epoch(in);
	member.measures.network_bytes_per_s = (double)get_epoch(in);
	member.measures.cpu_cores = (double)get_epoch(in);
	member.path = get_string(in);
	member.domain = get_string(in);
	member.server = get_string(in);
	return member;
}

static gboolean put_setting(void *key, void *value, void *out)
{
	put_string(out, key);
	put_string(out, value);
	return false;
}

void state_put(const struct osd_marks *marks, const struct config *config, struct writer *out)
{
	AUTO_WRITER struct writer map = { 0 };

	put_varint(out, marks->confirmed);
	put_varint(out, marks->cleaned);
	put_u8(out, marks->closed);
	totals_put(&marks->totals, out);
	put_terms(config, out);
	put_varint(out, config->members->len);
	for (uint32_t i = 0; i < config->members->len; i++)
		put_member(config_member(config, i), out);
	map_encode(config->map, &map);
	put_blob(out, map.bytes, map.length);
	put_varint(out, (uint64_t)g_tree_nnodes(config->settings));
	g_tree_foreach(config->settings, put_setting, out);
	put_varint(out, POOL_JOB_KINDS);
	for (size_t i = 0; i < POOL_JOB_KINDS; i++) {
		put_u8(out, config->jobs[i].pending);
		put_varint(out, config->jobs[i].started_epoch);
		put_varint(out, config->jobs[i].bytes_per_s);
	}
	put_u8(out, config->unsettled);
	put_varint(out, marks->lead.number);
	put_u64(out, marks->lead.generation);
}

static void get_jobs(struct reader *in, struct config *config)
{
	const uint32_t count = get_count(in, UINT8_MAX);

	for (uint32_t i = 0; i < count; i++) {
		struct config_job job = { .pending = get_u8(in) };

		job.started_epoch = get_epoch(in);
		job.bytes_per_s = get_varint(in);
		if (i < POOL_JOB_KINDS)
			config->jobs[i] = job;
	}
}

struct config *state_get(struct reader in, struct osd_marks *marks)
{
	struct config *config = config_new();

	marks->confirmed = get_epoch(&in);
	marks->cleaned = get_epoch(&in);
	marks->closed = get_u8(&in);
	marks->totals = totals_get(&in);
	get_terms(&in, config);
	for (uint32_t left = get_count(&in, UINT16_MAX); left && !in.failed; left--) {
		const struct member member = get_member(&in);

		g_array_append_val(config->members, member);
	}

	struct reader map = get_blob(&in);

	config->map = map_decode(&map);
	for (uint32_t left = get_count(&in, UINT16_MAX); left && !in.failed; left--) {
		char *key = get_string(&in);

		g_tree_replace(config->settings, key, get_string(&in));
	}
	get_jobs(&in, config);
	config->unsettled = get_u8(&in);
	marks->lead = (struct segment_id){ 0 };
	if (in.left) {
		marks->lead.number = get_bounded(&in, UINT32_MAX);
		marks->lead.generation = get_u64(&in);
	}
	/* Later versions may add fields here, so bytes left over are no error. */
	if (!in.failed && config->map)
		return config;
	config_free(config);
	return NULL;
}
