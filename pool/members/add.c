#include "pool/members/add.h"

#include "pool/members/weights.h"
#include "util/units.h"

/* Every OSD's state lists them all, with their paths. */
#define MOST_PATH_BYTES 4096U

struct uuid random_uuid(const struct env *env)
{
	struct uuid uuid;

	store_u64(uuid.bytes, env_random(env));
	store_u64(uuid.bytes + 8, env_random(env));
	/* A random one, by RFC 4122. */
	uuid.bytes[6] = (uuid.bytes[6] & 0x0f) | 0x40;
	uuid.bytes[8] = (uuid.bytes[8] & 0x3f) | 0x80;
	return uuid;
}

/* Small enough that a few in reserve are little, and large enough that the table is. */
uint32_t segment_bytes_for(uint64_t size_bytes)
{
	uint64_t bytes = 256 * KIB;

	while (bytes < 8 * MIB && 2 * bytes <= size_bytes / 256)
		bytes *= 2;
	while (bytes < MAX_SEGMENT_BYTES && bytes <= size_bytes / 65536)
		bytes *= 2;
	return (uint32_t)bytes;
}

static int size_of(struct medium *medium, const struct pool_new_osd *osd, uint64_t *bytes,
                   struct error *error)
{
	struct medium_space space;
	const int result = medium->ops->space(medium, &space);

	if (result < 0)
		return error_set(error, -result, "%s: its size cannot be read: %s", osd->path,
		                 strerror(-result));
	*bytes = medium->elastic ? space.free_bytes : space.total_bytes;
	if (medium->elastic && osd->cap_bytes)
		*bytes = MIN(*bytes, osd->cap_bytes);
	return 0;
}

int new_osd_size(const struct pool *pool, const struct pool_new_osd *osd, uint64_t *bytes,
                 struct error *error)
{
	struct medium *medium;

	TRY(pool->options.open_medium(pool->options.medium_context, osd->path, MEDIUM_INSPECT,
	                              &medium, error));

	const int result = size_of(medium, osd, bytes, error);

	medium->ops->close(medium);
	return result;
}

static int make_label(const struct pool *pool, struct medium *medium,
                      const struct pool_new_osd *osd, struct label *label, struct error *error)
{
	uint64_t bytes = 0;

	/* Two names for one export show only now. */
	if (label_read(medium, label, NULL, NULL) == 0 && uuid_equal(&label->pool, &pool->uuid))
		return error_set(error, EEXIST, "%s is already OSD %u of this pool", osd->path,
		                 label->number);
	TRY(size_of(medium, osd, &bytes, error));
	*label = (struct label){
		.format = FORMAT_VERSION,
		.pool = pool->uuid,
		.osd = random_uuid(pool->env),
		.number = (uint16_t)pool_disk_count(pool),
		.segment_bytes = osd->segment_bytes ? osd->segment_bytes : segment_bytes_for(bytes),
		.size_bytes = medium->elastic ? osd->cap_bytes : bytes,
		.created_ns = env_wall_ns(pool->env),
	};
	return 0;
}

static int add_one(struct pool *pool, const struct pool_new_osd *osd, struct error *error)
{
	struct medium *medium;
	struct label label;

	if (strlen(osd->path) >= MOST_PATH_BYTES)
		return error_set(error, ENAMETOOLONG, "the path of an OSD is too long");
	TRY(pool->options.open_medium(pool->options.medium_context, osd->path, MEDIUM_WRITE,
	                              &medium, error));

	int result = make_label(pool, medium, osd, &label, error);

	if (result < 0) {
		medium->ops->close(medium);
		return result;
	}

	const struct member member = { .uuid = label.osd,
		                       .path = g_strdup(osd->path),
		                       .domain = g_strdup(osd->domain ? osd->domain : ""),
		                       .server = g_strdup(medium->server) };
	g_array_append_val(pool->config->members, member);

	struct disk *disk = pool_add_disk(pool);

	osd_attach(disk->osd, medium, &label);
	disk_set_state(pool, disk, DISK_ONLINE);
	disk->tracked = disk->restarted = disk->checkpoint_due = true;
	pool_add_path(pool, osd->path);
	result = osd_write_state(disk->osd, NULL, 0);
	return result < 0 ? error_set(error, -result, "%s cannot be written: %s", osd->path,
	                              strerror(-result))
	                  : 0;
}

void undo_add_members(struct pool *pool, size_t count)
{
	assert(count <= pool_disk_count(pool));
	readers_exclude(pool);
	for (; count; count--) {
		const uint32_t last = pool_disk_count(pool) - 1;

		(void)osd_destroy(pool_disk(pool, last)->osd);
		g_ptr_array_remove_index(pool->members->disks, last);
		g_array_remove_index(pool->config->members, last);
	}
	readers_admit(pool);
}

int add_members(struct pool *pool, const struct pool_new_osd *osds, size_t count,
                struct error *error)
{
	const uint32_t before = pool_disk_count(pool);
	const uint32_t paths = pool->members->paths->len;
	size_t members = count;
	int result = 0;

	FOR_DISKS (pool, disk)
		members += disk->state != DISK_REMOVED;
	if (members > POOL_MAX_OSDS || before + count > UINT16_MAX)
		return error_set(error, E2BIG, "a pool has at most %u OSDs", POOL_MAX_OSDS);

	readers_exclude(pool);
	for (size_t i = 0; i < count && result == 0; i++)
		result = add_one(pool, &osds[i], error);
	if (result < 0) {
		undo_add_members(pool, pool_disk_count(pool) - before);
		g_ptr_array_set_size(pool->members->paths, (int)paths);
	}
	if (pool_disk_count(pool))
		weights_refresh(pool);
	readers_admit(pool);
	if (result == 0)
		weights_probe(pool);
	return result;
}
