#include "pool/members/discovery.h"

#include "backend/media/signature.h"
#include "util/memory.h"
#include "util/units.h"

void sighting_free(struct sighting *sighting)
{
	if (!sighting)
		return;
	if (sighting->medium)
		sighting->medium->ops->close(sighting->medium);
	config_free(sighting->config);
	writer_free(&sighting->state);
	free(sighting->path);
	free(sighting);
}

static void free_element(void *sighting)
{
	sighting_free(sighting);
}

GPtrArray *sightings_new(void)
{
	return g_ptr_array_new_with_free_func(free_element);
}

/* Making a filesystem on an old OSD may leave its back label (invariant 9). */
static int check_not_reused(const struct sighting *sighting, struct error *error)
{
	char found[64];

	if (sighting->medium->elastic || !sighting->label.front_lost ||
	    signature_find(sighting->medium, sighting->path, found, sizeof(found)) < 0 || !*found)
		return 0;
	return error_set(error, ENODATA, "it was an OSD, and now holds %s", found);
}

static int read_sighting(const struct pool *pool, struct sighting *sighting,
                         enum medium_access access, struct error *error)
{
	struct medium *medium = sighting->medium;
	const struct label *label = &sighting->label;
	struct medium_space space;

	TRY(label_read(medium, &sighting->label, &sighting->state, error));
	if (pool->options.mode != POOL_SALVAGE)
		TRY(check_not_reused(sighting, error));
	if (access == MEDIUM_WRITE && label->read_only_compatible)
		return error_set(
		        error, EPROTONOSUPPORT,
		        "it has features that this osdfs can only read; mount it with -o ro, "
		        "or use a newer osdfs");
	if (!medium->elastic && medium->ops->space(medium, &space) == 0 &&
	    space.total_bytes < label->size_bytes && access == MEDIUM_WRITE)
		return error_set(error, EIO, "it has been cut short, from %s to %s",
		                 units_size(label->size_bytes).text,
		                 units_size(space.total_bytes).text);
	sighting->config = state_get(reader_of(sighting->state.bytes, sighting->state.length),
	                             &sighting->marks);
	if (!sighting->config)
		sighting->marks = (struct osd_marks){ .cleaned = UINT64_MAX };
	return 0;
}

int sighting_open(const struct pool *pool, const char *path, enum medium_access access,
                  struct sighting **sighting, struct error *error)
{
	struct sighting *made = MEM_NEW(struct sighting, 1);
	int result = pool->options.open_medium(pool->options.medium_context, path, access,
	                                       &made->medium, error);

	made->path = mem_copy(path, strlen(path) + 1);
	if (result < 0)
		made->medium = NULL;
	else if ((result = read_sighting(pool, made, access, error)) < 0)
		(void)error_wrap(error, "%s", path);
	if (result < 0)
		sighting_free(g_steal_pointer(&made));
	*sighting = made;
	return result;
}

struct disk *sighting_disk(const struct pool *pool, const struct sighting *sighting)
{
	struct disk *disk = pool_disk(pool, sighting->label.number);

	if (!disk || !uuid_equal(&sighting->label.pool, &pool->uuid) ||
	    !uuid_equal(&sighting->label.osd, &member_of(pool, disk)->uuid))
		return NULL;
	return member_of(pool, disk)->state == MEMBER_GONE ? NULL : disk;
}

void sighting_attach(struct pool *pool, struct sighting *sighting, struct disk *disk)
{
	struct member *member = member_of(pool, disk);
	const uint64_t fork =
	        sighting->config ? config_fork(sighting->config, pool->config) : TERM_OPEN;

	sighting->medium->inherits_changes |= !sighting->marks.closed;
	pool_exclude(pool);
	osd_attach(disk->osd, g_steal_pointer(&sighting->medium), &sighting->label);
	pool_admit(pool);
	disk->marks = sighting->marks;
	disk->forked = disk->marks.vouched > fork;
	disk->marks.vouched = MIN(disk->marks.vouched, fork);
	free(member->path);
	member->path = mem_copy(sighting->path, strlen(sighting->path) + 1);
}

struct weighing {
	const struct config *own;
	uint64_t fork;
	uint64_t newest_epoch;
	uint64_t oldest_lost;
};

static void weigh_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	struct weighing *weighing = context;
	const struct record *record = &entry->record;

	(void)segment;
	if (!config_accepts(weighing->own, record->term, record->epoch))
		return;
	weighing->newest_epoch = MAX(weighing->newest_epoch, record->epoch);
	if (record->version > weighing->fork)
		weighing->oldest_lost = MIN(weighing->oldest_lost, record->version);
}

enum history_loss sighting_loss(const struct pool *pool, struct sighting *sighting,
                                const struct config *config)
{
	const uint16_t number = sighting->label.number;

	if (!sighting->config)
		return LOSS_NONE;

	struct weighing weighing = { sighting->config, config_fork(sighting->config, config),
		                     sighting->marks.vouched, UINT64_MAX };
	const bool behind = config_descends(config, sighting->config);

	/* An OSD that missed only the start of a term has nothing more; nor has one that was
	 * closed. */
	if (weighing.fork == TERM_OPEN ||
	    (behind && sighting->marks.vouched <= weighing.fork &&
	     (sighting->marks.closed || (number < config->members->len &&
	                                 config_member(config, number)->state == MEMBER_IN))))
		return LOSS_NONE;

	struct osd *osd = osd_new(pool->env);

	osd_attach(osd, sighting->medium, &sighting->label);
	(void)osd_find_readable(osd, sighting->marks.lead, weigh_record, &weighing);
	(void)osd_release(osd);
	osd_free(osd);
	if (weighing.oldest_lost == UINT64_MAX)
		return LOSS_NONE;
	return weighing.oldest_lost == weighing.newest_epoch &&
	                       sighting->marks.vouched < weighing.oldest_lost
	               ? LOSS_TAIL
	               : LOSS_DIVERGED;
}
