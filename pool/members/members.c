#include "pool/members/members.h"

#include "util/memory.h"

#include <stdarg.h>

#define STATE(name) (1U << DISK_##name)

/* The diagram of pool/members/members.h: from each state, those that may follow. */
static const uint32_t TRANSITIONS[] = {
	[DISK_UNSEEN] = STATE(ONLINE) | STATE(MISSING),
	[DISK_ONLINE] = STATE(FAILED) | STATE(RETURNING),
	[DISK_MISSING] = STATE(FAILED) | STATE(RETURNING) | STATE(DIVERGED) | STATE(HEALED),
	[DISK_FAILED] = STATE(FAILED) | STATE(RETURNING) | STATE(DIVERGED) | STATE(HEALED),
	[DISK_RETURNING] = STATE(ONLINE) | STATE(FAILED) | STATE(RETURNING),
	[DISK_DIVERGED] = STATE(HEALED),
	[DISK_HEALED] = STATE(FAILED) | STATE(RETURNING) | STATE(DIVERGED),
	[DISK_REMOVED] = 0,
};

void disk_set_state(struct pool *pool, struct disk *disk, enum disk_state state)
{
	struct member *member = member_of(pool, disk);

	assert(disk->state != DISK_REMOVED);
	assert(state == DISK_REMOVED || TRANSITIONS[disk->state] & 1U << state);
	readers_exclude(pool);
	if (state == DISK_ONLINE || state == DISK_REMOVED) {
		member->state = state == DISK_ONLINE ? MEMBER_IN : MEMBER_GONE;
		member->healed = false;
		member->draining &= state == DISK_ONLINE;
		disk->state = state;
	} else {
		member->state = MEMBER_OUT;
		member->healed |= state == DISK_HEALED;
		/* A heal ends the pool's need of a diverged OSD, and still it must not return. */
		if (disk->state != DISK_DIVERGED)
			disk->state = member->healed && state == DISK_FAILED ? DISK_HEALED : state;
	}
	readers_admit(pool);
	assert(!disk_is_present(disk) || osd_medium(disk->osd));
}

void disk_close_medium(struct pool *pool, struct disk *disk)
{
	assert(!disk_is_present(disk));
	readers_exclude(pool);
	osd_detach(disk->osd);
	readers_admit(pool);
}

void disk_set_problem(struct disk *disk, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	g_free(disk->problem);
	disk->problem = g_strdup_vprintf(format, arguments);
	va_end(arguments);
}

static void free_disk(void *element)
{
	struct disk *disk = element;

	osd_free(disk->osd);
	g_free(disk->problem);
	free(disk);
}

static void clear_foreign(void *element)
{
	struct pool_foreign_device *device = element;

	g_free(device->path);
	g_free(device->problem);
}

struct members *pool_members_new(void)
{
	struct members *members = MEM_NEW(struct members, 1);

	members->disks = g_ptr_array_new_with_free_func(free_disk);
	members->paths = g_ptr_array_new_with_free_func(g_free);
	members->foreign = g_array_new(false, false, sizeof(struct pool_foreign_device));
	g_array_set_clear_func(members->foreign, clear_foreign);
	return members;
}

void pool_members_free(struct members *members)
{
	g_ptr_array_unref(members->disks);
	g_ptr_array_unref(members->paths);
	g_array_unref(members->foreign);
	free(members);
}

struct disk *pool_add_disk(struct pool *pool)
{
	struct disk *disk = MEM_NEW(struct disk, 1);

	assert(readers_are_excluded(pool));
	assert(pool_disk_count(pool) < pool->config->members->len);
	disk->number = (uint16_t)pool_disk_count(pool);
	disk->osd = osd_new(pool->env);
	disk->speed = 1;
	disk->tail.number = SEGMENT_NONE;
	if (member_of(pool, disk)->state == MEMBER_OUT)
		disk->state = member_of(pool, disk)->healed ? DISK_HEALED : DISK_MISSING;
	else
		disk->state =
		        member_of(pool, disk)->state == MEMBER_IN ? DISK_UNSEEN : DISK_REMOVED;
	g_ptr_array_add(pool->members->disks, disk);
	return disk;
}

void pool_unsettle(struct pool *pool)
{
	pool->config->unsettled = true;
	pool->members->unsettled_epoch = pool->epochs->newest + 1;
}

void pool_add_path(struct pool *pool, const char *path)
{
	if (!g_ptr_array_find_with_equal_func(pool->members->paths, path, g_str_equal, NULL))
		g_ptr_array_add(pool->members->paths, g_strdup(path));
}

int pool_find_member(const struct pool *pool, uint32_t number, struct disk **disk,
                     struct error *error)
{
	*disk = pool_disk(pool, number);
	if (*disk && (*disk)->state != DISK_REMOVED)
		return 0;
	*disk = NULL;
	(void)error_set(error, ENOENT, "the pool has no OSD %u", number);
	return -ENOENT;
}

void pool_request_job(struct pool *pool, enum pool_job_kind kind, uint64_t bytes_per_s)
{
	assert(writer_lock_is_held(pool) && kind < POOL_JOB_KINDS);
	pool->config->jobs[kind] =
	        (struct config_job){ true, pool->epochs->newest + 1, bytes_per_s };
	pool->epochs->revision++;
	pool_wake(pool);
}

void pool_note_members_changed(struct pool *pool)
{
	static const enum pool_job_kind kinds[] = { POOL_JOB_HEAL, POOL_JOB_DRAIN };

	for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
		if (pool->config->jobs[kinds[i]].pending)
			pool_request_job(pool, kinds[i], pool->config->jobs[kinds[i]].bytes_per_s);
	pool->backlog->heal_ns = 0;
	pool->backlog->heal_room_bytes = 0;
}

bool any_disk_serves(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_serves(disk))
			return true;
	return false;
}

bool any_disk_is_missed(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_is_missed(pool, disk))
			return true;
	return false;
}

bool any_disk_is_away(const struct pool *pool)
{
	FOR_DISKS (pool, disk)
		if (disk_is_away(pool, disk))
			return true;
	return false;
}

struct disk *disk_at_path(const struct pool *pool, const char *path)
{
	FOR_DISKS (pool, disk)
		if (disk_is_present(disk) && strcmp(member_of(pool, disk)->path, path) == 0)
			return disk;
	return NULL;
}

void *per_disk(const struct pool *pool, GArray *table, const struct disk *disk)
{
	assert(writer_lock_is_held(pool));
	if (table->len < pool_disk_count(pool))
		g_array_set_size(table, pool_disk_count(pool));
	return table->data + (size_t)disk->number * g_array_get_element_size(table);
}
