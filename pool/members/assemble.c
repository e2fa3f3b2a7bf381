/* Assembling a pool: from a list of paths to its configuration and its disks.
 *
 * Every OSD's label has the configuration as of the last term that it saw, so they may disagree:
 * one was away, or the power failed while a term was being written. The newest is elected, unless
 * that would drop something which another OSD has confirmed. Then two halves of the pool have been
 * written separately, and it will not open (invariant 10). */
#include "backend/media/media.h"
#include "pool/members/discovery.h"
#include "util/memory.h"

static void note_foreign(struct pool *pool, const char *path, const char *problem)
{
	char *shown = media_without_secrets(path);
	const size_t length = strlen(shown);
	const bool repeats =
	        g_str_has_prefix(problem, shown) && g_str_has_prefix(problem + length, ": ");
	const struct pool_foreign_device device = { shown, g_strdup(repeats ? problem + length + 2
		                                                            : problem) };

	g_array_append_val(pool->members->foreign, device);
}

static enum medium_access access_of(const struct pool *pool)
{
	if (pool->options.mode == POOL_SALVAGE)
		return MEDIUM_INSPECT;
	return pool->options.mode == POOL_READ_WRITE ? MEDIUM_WRITE : MEDIUM_READ;
}

static struct found_osd *twin_of(const GPtrArray *all_found, const struct label *label)
{
	for (uint32_t i = 0; i < all_found->len; i++) {
		struct found_osd *other = all_found->pdata[i];

		if (uuid_equal(&other->label.osd, &label->osd))
			return other;
	}
	return NULL;
}

/* A path that is locked means a second writer, unless it is not one of the OSDs still looked for.
 */
static bool is_taken(const struct pool *pool, const GPtrArray *all_found, const char *path,
                     bool knows_uuid)
{
	struct found_osd *found;
	struct error unused;
	const int result = discovery_open(pool, path, MEDIUM_INSPECT, &found, &unused);
	const bool taken = result < 0
	                           ? result != -ENODATA
	                           : (!knows_uuid || uuid_equal(&found->label.pool, &pool->uuid)) &&
	                                     !twin_of(all_found, &found->label);

	found_osd_free(found);
	return taken;
}

static bool is_at_home(const struct found_osd *found)
{
	const struct config *config = found->config;
	const uint16_t number = found->label.number;

	return config && number < config->members->len &&
	       g_strcmp0(config_member(config, number)->path, found->path) == 0;
}

/* Of two with one label, the original is the newer, or else the one that has not moved. */
static void keep_original(struct pool *pool, GPtrArray *all_found, struct found_osd *found)
{
	struct found_osd *twin = twin_of(all_found, &found->label);

	g_ptr_array_add(all_found, found);
	if (!twin)
		return;

	const bool found_wins = found->label.sequence != twin->label.sequence
	                                ? found->label.sequence > twin->label.sequence
	                                : is_at_home(found) && !is_at_home(twin);
	struct found_osd *clone = found_wins ? twin : found;
	AUTO_FREE char *problem =
	        g_strdup_printf("it is a clone of OSD %u (%s)", clone->label.number,
	                        (found_wins ? found : twin)->path);

	note_foreign(pool, clone->path, problem);
	g_ptr_array_remove(all_found, clone);
}

static int look_at(struct pool *pool, GPtrArray *all_found, const char *path, struct error *error)
{
	const bool knows_uuid = pool->options.uuid || all_found->len;
	struct found_osd *found;
	int result = discovery_open(pool, path, access_of(pool), &found, error);

	if (result == -EBUSY && is_taken(pool, all_found, path, knows_uuid))
		return result;
	if (result == 0 && knows_uuid && !uuid_equal(&found->label.pool, &pool->uuid)) {
		result = error_set(error, EXDEV, "%s: it is an OSD of another pool, %s", path,
		                   uuid_format(&found->label.pool).text);
		found_osd_free(found);
	}
	if (result == -EPROTONOSUPPORT || (result < 0 && pool->options.rebuild))
		return result;
	if (result < 0) {
		note_foreign(pool, path, error->text);
		return 0;
	}
	pool->uuid = found->label.pool;
	keep_original(pool, all_found, found);
	return 0;
}

/* Whether no other OSD has a term that follows the last of this one. */
static bool ends_a_chain(const GPtrArray *all_found, uint32_t index)
{
	const struct config *config = ((struct found_osd *)all_found->pdata[index])->config;

	for (uint32_t i = 0; config && i < all_found->len; i++) {
		const struct config *other = ((struct found_osd *)all_found->pdata[i])->config;

		/* Of those that end in the same term, the first stands for all. */
		if (i != index && other && config_descends(other, config) &&
		    (i < index || !config_descends(config, other)))
			return false;
	}
	return config != NULL;
}

static int refuse_halves(const struct pool *pool, const GPtrArray *all_found,
                         const struct config *config, struct error *error)
{
	g_autoptr(GString) ours = g_string_new(NULL);
	g_autoptr(GString) theirs = g_string_new(NULL);

	for (uint32_t i = 0; i < all_found->len; i++) {
		struct found_osd *found = all_found->pdata[i];
		const bool apart = discovery_loss(pool, found, config) == LOSS_DIVERGED ||
		                   (found->config && !config_descends(config, found->config));

		g_string_append_printf(apart ? theirs : ours, " %s", found->path);
	}
	return error_set(
	        error, ENOTUNIQ,
	        "these OSDs have been written separately, and will not be merged.\n"
	        "  one half:      %s\n  the other half:%s\n"
	        "Copy out the half to give up:  osdfs salvage ITS-OSDS... DEST\n"
	        "Keep the other:                osdfs rebuild --force POOL ITS-OSDS...\n"
	        "Take each disk back empty:     osdfs wipe OSD; osdfs replace POOL NUMBER OSD",
	        ours->str + !!ours->len, theirs->str);
}

/* Whether each OSD that was found, and that the last term has in service, has that term. */
static bool reached_all(const GPtrArray *all_found, const struct config *config)
{
	for (uint32_t i = 0; i < all_found->len; i++) {
		const struct found_osd *found = all_found->pdata[i];

		if (found->config && found->label.number < config->members->len &&
		    config_member(config, found->label.number)->state == MEMBER_IN &&
		    !config_descends(found->config, config))
			return false;
	}
	return true;
}

/* Two terms can start at the same epoch: the power fails when only one OSD has the first, and the
 * next mount lacks that OSD. The pool, and its catalog, went on from the one that reached all its
 * OSDs. */
static bool is_newer(const GPtrArray *all_found, const struct config *a, const struct config *b)
{
	if (config_term(a)->first != config_term(b)->first)
		return config_term(a)->first > config_term(b)->first;
	return reached_all(all_found, a) && !reached_all(all_found, b);
}

/* The history to go on with is the newest that leaves out nothing which was confirmed. */
static int elect(const struct pool *pool, const GPtrArray *all_found, struct found_osd **elected,
                 struct error *error)
{
	enum history_loss least = LOSS_DIVERGED;

	*elected = NULL;
	for (uint32_t i = 0; i < all_found->len; i++) {
		struct found_osd *candidate = all_found->pdata[i];
		enum history_loss loss = LOSS_NONE;

		if (!ends_a_chain(all_found, i))
			continue;
		for (uint32_t j = 0; j < all_found->len && loss != LOSS_DIVERGED; j++) {
			const enum history_loss one =
			        discovery_loss(pool, all_found->pdata[j], candidate->config);

			loss = MAX(loss, one);
		}
		if (!*elected || loss < least ||
		    (loss == least && is_newer(all_found, candidate->config, (*elected)->config))) {
			*elected = candidate;
			least = loss;
		}
	}
	if (*elected)
		return least == LOSS_DIVERGED
		               ? refuse_halves(pool, all_found, (*elected)->config, error)
		               : 0;
	if (all_found->len || !pool->members->foreign->len)
		return error_set(error, ENODEV, "no OSD with a readable list of members was found");

	const struct pool_foreign_device *first =
	        &g_array_index(pool->members->foreign, struct pool_foreign_device, 0);

	return error_set(error, ENODEV, "none of the pool's OSDs was found; %s: %s", first->path,
	                 first->problem);
}

/* Counts only grow, and each OSD rewrites its state at its own times. */
static void merge_counts(struct config *config, const struct config *other)
{
	if (!other || !config_descends(config, other))
		return;
	for (uint32_t i = 0; i < MIN(config->members->len, other->members->len); i++) {
		struct member *ours = config_member(config, i);
		const struct member *theirs = config_member(other, i);

		if (theirs->seen_epoch <= config_fork(config, other))
			ours->seen_epoch = MAX(ours->seen_epoch, theirs->seen_epoch);
		ours->errors.read = MAX(ours->errors.read, theirs->errors.read);
		ours->errors.write = MAX(ours->errors.write, theirs->errors.write);
		ours->errors.checksum = MAX(ours->errors.checksum, theirs->errors.checksum);
	}
}

static void attach_member(struct pool *pool, struct found_osd *found)
{
	struct disk *disk = discovery_disk(pool, found);

	if (!disk) {
		note_foreign(pool, found->path,
		             "it is no longer a member of this pool; free it with: osdfs wipe");
		return;
	}
	merge_counts(pool->config, found->config);
	discovery_attach(pool, found, disk);
	disk_set_state(pool, disk, disk->state == DISK_UNSEEN ? DISK_ONLINE : DISK_RETURNING);
}

/* A crash during `add` can leave a member that only the configuration knows the path of. */
static void find_new_member(struct pool *pool, struct disk *disk)
{
	const struct member *member = member_of(pool, disk);
	struct found_osd *found;
	struct error unused;

	if (disk->state != DISK_UNSEEN || member->seen_epoch || pool->options.rebuild ||
	    pool->options.mode == POOL_SALVAGE ||
	    discovery_open(pool, member->path, access_of(pool), &found, &unused) < 0)
		return;
	if (discovery_disk(pool, found) == disk) {
		pool_add_path(pool, found->path);
		attach_member(pool, found);
	}
	found_osd_free(found);
}

static void explain_absence(const struct pool *pool, struct disk *disk)
{
	const struct member *member = member_of(pool, disk);

	if (disk_is_present(disk) || disk->state == DISK_REMOVED)
		return;
	disk_set_problem(disk, "it was not found");
	for (uint32_t i = 0; i < pool->members->foreign->len; i++) {
		const struct pool_foreign_device *device =
		        &g_array_index(pool->members->foreign, struct pool_foreign_device, i);

		if (strcmp(device->path, member->path) == 0)
			disk_set_problem(disk, "%s", device->problem);
	}
}

int members_assemble(struct pool *pool, struct error *error)
{
	g_autoptr(GPtrArray) all_found = found_osds_new();
	struct found_osd *elected;
	struct osd_marks unused;

	if (pool->options.uuid)
		memcpy(pool->uuid.bytes, pool->options.uuid, sizeof(pool->uuid.bytes));
	for (uint32_t i = 0; i < pool->members->paths->len; i++)
		TRY(look_at(pool, all_found, pool->members->paths->pdata[i], error));
	TRY(elect(pool, all_found, &elected, error));
	assert(elected);

	pool->config = state_get(reader_of(elected->state.bytes, elected->state.length), &unused);
	while (pool_disk_count(pool) < pool->config->members->len)
		(void)pool_add_disk(pool);
	for (uint32_t i = 0; i < all_found->len; i++)
		attach_member(pool, all_found->pdata[i]);
	FOR_DISKS (pool, disk) {
		find_new_member(pool, disk);
		explain_absence(pool, disk);
	}
	return 0;
}
