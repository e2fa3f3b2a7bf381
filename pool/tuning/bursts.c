#include "pool/tuning/bursts.h"

#include "util/memory.h"
#include "util/mutex.h"

#define PAUSE_NS (300 * NS_PER_MS)

enum {
	SLOTS = 32,
	FEWEST_FILES = 8,
	/* A longer burst is a walk over everything, such as a backup, and is dropped. */
	MOST_FILES = 8192,
};

struct slot {
	struct burst burst; /* without files, the slot is free */
	uint64_t group;
	int64_t last_ns;
};

struct bursts {
	struct mutex lock;
	struct slot slots[SLOTS];
};

struct bursts *bursts_new(void)
{
	return MEM_NEW(struct bursts, 1);
}

void bursts_free(struct bursts *bursts)
{
	for (size_t i = 0; i < SLOTS; i++)
		g_clear_pointer(&bursts->slots[i].burst.files, g_array_unref);
	free(bursts);
}

/* The group's burst if it is still going, or else a free slot, or NULL. */
static struct slot *slot_for(struct bursts *bursts, uint64_t group, int64_t now_ns)
{
	assert(mutex_is_held(&bursts->lock));

	struct slot *spare = NULL;

	for (size_t i = 0; i < SLOTS; i++) {
		struct slot *slot = &bursts->slots[i];

		if (!slot->burst.files)
			spare = spare ? spare : slot;
		else if (slot->group == group && now_ns - slot->last_ns < PAUSE_NS)
			return slot;
	}
	return spare;
}

bool bursts_note(struct bursts *bursts, const struct pool_reader *reader, uint64_t file,
                 int64_t now_ns)
{
	MUTEX_HOLD(&bursts->lock);
	struct slot *slot = slot_for(bursts, reader->group, now_ns);
	const bool begun = slot && !slot->burst.files;

	if (begun)
		*slot = (struct slot){ { g_array_new(false, false, sizeof(file)), 0 },
			               reader->group,
			               0 };
	if (slot) {
		struct burst *burst = &slot->burst;
		const uint32_t count = burst->files->len;

		if (count <= MOST_FILES &&
		    (!count || g_array_index(burst->files, uint64_t, count - 1) != file))
			g_array_append_val(burst->files, file);
		if (reader->qos_ns && (!burst->qos_ns || reader->qos_ns < burst->qos_ns))
			burst->qos_ns = reader->qos_ns;
		slot->last_ns = now_ns;
	}
	return begun;
}

int64_t bursts_due_ns(struct bursts *bursts)
{
	int64_t due_ns = POOL_NEVER;

	MUTEX_HOLD(&bursts->lock);
	for (size_t i = 0; i < SLOTS; i++)
		if (bursts->slots[i].burst.files)
			due_ns = MIN(due_ns, bursts->slots[i].last_ns + PAUSE_NS);
	return due_ns;
}

bool bursts_take(struct bursts *bursts, int64_t now_ns, struct burst *burst)
{
	bool taken = false;

	MUTEX_HOLD(&bursts->lock);
	for (size_t i = 0; i < SLOTS && !taken; i++) {
		struct slot *slot = &bursts->slots[i];

		if (!slot->burst.files || now_ns - slot->last_ns < PAUSE_NS)
			continue;
		*burst = slot->burst;
		slot->burst.files = NULL;
		taken = burst->files->len >= FEWEST_FILES && burst->files->len <= MOST_FILES;
		if (!taken)
			g_array_unref(burst->files);
	}
	return taken;
}
