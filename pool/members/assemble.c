/* From a list of paths to a pool's configuration and disks. */
#include "pool/members/discovery.h"

#include "backend/media/media.h"
#include "util/memory.h"

#include <assert.h>

static void note_stranger(struct pool *pool, const char *path, const char *problem)
{
	char *shown = media_without_secrets(path);
	const size_t length = strlen(shown);
	const bool repeats =
	        g_str_has_prefix(problem, shown) && g_str_has_prefix(problem + length, ": ");
	const struct pool_stranger stranger = { shown, g_strdup(repeats ? problem + length + 2
		                                                        : problem) };

	g_array_append_val(pool->strangers, stranger);
}

static enum medium_access access_of(const struct pool *pool)
{
	if (pool->options.mode == POOL_SALVAGE)
		return MEDIUM_INSPECT;
	return pool->options.mode == POOL_READ_WRITE ? MEDIUM_WRITE : MEDIUM_READ;
}

static struct sighting *twin_of(const GPtrArray *sightings, const struct label *label)
{
	for (uint32_t i = 0; i < sightings->len; i++) {
		struct sighting *other = sightings->pdata[i];

		if (uuid_equal(&other->label.osd, &label->osd))
			return other;
	}
	return NULL;
}

/* A path that is locked means a second writer, unless it is not one of the OSDs still looked for.
 */
static bool is_taken(const struct pool *pool, const GPtrArray *sightings, const char *path,
                     bool knows_uuid)
{
	struct sighting *sighting;
	struct error unused;
	const int result = sighting_open(pool, path, MEDIUM_INSPECT, &sighting, &unused);
	const bool taken =
	        result < 0 ? result != -ENODATA
	                   : (!knows_uuid || uuid_equal(&sighting->label.pool, &pool->uuid)) &&
	                             !twin_of(sightings, &sighting->label);

	sighting_free(sighting);
	return taken;
}

static bool is_at_home(const struct sighting *sighting)
{
	const struct config *config = sighting->config;
	const uint16_t number = sighting->label.number;

	return config && number < config->members->len &&
	       g_strcmp0(config_member(config, number)->path, sighting->path) == 0;
}

/* Of two with one label, the original is the newer, or else the one that has not moved. */
static void keep_original(struct pool *pool, GPtrArray *sightings, struct sighting *found)
{
	struct sighting *twin = twin_of(sightings, &found->label);

	g_ptr_array_add(sightings, found);
	if (!twin)
		return;

	const bool found_wins = found->label.sequence != twin->label.sequence
	                                ? found->label.sequence > twin->label.sequence
	                                : is_at_home(found) && !is_at_home(twin);
	struct sighting *clone = found_wins ? twin : found;
	AUTO_FREE char *problem =
	        g_strdup_printf("it is a clone of OSD %u (%s)", clone->label.number,
	                        (found_wins ? found : twin)->path);

	note_stranger(pool, clone->path, problem);
	g_ptr_array_remove(sightings, clone);
}

static int look_at(struct pool *pool, GPtrArray *sightings, const char *path, struct error *error)
{
	const bool knows_uuid = pool->options.uuid || sightings->len;
	struct sighting *found;
	int result = sighting_open(pool, path, access_of(pool), &found, error);

	if (result == -EBUSY && is_taken(pool, sightings, path, knows_uuid))
		return result;
	if (result == 0 && knows_uuid && !uuid_equal(&found->label.pool, &pool->uuid)) {
		result = error_set(error, EXDEV, "%s: it is an OSD of another pool, %s", path,
		                   uuid_format(&found->label.pool).text);
		sighting_free(found);
	}
	if (result == -EPROTONOSUPPORT || (result < 0 && pool->options.rebuild))
		return result;
	if (result < 0) {
		note_stranger(pool, path, error->text);
		return 0;
	}
	pool->uuid = found->label.pool;
	keep_original(pool, sightings, found);
	return 0;
}

static bool ends_a_chain(const GPtrArray *sightings, uint32_t index)
{
	const struct config *config = ((struct sighting *)sightings->pdata[index])->config;

	for (uint32_t i = 0; config && i < sightings->len; i++) {
		const struct config *other = ((struct sighting *)sightings->pdata[i])->config;

		/* Of those that end in the same term, the first stands for all. */
		if (i != index && other && config_descends(other, config) &&
		    (i < index || !config_descends(config, other)))
			return false;
	}
	return config != NULL;
}

static int refuse_halves(const struct pool *pool, const GPtrArray *sightings,
                         const struct config *config, struct error *error)
{
	g_autoptr(GString) ours = g_string_new(NULL);
	g_autoptr(GString) theirs = g_string_new(NULL);

	for (uint32_t i = 0; i < sightings->len; i++) {
		struct sighting *sighting = sightings->pdata[i];
		const bool apart = sighting_loss(pool, sighting, config) == LOSS_DIVERGED ||
		                   (sighting->config && !config_descends(config, sighting->config));

		g_string_append_printf(apart ? theirs : ours, " %s", sighting->path);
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

/* The history to go on with is the newest that leaves out nothing which was vouched for. */
static int elect(const struct pool *pool, const GPtrArray *sightings, struct sighting **elected,
                 struct error *error)
{
	enum history_loss least = LOSS_DIVERGED;

	*elected = NULL;
	for (uint32_t i = 0; i < sightings->len; i++) {
		struct sighting *candidate = sightings->pdata[i];
		enum history_loss loss = LOSS_NONE;

		if (!ends_a_chain(sightings, i))
			continue;
		for (uint32_t j = 0; j < sightings->len && loss != LOSS_DIVERGED; j++) {
			const enum history_loss one =
			        sighting_loss(pool, sightings->pdata[j], candidate->config);

			loss = MAX(loss, one);
		}
		if (!*elected || loss < least ||
		    (loss == least && config_term(candidate->config)->first >
		                              config_term((*elected)->config)->first)) {
			*elected = candidate;
			least = loss;
		}
	}
	if (*elected)
		return least == LOSS_DIVERGED
		               ? refuse_halves(pool, sightings, (*elected)->config, error)
		               : 0;
	if (sightings->len || !pool->strangers->len)
		return error_set(error, ENODEV, "no OSD with a readable list of members was found");

	const struct pool_stranger *first =
	        &g_array_index(pool->strangers, struct pool_stranger, 0);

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

static void seat(struct pool *pool, struct sighting *sighting)
{
	struct disk *disk = sighting_disk(pool, sighting);

	if (!disk) {
		note_stranger(pool, sighting->path,
		              "it is no longer a member of this pool; free it with: osdfs wipe");
		return;
	}
	merge_counts(pool->config, sighting->config);
	sighting_attach(pool, sighting, disk);
}

/* A crash during `add` can leave a member that only the configuration knows the path of. */
static void seek_newcomer(struct pool *pool, struct disk *disk)
{
	const struct member *member = member_of(pool, disk);
	struct sighting *sighting;
	struct error unused;

	if (member->state != MEMBER_IN || member->seen_epoch || osd_medium(disk->osd) ||
	    pool->options.rebuild || pool->options.mode == POOL_SALVAGE ||
	    sighting_open(pool, member->path, access_of(pool), &sighting, &unused) < 0)
		return;
	if (sighting_disk(pool, sighting) == disk) {
		pool_add_path(pool, sighting->path);
		seat(pool, sighting);
	}
	sighting_free(sighting);
}

static void explain_absence(const struct pool *pool, struct disk *disk)
{
	const struct member *member = member_of(pool, disk);

	if (osd_medium(disk->osd) || member->state == MEMBER_GONE)
		return;
	disk_set_problem(disk, "it was not found");
	for (uint32_t i = 0; i < pool->strangers->len; i++) {
		const struct pool_stranger *stranger =
		        &g_array_index(pool->strangers, struct pool_stranger, i);

		if (strcmp(stranger->path, member->path) == 0)
			disk_set_problem(disk, "%s", stranger->problem);
	}
}

int sightings_assemble(struct pool *pool, struct error *error)
{
	g_autoptr(GPtrArray) sightings = sightings_new();
	struct sighting *elected;
	struct osd_marks unused;

	if (pool->options.uuid)
		memcpy(pool->uuid.bytes, pool->options.uuid, sizeof(pool->uuid.bytes));
	for (uint32_t i = 0; i < pool->paths->len; i++)
		TRY(look_at(pool, sightings, pool->paths->pdata[i], error));
	TRY(elect(pool, sightings, &elected, error));
	assert(elected);

	pool->config = state_get(reader_of(elected->state.bytes, elected->state.length), &unused);
	while (pool->disks->len < pool->config->members->len)
		(void)pool_add_disk(pool);
	for (uint32_t i = 0; i < sightings->len; i++)
		seat(pool, sightings->pdata[i]);
	FOR_DISKS (pool, disk) {
		seek_newcomer(pool, disk);
		explain_absence(pool, disk);
	}
	return 0;
}
