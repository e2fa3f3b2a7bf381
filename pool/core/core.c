#include "pool/core/core.h"

#include "pool/tuning/bursts.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/locality.h"
#include "util/memory.h"

#include <stdarg.h>

static void free_disk(void *element)
{
	struct disk *disk = element;

	osd_free(disk->osd);
	g_array_unref(disk->stuck);
	g_array_unref(disk->doomed);
	g_free(disk->problem);
	free(disk);
}

static void clear_foreign(void *element)
{
	struct pool_foreign_device *device = element;

	g_free(device->path);
	g_free(device->problem);
}

struct pool *pool_new(const struct pool_options *options)
{
	struct pool *pool = MEM_NEW(struct pool, 1);
	pthread_rwlockattr_t fair;

	pool->options = *options;
	pool->env = options->env;
	pool->directory = g_strdup(options->directory ? options->directory : g_get_tmp_dir());
	pool->paths = g_ptr_array_new_with_free_func(g_free);
	pool->foreign = g_array_new(false, false, sizeof(struct pool_foreign_device));
	g_array_set_clear_func(pool->foreign, clear_foreign);
	pool->disks = g_ptr_array_new_with_free_func(free_disk);
	pool->suspects = g_array_new(false, false, sizeof(struct page_key));
	pool->health.damaged = g_array_new(false, false, sizeof(uint64_t));
	pool->locality = locality_new(pool->env);
	pool->heat = heat_new();
	pool->bursts = bursts_new();
	pool->read_ahead = read_ahead_new(pool->env);
	pool->revision = 1;
	pool->backlog.lag_since_ns = POOL_NEVER;

	pthread_mutex_init(&pool->turn_lock, NULL);
	pthread_cond_init(&pool->turn_changed, NULL);
	pthread_mutex_init(&pool->reader_lock, NULL);
	pthread_mutex_init(&pool->notes_lock, NULL);
	pthread_rwlockattr_init(&fair);
	pthread_rwlockattr_setkind_np(&fair, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
	pthread_rwlock_init(&pool->view, &fair);
	pthread_rwlockattr_destroy(&fair);
	return pool;
}

void pool_free(struct pool *pool)
{
	if (pool->reader != pool->catalog)
		catalog_close(pool->reader);
	catalog_close(pool->catalog);
	g_ptr_array_unref(pool->disks);
	g_ptr_array_unref(pool->paths);
	g_array_unref(pool->foreign);
	g_array_unref(pool->suspects);
	g_array_unref(pool->health.damaged);
	config_free(pool->config);
	locality_free(pool->locality);
	heat_free(pool->heat);
	bursts_free(pool->bursts);
	read_ahead_free(pool->read_ahead);
	g_free(pool->directory);
	pthread_rwlock_destroy(&pool->view);
	pthread_mutex_destroy(&pool->notes_lock);
	pthread_mutex_destroy(&pool->reader_lock);
	pthread_cond_destroy(&pool->turn_changed);
	pthread_mutex_destroy(&pool->turn_lock);
	free(pool);
}

void writer_lock(struct pool *pool)
{
	pthread_mutex_lock(&pool->turn_lock);
	for (const uint64_t ticket = pool->next_ticket++; pool->turn != ticket;)
		pthread_cond_wait(&pool->turn_changed, &pool->turn_lock);
	pthread_mutex_unlock(&pool->turn_lock);

	pool->turn_excludes = pool->reader == pool->catalog;
	if (pool->turn_excludes)
		readers_exclude(pool);
}

void writer_unlock(struct pool *pool)
{
	pthread_mutex_lock(&pool->notes_lock);
	for (size_t i = 0; i < POOL_JOB_KINDS; i++)
		pool->job_notes[i] = pool->jobs[i].status;
	memset(pool->spaces_until_ns, 0, sizeof(pool->spaces_until_ns));
	pool->noted_totals = pool->totals;
	pool->noted_turn++;
	pthread_mutex_unlock(&pool->notes_lock);
	if (pool->turn_excludes)
		readers_admit(pool);

	pthread_mutex_lock(&pool->turn_lock);
	pool->turn++;
	pthread_cond_broadcast(&pool->turn_changed);
	pthread_mutex_unlock(&pool->turn_lock);
}

bool writer_lock_is_wanted(struct pool *pool)
{
	pthread_mutex_lock(&pool->turn_lock);
	const bool awaited = pool->next_ticket > pool->turn + 1;

	pthread_mutex_unlock(&pool->turn_lock);
	return awaited;
}

void readers_exclude(struct pool *pool)
{
	if (pool->exclusions++ == 0)
		pthread_rwlock_wrlock(&pool->view);
}

void readers_admit(struct pool *pool)
{
	if (--pool->exclusions == 0)
		pthread_rwlock_unlock(&pool->view);
}

void pool_wake(const struct pool *pool)
{
	if (pool->options.wake)
		pool->options.wake(pool->options.wake_context);
}

void pool_event(const struct pool *pool, enum log_level level, const char *name,
                const struct disk *disk, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	AUTO_FREE char *text = g_strdup_vprintf(format, arguments);

	va_end(arguments);
	env_log(pool->env, level, "%s", text);
	if (pool->options.event)
		pool->options.event(pool->options.event_context, name,
		                    disk ? member_of(pool, disk)->path : NULL, text);
}

void pool_unsettle(struct pool *pool)
{
	pool->config->unsettled = true;
	pool->unsettled_epoch = pool->newest_epoch + 1;
}

void pool_add_path(struct pool *pool, const char *path)
{
	if (!g_ptr_array_find_with_equal_func(pool->paths, path, g_str_equal, NULL))
		g_ptr_array_add(pool->paths, g_strdup(path));
}

int pool_find_member(const struct pool *pool, uint32_t number, struct disk **disk,
                     struct error *error)
{
	*disk = pool_disk(pool, number);
	if (*disk && member_of(pool, *disk)->state != MEMBER_GONE)
		return 0;
	*disk = NULL;
	(void)error_set(error, ENOENT, "the pool has no OSD %u", number);
	return -ENOENT;
}

struct disk *pool_add_disk(struct pool *pool)
{
	struct disk *disk = MEM_NEW(struct disk, 1);

	disk->number = (uint16_t)pool->disks->len;
	disk->osd = osd_new(pool->env);
	disk->speed = 1;
	disk->tail.number = SEGMENT_NONE;
	disk->stuck = g_array_new(false, false, sizeof(uint32_t));
	disk->doomed = g_array_new(false, false, sizeof(uint32_t));
	g_ptr_array_add(pool->disks, disk);
	return disk;
}

void disk_set_problem(struct disk *disk, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	g_free(disk->problem);
	disk->problem = g_strdup_vprintf(format, arguments);
	va_end(arguments);
}
