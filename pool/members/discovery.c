#include "pool/members/discovery.h"

#include "backend/media/signature.h"
#include "util/memory.h"
#include "util/units.h"

void found_osd_free(struct found_osd *found)
{
	if (!found)
		return;
	if (found->medium)
		found->medium->ops->close(found->medium);
	config_free(found->config);
	writer_free(&found->state);
	free(found->path);
	free(found);
}

GPtrArray *found_osds_new(void)
{
	return g_ptr_array_new_with_free_func((GDestroyNotify)found_osd_free);
}

/* Making a filesystem on an old OSD may leave its back label (invariant 9). */
static int check_not_reused(const struct found_osd *found, struct error *error)
{
	char contents[64];

	if (found->medium->elastic || !found->label.front_lost ||
	    signature_find(found->medium, found->path, contents, sizeof(contents)) < 0 ||
	    !*contents)
		return 0;
	return error_set(error, ENODATA, "it was an OSD, and now holds %s", contents);
}

static int read_label_and_state(const struct pool *pool, struct found_osd *found,
                                enum medium_access access, struct error *error)
{
	struct medium *medium = found->medium;
	const struct label *label = &found->label;
	struct medium_space space;

	TRY(label_read(medium, &found->label, &found->state, error));
	if (pool->options.mode != POOL_SALVAGE)
		TRY(check_not_reused(found, error));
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
	found->config =
	        state_get(reader_of(found->state.bytes, found->state.length), &found->marks);
	if (!found->config)
		found->marks = (struct osd_marks){ .cleaned = UINT64_MAX };
	return 0;
}

int discovery_open(const struct pool *pool, const char *path, enum medium_access access,
                   struct found_osd **found, struct error *error)
{
	struct found_osd *made = MEM_NEW(struct found_osd, 1);
	int result = pool->options.open_medium(pool->options.medium_context, path, access,
	                                       &made->medium, error);

	made->path = mem_copy(path, strlen(path) + 1);
	if (result < 0)
		made->medium = NULL;
	else if ((result = read_label_and_state(pool, made, access, error)) < 0)
		(void)error_wrap(error, "%s", path);
	if (result < 0)
		found_osd_free(g_steal_pointer(&made));
	*found = made;
	return result;
}

struct disk *discovery_disk(const struct pool *pool, const struct found_osd *found)
{
	struct disk *disk = pool_disk(pool, found->label.number);

	if (!disk || !uuid_equal(&found->label.pool, &pool->uuid) ||
	    !uuid_equal(&found->label.osd, &member_of(pool, disk)->uuid))
		return NULL;
	return disk->state == DISK_REMOVED ? NULL : disk;
}

void discovery_attach(struct pool *pool, struct found_osd *found, struct disk *disk)
{
	assert(!disk_is_present(disk));
	assert(discovery_disk(pool, found) == disk); /* invariant 9 */

	struct member *member = member_of(pool, disk);
	const uint64_t fork = found->config ? config_fork(found->config, pool->config) : TERM_OPEN;

	found->medium->inherits_changes |= !found->marks.closed;
	readers_exclude(pool);
	osd_attach(disk->osd, g_steal_pointer(&found->medium), &found->label);
	readers_admit(pool);
	disk->marks = found->marks;
	disk->forked = disk->marks.confirmed > fork;
	disk->marks.confirmed = MIN(disk->marks.confirmed, fork);
	free(member->path);
	member->path = mem_copy(found->path, strlen(found->path) + 1);
}

struct fork_search {
	const struct config *own;
	uint64_t fork;
	uint64_t newest_epoch;
	uint64_t oldest_lost;
};

static void note_record(void *context, G_GNUC_UNUSED uint32_t segment,
                        const struct segment_entry *entry)
{
	struct fork_search *search = context;
	const struct record *record = &entry->record;

	if (!config_accepts(search->own, record->term, record->epoch))
		return;
	search->newest_epoch = MAX(search->newest_epoch, record->epoch);
	if (record->version > search->fork)
		search->oldest_lost = MIN(search->oldest_lost, record->version);
}

enum history_loss discovery_loss(const struct pool *pool, struct found_osd *found,
                                 const struct config *config)
{
	const uint16_t number = found->label.number;

	if (!found->config)
		return LOSS_NONE;

	struct fork_search search = { found->config, config_fork(found->config, config),
		                      found->marks.confirmed, UINT64_MAX };
	const bool behind = config_descends(config, found->config);

	/* An OSD that missed only the start of a term has nothing more; nor has one that was
	 * closed. */
	if (search.fork == TERM_OPEN ||
	    (behind && found->marks.confirmed <= search.fork &&
	     (found->marks.closed || (number < config->members->len &&
	                              config_member(config, number)->state == MEMBER_IN))))
		return LOSS_NONE;

	struct osd *osd = osd_new(pool->env);

	osd_attach(osd, found->medium, &found->label);
	(void)osd_find_readable(osd, found->marks.lead, note_record, &search);
	(void)osd_release(osd);
	osd_free(osd);
	if (search.oldest_lost == UINT64_MAX)
		return LOSS_NONE;
	return search.oldest_lost == search.newest_epoch &&
	                       found->marks.confirmed < search.oldest_lost
	               ? LOSS_TAIL
	               : LOSS_DIVERGED;
}
