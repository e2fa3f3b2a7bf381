#include "t/sim/sim.h"

#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

enum {
	ROUNDS = 24,
	MOST_OPERATIONS = 80,
};

static struct boundary *boundary_at(const struct sim *sim, guint index)
{
	return &g_array_index(sim->boundaries, struct boundary, index);
}

static void note_cut(void *context)
{
	struct sim *sim = context;

	sim->cut_during = sim->activity;
	if (cleaner_is_at_work())
		sim->cut_during = ACTIVITY_CLEANING;
	else if (sim->activity == ACTIVITY_BACKGROUND && sim->job_running)
		sim->cut_during = ACTIVITY_JOB;
	sim_trace(sim, "** cut");
	shelf_freeze();
}

static void format_pool(struct sim *sim)
{
	static const uint32_t COPIES[] = { 1, 2, 2, 2, 2, 3 };
	struct pool_new_osd osds[RACK_DISKS];
	const char *paths[RACK_DISKS];
	struct mds_attributes root;
	struct error error;

	sim->copies = COPIES[sim_below(sim, G_N_ELEMENTS(COPIES))];
	sim->segment_bytes = MIN_SEGMENT_BYTES << (sim_one_in(sim, 4) ? 1 : 0);
	sim->write_bits = 13 + (uint32_t)sim_below(sim, 6);
	sim->sync_weight = 2 << sim_below(sim, 5);
	sim->with_mishaps = !sim_one_in(sim, 3);
	sim->with_reshaping = sim_one_in(sim, 2);

	const uint32_t count = sim->copies + (uint32_t)sim_below(sim, 4);
	const struct pool_options options = sim_pool_options(sim, &sim->rack, 0, paths);

	sim_trace(sim, "format: %u copies", sim->copies);
	for (uint32_t i = 0; i < count; i++)
		osds[i] = sim_new_disk(sim, i);
	sim->members = DISK_BIT(count) - 1;
	REQUIRE(sim,
	        mds_format(&options, osds, count, sim->copies, (struct mds_owner){ 0 }, &sim->mds,
	                   &error) == 0,
	        "format: %s", error.text);
	REQUIRE(sim, mds_getattr(sim->mds, MDS_ROOT, &root) == 0, "there is no root");

	struct node *node = mirror_add(sim->tree, MDS_ROOT, root.stat.st_mode);

	node->mtime_ns = node->ctime_ns = sim->now_ns;
	sim_acknowledge(sim);
}

/* Ends the process, and unless it is only killed, the power. */
static void crash(struct sim *sim)
{
	static const enum catalog_fate FATES[] = {
		CATALOG_KEPT,     CATALOG_KEPT,      CATALOG_LOG_CUT,
		CATALOG_LOG_CUT,  CATALOG_LOG_CUT,   CATALOG_LOG_CUT,
		CATALOG_RESTORED, CATALOG_CORRUPTED, CATALOG_DELETED,
	};
	static const char *const FATE_NAMES[CATALOG_FATES] = { "kept", "cut short", "restored",
		                                               "corrupted", "deleted" };
	const enum catalog_fate fate = FATES[sim_below(sim, G_N_ELEMENTS(FATES))];

	sim->killed = sim_one_in(sim, 8);
	sim_begin(sim, ACTIVITY_NONE);
	rack_go_dark(&sim->rack);
	if (sim->mds)
		mds_abandon(g_steal_pointer(&sim->mds));
	shelf_thaw();
	shelf_set_full(false);
	sim->catalog_full = false;
	rack_restart(&sim->rack, !sim->killed);
	if (sim->killed) {
		sim_trace(sim, "** it was only a kill");
		sim->options.tally->kills++;
		return;
	}
	sim_trace(sim, "** the catalog is %s", FATE_NAMES[fate]);
	sim->options.tally->cuts[sim->cut_during]++;
	shelf_meet_fate(fate, &sim->backup, &sim->rng);
	sim->catalog_harmed |= fate == CATALOG_CORRUPTED;
	if (fate <= CATALOG_LOG_CUT && !sim->catalog_harmed && sim_one_in(sim, 4))
		shelf_back_up(sim->directory, &sim->backup);
}

static void arm_cut(struct sim *sim, uint32_t bits)
{
	sim->rack.cut_counts_reads = sim_one_in(sim, 4);
	sim->rack.cut_in =
	        1 + (uint32_t)sim_below(sim, sim_magnitude(sim, bits + sim->rack.cut_counts_reads));
}

static int open_pool(struct sim *sim, struct error *error)
{
	g_autofree char *catalog = g_build_filename(sim->directory, "catalog.db", NULL);
	const char *paths[RACK_DISKS];
	struct pool_options options = sim_pool_options(sim, &sim->rack, sim->members, paths);

	sim_trace(sim, "open");
	sim_begin(sim, access(catalog, F_OK) == 0 ? ACTIVITY_RECOVERY : ACTIVITY_REBUILD);

	const int result = mds_open(&options, &sim->mds, error);

	if (result == 0)
		return 0;
	sim->mds = NULL;
	sim_trace(sim, "refused: %s", error->text);
	return result;
}

/* With the catalog lost, half of the OSDs are no majority; so the owner fetches the rest. */
static bool is_fair_refusal(const struct sim *sim, int result)
{
	return sim->storm ? result != -ENOTUNIQ : result == -ENXIO && sim->suspects;
}

static void reopen(struct sim *sim)
{
	struct error error;

	for (bool mended = false;;) {
		/* What a killed writer left unflushed is at risk only for the first few calls. */
		if (sim->killed && sim_one_in(sim, 2))
			arm_cut(sim, 2);
		else if (sim_one_in(sim, 3))
			arm_cut(sim, 6);

		const int result = open_pool(sim, &error);

		sim->rack.cut_in = 0;
		if (sim->rack.dark) {
			crash(sim);
			continue;
		}
		if (result == 0)
			return;
		REQUIRE(sim, !mended && is_fair_refusal(sim, result), "open: %s", error.text);
		mishaps_end(sim);
		mended = true;
	}
}

/* Invariants 2 and 3 */
static void find_boundary(struct sim *sim)
{
	g_autoptr(GString) differences = g_string_new(NULL);

	for (guint i = sim->boundaries->len; i-- > 0;) {
		struct boundary *boundary = boundary_at(sim, i);
		struct comparison comparison = { sim->mds, boundary->tree,
			                         .noise = sim->options.noise };

		mirror_release(boundary->tree, 0);
		if (compare_tree(&comparison)) {
			sim_trace(sim, "recovered to epoch %" PRIu64, boundary->epoch);
			mirror_free(sim->tree);
			sim->tree = mirror_copy(boundary->tree);
			sim_acknowledge(sim);
			return;
		}
		g_string_append_printf(differences, "\n  against epoch %" PRIu64 ", %s",
		                       boundary->epoch, comparison.difference);
	}
	sim_fail(sim, "the tree is that of no epoch since the last one acknowledged:%s",
	         differences->str);
}

static void report_problem(void *context, uint64_t file, const char *problem)
{
	const struct sim *sim = context;

	REQUIRE(sim, sim->catalog_harmed, "pool_check: file %" PRIu64 ": %s", file, problem);
}

static void check_pool(struct sim *sim)
{
	struct error error;

	REQUIRE(sim, pool_check(mds_pool(sim->mds), true, report_problem, sim, &error) >= 0,
	        "pool_check: %s", error.text);
	/* Whatever it found in a corrupted catalog, it has repaired. */
	if (sim->catalog_harmed) {
		sim->catalog_harmed = false;
		check_pool(sim);
	}
}

static void recover(struct sim *sim)
{
	if (sim->with_mishaps && sim_one_in(sim, 4))
		mishap_while_closed(sim);
	if (sim->storm)
		mishaps_end(sim);
	reopen(sim);
	sim_begin(sim, ACTIVITY_NONE);
	find_boundary(sim);
	reshape_take_stock(sim);
	probe_rebuild(sim);
	if (!sim->garbled)
		check_pool(sim);
}

/* Invariants 5 and 8: no file outlives its last name and user, and rest wakes no disk. */
static void check_at_rest(struct sim *sim)
{
	uint64_t file = 0;

	if (!sim_sync(sim))
		return;
	sim_settle(sim);
	if (sim->rack.dark || sim->suspects || sim->storm || sim->squeezed)
		return;
	while (pool_file_after(mds_pool(sim->mds), file, &file) == 0)
		REQUIRE(sim, mirror_node(sim->tree, file),
		        "deleted file %" PRIu64 " is still there", file);

	const uint64_t calls = sim->rack.calls;

	for (int hour = 0; hour < 4; hour++) {
		sim->now_ns += 3600 * NS_PER_S;
		sim_settle(sim);
	}
	REQUIRE(sim, sim->rack.calls == calls, "invariant 8: an idle pool made %" PRIu64 " calls",
	        sim->rack.calls - calls);
}

/* Returns whether it closed cleanly. */
static bool close_pool(struct sim *sim)
{
	struct error error;

	reshape_take_stock(sim);
	sim_trace(sim, "close");
	sim_begin(sim, ACTIVITY_CLOSING);
	sim_mark_boundary(sim, sim->open_epoch);

	const int result = mds_close(g_steal_pointer(&sim->mds), &error);

	REQUIRE(sim, result == 0 || sim_excuses(sim, result), "close: %s", error.text);
	if (result == 0) {
		mirror_release(sim->tree, 0);
		sim_acknowledge(sim);
	}
	return result == 0 && !sim->rack.dark;
}

static void live_a_while(struct sim *sim)
{
	const uint64_t operations = 1 + sim_below(sim, MOST_OPERATIONS);

	for (uint64_t i = 0; i < operations && !sim->rack.dark; i++) {
		const uint64_t choice = sim_below(sim, 1000);

		if (choice < 15 && sim->with_mishaps)
			mishap_while_open(sim);
		else if (choice >= 15 && choice < 30 && sim->with_reshaping)
			reshape_step(sim);
		else if (choice >= 30 && choice < 36)
			check_at_rest(sim);
		else if (choice == 36)
			workload_start_over(sim);
		else if (choice == 37)
			probe_second_writer(sim);
		else
			workload_step(sim);
	}
}

static void play_round(struct sim *sim)
{
	/* A stretch with no cut lets the disks fill with garbage. */
	if (sim_one_in(sim, 3))
		live_a_while(sim);
	arm_cut(sim, 8);
	if ((sim->suspects || sim->storm || sim->squeezed) && sim_one_in(sim, 3)) {
		if (sim_one_in(sim, 2))
			sim->rack.cut_in = 0;
		reshape_mend(sim);
	}
	live_a_while(sim);
	if (!sim->rack.dark && sim_one_in(sim, 4) && close_pool(sim)) {
		sim->rack.cut_in = 0;
		if (!sim->suspects && !sim->storm && !sim->squeezed)
			probe_disaster(sim);
	}
	crash(sim);
	recover(sim);
}

void sim_run(const struct sim_options *options)
{
	struct sim *sim = sim_new(options);

	sim->rack.at_cut = note_cut;
	sim->rack.context = sim;
	format_pool(sim);
	for (int round = 0; round < ROUNDS; round++)
		play_round(sim);
	(void)close_pool(sim);
	sim_free(sim);
}
