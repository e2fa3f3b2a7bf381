/* Each probe works on copies of the disks, with a state directory of its own. */
#include "t/sim/sim.h"

#include <errno.h>
#include <inttypes.h>

#define AUTO_PROBE __attribute__((cleanup(probe_end)))

struct probe {
	struct sim *sim;
	struct rack rack;
	struct mds *mds;
	struct error error;
};

static void probe_start(struct probe *probe, struct sim *sim, const char *name)
{
	*probe = (struct probe){ .sim = sim };
	sim_trace(sim, "probe: %s", name);
	sim->options.tally->probes++;
	rack_clone(&sim->rack, &probe->rack);
}

/* Also loses the catalog. */
static void probe_abandon(struct probe *probe)
{
	if (probe->mds)
		mds_abandon(g_steal_pointer(&probe->mds));
	shelf_empty(probe->sim->probe_directory);
}

static void probe_end(struct probe *probe)
{
	probe_abandon(probe);
	rack_clear(&probe->rack);
	sim_trace(probe->sim, "probe: done");
}

static uint64_t count_changes(const struct rack *rack, uint32_t disks)
{
	uint64_t changes = 0;

	for (uint32_t i = 0; i < RACK_DISKS; i++)
		changes += disks & DISK_BIT(i) ? rack->disks[i].changes : 0;
	return changes;
}

static uint32_t present_members(const struct sim *sim)
{
	uint32_t disks = sim->members;

	for (uint32_t i = 0; i < RACK_DISKS; i++)
		disks &= sim->rack.disks[i].absent ? ~DISK_BIT(i) : disks;
	return disks;
}

/* Up to `count` disks fewer, but never none. */
static uint32_t lose_disks(struct sim *sim, uint32_t disks, uint64_t count)
{
	for (; count > 0 && count_disks(disks) > 1; count--)
		disks &= ~DISK_BIT(sim_pick_disk(sim, disks));
	return disks;
}

static int try_open(struct probe *probe, uint32_t disks, enum pool_mode mode, bool force)
{
	const char *paths[RACK_DISKS];
	struct pool_options options = sim_pool_options(probe->sim, &probe->rack, disks, paths);
	struct mds *mds;

	options.mode = mode;
	options.force = force;
	sim_trace(probe->sim, "probe: open disks 0x%x in mode %d", disks, mode);
	TRY(mds_open(&options, &mds, &probe->error));
	probe->mds = mds;
	return 0;
}

static void must_open(struct probe *probe, uint32_t disks, enum pool_mode mode)
{
	REQUIRE(probe->sim, try_open(probe, disks, mode, mode == POOL_READ_WRITE) == 0,
	        "a probe cannot open disks 0x%x: %s", disks, probe->error.text);
}

static void must_refuse(struct probe *probe, uint32_t disks, int code, const char *why)
{
	const uint64_t changes = count_changes(&probe->rack, disks);
	const int result = try_open(probe, disks, POOL_READ_WRITE, false);

	REQUIRE(probe->sim, result == -code, "%s, open gives %d: %s", why, result,
	        result ? probe->error.text : "it opens");
	REQUIRE(probe->sim, count_changes(&probe->rack, disks) == changes, "%s, open writes", why);
}

static void must_close(struct probe *probe)
{
	REQUIRE(probe->sim, mds_close(g_steal_pointer(&probe->mds), &probe->error) == 0,
	        "a probe cannot close: %s", probe->error.text);
}

static void must_match(struct probe *probe, GHashTable *unreadable, const char *what)
{
	struct sim *sim = probe->sim;
	struct comparison comparison = { probe->mds, sim->tree, sim->options.noise,
		                         .unreadable = unreadable };

	REQUIRE(sim, compare_tree(&comparison), "%s: %s", what, comparison.difference);
}

/* Makes an epoch that the model does not have. */
static bool make_a_change(struct probe *probe)
{
	const struct mds_update update = { .fields = MDS_SET_GID,
		                           .owner.gid = (uint32_t)sim_below(probe->sim, 1000) };

	return mds_setattr(probe->mds, MDS_ROOT, &update, NULL) == 0 && mds_sync(probe->mds) == 0;
}

/* Invariants 1 and 2: what has been served is on the disks alone, with copies to spare. */
void probe_rebuild(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	/* An epoch that a cut left short of copies cannot get them on a host that is full. */
	const uint32_t spare =
	        sim->storm || sim->squeezed ? 0 : sim->copies - 1 - count_disks(sim->suspects);
	const uint32_t disks =
	        lose_disks(sim, present_members(sim), sim_one_in(sim, 2) ? 0 : spare);

	probe_start(&probe, sim, "rebuild");
	must_open(&probe, disks, POOL_DEGRADED);
	must_match(&probe, NULL,
	           disks == sim->members ? "a full rebuild" : "a rebuild with disks lost");
	REQUIRE(sim, count_changes(&probe.rack, disks) == 0, "a read-only pool writes");
}

/* Invariant 10 */
void probe_second_writer(struct sim *sim)
{
	const char *paths[RACK_DISKS];
	struct pool_options options = sim_pool_options(sim, &sim->rack, sim->members, paths);
	struct mds *second;
	struct error error;

	if (sim->suspects || sim->storm)
		return;
	sim_trace(sim, "probe: a second writer");
	options.directory = sim->probe_directory;

	const int result = mds_open(&options, &second, &error);

	REQUIRE(sim, result == -EBUSY || (result < 0 && sim->rack.dark), "a second writer gets %d",
	        result);
	shelf_empty(sim->probe_directory);
}

/* Invariant 6 */
static void lose_too_many(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	g_autoptr(GHashTable) unreadable = g_hash_table_new(NULL, NULL);
	/* A disk that is on its way out gets no extra pages, so it must not be all that is left. */
	const uint32_t disks =
	        lose_disks(sim, present_members(sim) & ~sim->draining, sim->copies) | sim->draining;
	struct pool_status status;

	probe_start(&probe, sim, "as many disks lost as there are copies");
	must_open(&probe, disks, POOL_DEGRADED);
	REQUIRE(sim, pool_status(mds_pool(probe.mds), &status) == 0, "there is no status");
	must_match(&probe, unreadable, "invariant 6");
	for (size_t i = 0; i < status.damaged_count; i++)
		REQUIRE(sim, g_hash_table_contains(unreadable, GSIZE_TO_POINTER(status.damaged[i])),
		        "file %" PRIu64 " is whole, and named as damaged", status.damaged[i]);
	REQUIRE(sim, status.damaged_count == g_hash_table_size(unreadable),
	        "%u files give EIO, and %zu are named", g_hash_table_size(unreadable),
	        status.damaged_count);
	pool_status_free(&status);
	probe_abandon(&probe);
	if (g_hash_table_size(unreadable))
		must_refuse(&probe, disks, ENXIO, "with data out of reach");
}

struct holding {
	uint16_t osd;
	bool some;
	bool all;
};

static bool note_object(void *context, const struct pool_object *object)
{
	struct holding *holding = context;
	bool here = false;

	for (size_t i = 0; i < object->osd_count; i++)
		here |= object->osds[i] == holding->osd;
	holding->some |= here && object->stored_bytes;
	holding->all &= here || !object->stored_bytes;
	return true;
}

static struct holding holding_of(struct probe *probe, uint64_t file, uint16_t osd)
{
	struct holding holding = { .osd = osd, .all = true };

	REQUIRE(probe->sim, pool_objects(mds_pool(probe->mds), file, 0, note_object, &holding) == 0,
	        "file %" PRIu64 " has no objects", file);
	return holding;
}

static uint16_t number_of(struct probe *probe, uint32_t index)
{
	struct medium *medium;
	struct label label;

	REQUIRE(probe->sim,
	        rack_open(&probe->rack, probe->rack.disks[index].path, MEDIUM_INSPECT, &medium,
	                  &probe->error) == 0 &&
	                label_read(medium, &label, NULL, &probe->error) == 0,
	        "%s", probe->error.text);
	medium->ops->close(medium);
	return label.number;
}

static void must_have_path(struct probe *probe, const struct node *node, const char *path)
{
	struct sim *sim = probe->sim;
	struct comparison comparison = { probe->mds, sim->tree, .noise = sim->options.noise };
	uint64_t file = 0;

	REQUIRE(sim, mds_resolve(probe->mds, path, &file) == 0 && file == node->file,
	        "invariant 7: file %" PRIu64 " is not under its path", node->file);
	REQUIRE(sim, compare_node(&comparison, node), "invariant 7: %s", comparison.difference);
}

/* Invariant 7 */
static void keep_one_disk(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
	const uint32_t index = sim_pick_disk(sim, present_members(sim));

	probe_start(&probe, sim, "one disk alone");
	must_open(&probe, present_members(sim), POOL_DEGRADED);

	const uint16_t osd = number_of(&probe, index);

	for (uint32_t i = 0; i < sim->tree->node_count; i++) {
		const uint64_t file = sim->tree->nodes[i].file;
		const struct holding holding = holding_of(&probe, file, osd);

		g_ptr_array_add(paths,
		                holding.some && holding.all ? mds_path(probe.mds, file) : NULL);
	}
	probe_abandon(&probe);
	for (uint32_t i = 0; i < paths->len; i++) {
		if (paths->pdata[i] && !probe.mds)
			must_open(&probe, DISK_BIT(index), POOL_SALVAGE);
		if (paths->pdata[i])
			must_have_path(&probe, &sim->tree->nodes[i], paths->pdata[i]);
	}
}

/* Makes one epoch of one-byte files. */
static bool make_small_files(struct probe *probe, uint64_t *files, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const char name[] = { 'p', (char)('a' + i), '\0' };
		struct mds_attributes made;

		if (mds_create(probe->mds, &(struct mds_caller){ 0 },
		               (struct mds_name){ MDS_ROOT, name },
		               &(struct mds_new_file){ .mode = S_IFREG }, &made) < 0 ||
		    mds_write(probe->mds, made.stat.st_ino, (struct mds_span){ 0, 1 }, "x") < 0)
			return false;
		files[i] = made.stat.st_ino;
	}
	return mds_sync(probe->mds) == 0;
}

/* Invariant 6: the epoch in doubt stands if its gaps are those of disks that are lost. */
static void lose_too_many_at_a_crash(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	const uint32_t kept = lose_disks(sim, present_members(sim), sim->copies);
	struct holding holdings[8];
	uint64_t files[G_N_ELEMENTS(holdings)];
	char byte;

	probe_start(&probe, sim, "as many disks lost as there are copies, right after an fsync");
	must_open(&probe, present_members(sim), POOL_READ_WRITE);
	if (!make_small_files(&probe, files, G_N_ELEMENTS(files)))
		return;
	for (size_t i = 0; i < G_N_ELEMENTS(files); i++)
		holdings[i] =
		        holding_of(&probe, files[i], number_of(&probe, sim_pick_disk(sim, kept)));
	probe_abandon(&probe);
	must_open(&probe, kept, POOL_DEGRADED);
	for (size_t i = 0; i < G_N_ELEMENTS(files); i++)
		REQUIRE(sim,
		        !holdings[i].some || (mds_read(probe.mds, files[i],
		                                       (struct mds_span){ 0, 1 }, &byte) == 1 &&
		                              byte == 'x'),
		        "file %" PRIu64 " is lost, although a disk with a copy is not", files[i]);
}

/* Invariant 1: a catalog that is newer than the disks is kept, and the pool will not open. */
static void roll_all_disks_back(struct sim *sim)
{
	AUTO_PROBE struct probe probe;

	probe_start(&probe, sim, "a catalog newer than the disks");
	must_open(&probe, present_members(sim), POOL_READ_WRITE);
	REQUIRE(sim, make_a_change(&probe), "a rebuilt pool takes no change");
	must_close(&probe);
	rack_clear(&probe.rack);
	rack_clone(&sim->rack, &probe.rack);
	must_refuse(&probe, present_members(sim), ESTALE, "with a catalog newer than the disks");
}

/* Invariant 10 */
static void split_in_two(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	const uint32_t all = present_members(sim);
	const uint32_t half = lose_disks(sim, all, count_disks(all) / 2);
	const uint32_t halves[] = { half, all & ~half };

	probe_start(&probe, sim, "halves that are written apart");
	for (size_t i = 0; i < 2; i++) {
		if (!halves[i] || try_open(&probe, halves[i], POOL_READ_WRITE, true) < 0 ||
		    !make_a_change(&probe))
			return;
		must_close(&probe);
		probe_abandon(&probe);
	}
	must_refuse(&probe, all, ENOTUNIQ, "with halves that were written apart");
}

static void lose_the_majority(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	const uint32_t all = present_members(sim);

	probe_start(&probe, sim, "no catalog and no majority");
	if (count_disks(all) > 1)
		must_refuse(&probe, lose_disks(sim, all, (count_disks(all) + 1) / 2), ENXIO,
		            "with no catalog and no majority");
}

/* Invariant 9 */
static void meet_foreign_devices(struct sim *sim)
{
	AUTO_PROBE struct probe probe;
	const uint32_t all = present_members(sim);
	const uint32_t original = sim_pick_disk(sim, all);
	const uint32_t unused = (DISK_BIT(RACK_DISKS) - 1) & ~sim->members;
	const uint32_t blank = sim_pick_disk(sim, unused);
	const uint32_t elsewhere = sim_pick_disk(sim, unused & ~DISK_BIT(blank));
	struct fault_disk *disks = probe.rack.disks;

	probe_start(&probe, sim, "a member at another path, and blank disks");
	disks[elsewhere].elastic = disks[blank].elastic = disks[original].elastic;
	disks[elsewhere].total_bytes = disks[blank].total_bytes = disks[original].total_bytes;
	disks[elsewhere].absent = disks[blank].absent = false;
	fault_swap(&disks[elsewhere], platter_copy(disks[original].platter));
	fault_swap(&disks[original], platter_new());
	fault_swap(&disks[blank], platter_new());
	must_open(&probe, all | DISK_BIT(blank) | DISK_BIT(elsewhere), POOL_READ_WRITE);
	must_match(&probe, NULL, "with a member at another path");
	REQUIRE(sim, make_a_change(&probe), "a rebuilt pool takes no change");
	must_close(&probe);
	REQUIRE(sim, count_changes(&probe.rack, DISK_BIT(blank) | DISK_BIT(original)) == 0,
	        "invariant 9: a disk with no label is written to");
}

void probe_disaster(struct sim *sim)
{
	static void (*const DISASTERS[])(struct sim *) = {
		lose_too_many,        lose_too_many,       keep_one_disk,
		keep_one_disk,        split_in_two,        lose_the_majority,
		meet_foreign_devices, roll_all_disks_back, lose_too_many_at_a_crash,
	};

	/* A disk that was healed away, and is not yet taken back, would blur every count. */
	if (!(present_members(sim) & sim->healed))
		DISASTERS[sim_below(sim, G_N_ELEMENTS(DISASTERS))](sim);
}
