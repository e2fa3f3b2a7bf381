#include "t/sim/platter.h"

#include "util/memory.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

enum {
	SECTOR_BYTES = 512,
	/* The block that stands for the file's directory entry. */
	ENTRY = PLATTER_FILE_BLOCKS,
	KEYS_PER_FILE = PLATTER_FILE_BLOCKS + 1,
};

struct change {
	struct spot spot;
	uint8_t *before;
	uint8_t *after;
	bool follows_entry; /* it stands or falls with the removal of its file */
};

struct platter {
	GHashTable *blocks; /* as reads see them; the values are counted boxes, never changed */
	GArray *unflushed;
	GHashTable *touched; /* the files that this writer has changed since its last flush */
	uint32_t files;
};

/* How one disk's cache behaves at one cut. */
struct fate {
	struct rng *rng;
	guint kept_prefix;
	double keep; /* the chance of each later change */
	double tear; /* the chance that a kept block is kept only in part */
};

static void *key_of(struct spot spot)
{
	return GUINT_TO_POINTER(spot.file * KEYS_PER_FILE + spot.block);
}

static struct spot spot_of(const void *key)
{
	return (struct spot){ GPOINTER_TO_UINT(key) / KEYS_PER_FILE,
		              GPOINTER_TO_UINT(key) % KEYS_PER_FILE };
}

static uint8_t *box_of(const uint8_t *bytes)
{
	return memcpy(g_rc_box_alloc(PLATTER_BLOCK_BYTES), bytes, PLATTER_BLOCK_BYTES);
}

static uint8_t *share(uint8_t *block)
{
	return block ? g_rc_box_acquire(block) : NULL;
}

static void release(void *block)
{
	if (block)
		g_rc_box_release(block);
}

static void clear_change(void *change)
{
	release(((struct change *)change)->before);
	release(((struct change *)change)->after);
}

struct platter *platter_new(void)
{
	struct platter *platter = MEM_NEW(struct platter, 1);

	platter->blocks = g_hash_table_new_full(NULL, NULL, NULL, release);
	platter->unflushed = g_array_new(FALSE, FALSE, sizeof(struct change));
	platter->touched = g_hash_table_new(NULL, NULL);
	g_array_set_clear_func(platter->unflushed, clear_change);
	return platter;
}

struct platter *platter_copy(const struct platter *platter)
{
	struct platter *copy = platter_new();
	GHashTableIter blocks;
	void *key;
	void *block;

	g_hash_table_iter_init(&blocks, platter->blocks);
	while (g_hash_table_iter_next(&blocks, &key, &block))
		g_hash_table_insert(copy->blocks, key, share(block));
	for (guint i = 0; i < platter->unflushed->len; i++) {
		const struct change *change = &g_array_index(platter->unflushed, struct change, i);

		share(change->before);
		share(change->after);
		g_array_append_vals(copy->unflushed, change, 1);
	}
	copy->files = platter->files;
	return copy;
}

void platter_free(struct platter *platter)
{
	if (!platter)
		return;
	g_hash_table_unref(platter->blocks);
	g_array_unref(platter->unflushed);
	g_hash_table_unref(platter->touched);
	free(platter);
}

const uint8_t *platter_get(const struct platter *platter, struct spot spot)
{
	return g_hash_table_lookup(platter->blocks, key_of(spot));
}

bool platter_has_file(const struct platter *platter, uint32_t file)
{
	return platter_get(platter, (struct spot){ file, ENTRY }) != NULL;
}

uint32_t platter_file_limit(const struct platter *platter)
{
	uint32_t limit = 0;

	for (uint32_t seen = 0; seen < platter->files; limit++)
		seen += platter_has_file(platter, limit);
	return limit;
}

uint32_t platter_file_count(const struct platter *platter)
{
	return platter->files;
}

bool platter_pick(const struct platter *platter, struct rng *rng, struct spot *spot)
{
	const uint32_t count = g_hash_table_size(platter->blocks) - platter->files;
	uint64_t skip = count ? rng_below(rng, count) : 0;
	GHashTableIter blocks;
	void *key;

	g_hash_table_iter_init(&blocks, platter->blocks);
	while (g_hash_table_iter_next(&blocks, &key, NULL)) {
		*spot = spot_of(key);
		if (spot->block != ENTRY && skip-- == 0)
			return true;
	}
	return false;
}

/* Takes `block`. */
static void set(struct platter *platter, struct spot spot, uint8_t *block)
{
	if (spot.block == ENTRY) {
		platter->files -= platter_has_file(platter, spot.file);
		platter->files += block != NULL;
	}
	if (block)
		g_hash_table_insert(platter->blocks, key_of(spot), block);
	else
		g_hash_table_remove(platter->blocks, key_of(spot));
}

static void record(struct platter *platter, struct spot spot, uint8_t *block, bool follows_entry)
{
	const struct change change = {
		.spot = spot,
		.before = share(g_hash_table_lookup(platter->blocks, key_of(spot))),
		.after = share(block),
		.follows_entry = follows_entry,
	};

	g_array_append_val(platter->unflushed, change);
	g_hash_table_add(platter->touched, GUINT_TO_POINTER(spot.file));
	set(platter, spot, block);
}

void platter_put(struct platter *platter, struct spot spot, const uint8_t *bytes)
{
	record(platter, spot, bytes ? box_of(bytes) : NULL, false);
}

void platter_create(struct platter *platter, uint32_t file)
{
	record(platter, (struct spot){ file, ENTRY }, g_rc_box_alloc(1), false);
}

void platter_remove(struct platter *platter, uint32_t file, uint32_t blocks)
{
	record(platter, (struct spot){ file, ENTRY }, NULL, false);
	for (struct spot spot = { file, 0 }; spot.block < blocks; spot.block++)
		if (platter_get(platter, spot))
			record(platter, spot, NULL, true);
}

void platter_damage(struct platter *platter, struct spot spot, const uint8_t *bytes)
{
	set(platter, spot, box_of(bytes));
}

void platter_reopen(struct platter *platter)
{
	g_hash_table_remove_all(platter->touched);
}

void platter_flush(struct platter *platter, bool all)
{
	for (guint i = platter->unflushed->len; i-- > 0;) {
		const uint32_t file = g_array_index(platter->unflushed, struct change, i).spot.file;

		if (all || g_hash_table_contains(platter->touched, GUINT_TO_POINTER(file)))
			g_array_remove_index(platter->unflushed, i);
	}
	g_hash_table_remove_all(platter->touched);
}

static struct fate choose_fate(struct rng *rng, guint changes)
{
	static const double CHANCES[] = { 0, 0, 0.1, 0.5, 0.9, 1 };

	if (!rng)
		return (struct fate){ 0 };

	struct fate fate = { .rng = rng };

	fate.kept_prefix = rng_below(rng, 2) ? 0 : (guint)rng_below(rng, changes + 1);
	fate.keep = CHANCES[rng_below(rng, G_N_ELEMENTS(CHANCES))];
	fate.tear = CHANCES[rng_below(rng, G_N_ELEMENTS(CHANCES))] / 2;
	return fate;
}

static uint8_t *tear(const uint8_t *old, const uint8_t *new, struct rng *rng)
{
	uint8_t *block = g_rc_box_alloc0(PLATTER_BLOCK_BYTES);

	for (size_t at = 0; at < PLATTER_BLOCK_BYTES; at += SECTOR_BYTES) {
		const uint8_t *source = rng_below(rng, 2) ? new : old;

		if (source)
			memcpy(block + at, source + at, SECTOR_BYTES);
	}
	return block;
}

/* Returns whether any of it reached the disk. */
static bool land(struct platter *platter, const struct change *change, const struct fate *fate,
                 guint position)
{
	const bool certain = position < fate->kept_prefix || change->follows_entry;

	if (!certain && rng_unit(fate->rng) >= fate->keep)
		return false;
	if (certain || change->spot.block == ENTRY || rng_unit(fate->rng) >= fate->tear)
		set(platter, change->spot, share(change->after));
	else
		set(platter, change->spot,
		    tear(platter_get(platter, change->spot), change->after, fate->rng));
	return true;
}

void platter_cut(struct platter *platter, struct rng *rng)
{
	const struct change *changes = (const struct change *)(void *)platter->unflushed->data;
	const guint count = platter->unflushed->len;
	const struct fate fate = choose_fate(rng, count);
	/* Once the creation or removal of a file is lost, so is all that came after it there. */
	g_autoptr(GHashTable) stuck = g_hash_table_new(NULL, NULL);

	for (guint i = count; i-- > 0;)
		set(platter, changes[i].spot, share(changes[i].before));
	for (guint i = 0; rng && i < count; i++) {
		void *file = GUINT_TO_POINTER(changes[i].spot.file);

		if (!g_hash_table_contains(stuck, file) && !land(platter, &changes[i], &fate, i) &&
		    changes[i].spot.block == ENTRY)
			g_hash_table_add(stuck, file);
	}
	g_array_set_size(platter->unflushed, 0);
	g_hash_table_remove_all(platter->touched);
}
