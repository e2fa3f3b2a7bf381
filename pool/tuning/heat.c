#include "pool/tuning/heat.h"

#include "util/env.h"
#include "util/hash.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <math.h>

#define HALF_LIFE_NS (60 * NS_PER_S)

enum {
	SETS = 4096,
	WAYS = 4,
};

struct heat {
	struct mutex lock;
	struct heat_entry entries[SETS * WAYS];
};

struct heat *heat_new(void)
{
	return MEM_NEW(struct heat, 1);
}

static struct heat_entry cooled(const struct heat_entry *entry, int64_t now_ns)
{
	const float kept = exp2f((float)MIN(0, entry->read_ns - now_ns) / (float)HALF_LIFE_NS);
	struct heat_entry result = *entry;

	result.reads *= kept;
	result.requests *= kept;
	return result;
}

static struct heat_entry *set_of(struct heat *heat, struct page_key key)
{
	return &heat->entries[HASH_WORDS(key.file, key.number) % SETS * WAYS];
}

static struct heat_entry *find(struct heat *heat, struct page_key key)
{
	assert(mutex_is_held(&heat->lock));

	struct heat_entry *set = set_of(heat, key);

	for (size_t i = 0; i < WAYS; i++)
		if (page_key_compare(set[i].key, key) == 0)
			return &set[i];
	return NULL;
}

static struct heat_entry *make_way(struct heat *heat, struct page_key key, int64_t now_ns)
{
	struct heat_entry *set = set_of(heat, key);
	struct heat_entry *coldest = set;

	for (size_t i = 1; i < WAYS; i++)
		if (cooled(&set[i], now_ns).reads < cooled(coldest, now_ns).reads)
			coldest = &set[i];
	*coldest = (struct heat_entry){ .key = key };
	return coldest;
}

void heat_note(struct heat *heat, const struct heat_entry *read)
{
	MUTEX_HOLD(&heat->lock);
	struct heat_entry *entry = find(heat, read->key);

	entry = entry ? entry : make_way(heat, read->key, read->read_ns);

	const struct heat_entry before = cooled(entry, read->read_ns);

	*entry = *read;
	entry->reads += before.reads;
	entry->requests += before.requests;
	entry->moved_ns = before.moved_ns;
}

struct heat_entry heat_of(struct heat *heat, struct page_key key, int64_t now_ns)
{
	MUTEX_HOLD(&heat->lock);
	const struct heat_entry *entry = find(heat, key);
	return entry ? cooled(entry, now_ns) : (struct heat_entry){ 0 };
}

void heat_note_move(struct heat *heat, struct page_key key, int64_t now_ns)
{
	MUTEX_HOLD(&heat->lock);
	struct heat_entry *entry = find(heat, key);

	if (entry)
		entry->moved_ns = now_ns;
}

GArray *heat_served_by(struct heat *heat, uint16_t osd, int64_t now_ns)
{
	GArray *found = g_array_new(false, false, sizeof(struct heat_entry));

	MUTEX_HOLD(&heat->lock);
	for (size_t i = 0; i < G_N_ELEMENTS(heat->entries); i++) {
		if (heat->entries[i].key.file && heat->entries[i].osd == osd) {
			const struct heat_entry entry = cooled(&heat->entries[i], now_ns);

			g_array_append_val(found, entry);
		}
	}
	return found;
}
