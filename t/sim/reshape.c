#include "t/sim/sim.h"

#include <errno.h>
#include <inttypes.h>

#define ALL_DISKS (DISK_BIT(RACK_DISKS) - 1)
#define AUTO_STATUS __attribute__((cleanup(pool_status_free)))

static bool get_status(struct sim *sim, struct pool_status *status)
{
	return sim_accept(sim, pool_status(mds_pool(sim->mds), status), false) && !sim->rack.dark;
}

static uint32_t disk_of(const struct sim *sim, const struct pool_osd_status *osd)
{
	for (uint32_t i = 0; i < RACK_DISKS; i++)
		if (g_strcmp0(sim->rack.disks[i].path, osd->path) == 0)
			return i;
	sim_fail(sim, "OSD %u is said to be at %s", osd->number, osd->path);
}

static uint32_t disks_in_state(const struct sim *sim, const struct pool_status *status,
                               enum pool_osd_state state)
{
	uint32_t disks = 0;

	for (size_t i = 0; i < status->osd_count; i++)
		if (status->osds[i].state == state)
			disks |= DISK_BIT(disk_of(sim, &status->osds[i]));
	return disks;
}

/* A disk that the pool lets go of is destroyed, so letting go too soon shows (invariant 11). */
void reshape_take_stock(struct sim *sim)
{
	AUTO_STATUS struct pool_status status = { 0 };
	uint32_t members = 0;

	if (!get_status(sim, &status))
		return;
	for (size_t i = 0; i < status.osd_count; i++) {
		const struct pool_osd_status *osd = &status.osds[i];

		sim_trace(sim, "   OSD %u at %s: state %d, %" PRIu64 " bytes%s%s", osd->number,
		          osd->path, osd->state, osd->used_bytes, osd->problem ? ", " : "",
		          osd->problem ? osd->problem : "");
		REQUIRE(sim, osd->state != POOL_OSD_DIVERGED, "OSD %u is said to have diverged",
		        osd->number);
		members |= DISK_BIT(disk_of(sim, osd));
	}
	REQUIRE(sim, status.damaged_count == 0 || sim->storm,
	        "file %" PRIu64 " is said to be damaged", status.damaged[0]);
	REQUIRE(sim,
	        status.health == POOL_HEALTHY || sim->suspects || sim->storm || sim->squeezed ||
	                sim->with_reshaping,
	        "with no fault, %" PRIu64 " files are short of copies", status.short_files);
	for (uint32_t i = 0; i < RACK_DISKS; i++) {
		if (sim->members & ~members & DISK_BIT(i)) {
			sim_trace(sim, "%s has left", sim->rack.disks[i].path);
			fault_pull(&sim->rack.disks[i], &sim->rng);
			fault_swap(&sim->rack.disks[i], platter_new());
		}
	}
	sim->members = members;
	sim->draining = disks_in_state(sim, &status, POOL_OSD_DRAINING);
	sim->healed = disks_in_state(sim, &status, POOL_OSD_HEALED);
}

/* The pool may turn a request down with a reason, but must not fail at it. */
static bool granted(struct sim *sim, int result, const struct error *error)
{
	const bool refused = result == -ENOSPC || result == -EBUSY || result == -EINVAL ||
	                     result == -EALREADY || (result < 0 && sim->suspects);

	if (result < 0)
		sim_trace(sim, "   %s", error->text);
	REQUIRE(sim, result >= 0 || refused || sim_excuses(sim, result), "%s", error->text);
	return sim_accept(sim, 0, false) && result >= 0;
}

static void start_job(struct sim *sim, enum pool_job_kind kind)
{
	struct pool_job_options job = { 0 };
	struct error error;

	sim_trace(sim, "start job %d", kind);
	sim_begin(sim, ACTIVITY_JOB);
	(void)granted(sim, pool_job_start(mds_pool(sim->mds), kind, &job, &error), &error);
}

static void start_any_job(struct sim *sim)
{
	static const enum pool_job_kind KINDS[] = { POOL_JOB_HEAL, POOL_JOB_REBALANCE,
		                                    POOL_JOB_SCRUB };

	start_job(sim, KINDS[sim_below(sim, G_N_ELEMENTS(KINDS))]);
}

static void cancel_a_job(struct sim *sim)
{
	const enum pool_job_kind kind = (enum pool_job_kind)sim_below(sim, POOL_JOB_KINDS);
	struct error error;

	if (pool_job_status(mds_pool(sim->mds), kind).state != POOL_JOB_RUNNING)
		return;
	sim_trace(sim, "cancel job %d", kind);
	(void)granted(sim, pool_job_cancel(mds_pool(sim->mds), kind, &error), &error);
}

/* The disk is on the member list from the start, as it may join even if the call is cut short. */
static bool bring_a_disk(struct sim *sim, struct pool_new_osd *osd)
{
	const uint32_t unused = ALL_DISKS & ~sim->members & ~sim->suspects;

	if (!unused || count_disks(sim->members) > sim->copies + 3)
		return false;

	const uint32_t index = sim_pick_disk(sim, unused);

	*osd = sim_new_disk(sim, index);
	sim->members |= DISK_BIT(index);
	return true;
}

static void add(struct sim *sim)
{
	struct pool_job_options job = { 0 };
	struct pool_new_osd osd;
	struct error error;

	if (!bring_a_disk(sim, &osd))
		return;
	sim_trace(sim, "add %s", osd.path);
	(void)granted(sim, pool_add(mds_pool(sim->mds), &osd, 1, &job, &error), &error);
}

static void remove_or_replace(struct sim *sim)
{
	AUTO_STATUS struct pool_status status = { 0 };
	struct pool_job_options job = { 0 };
	struct pool_new_osd with;
	struct error error;

	if (!get_status(sim, &status))
		return;

	const struct pool_osd_status *osd = &status.osds[sim_below(sim, status.osd_count)];
	const bool force = sim->suspects & DISK_BIT(disk_of(sim, osd)) && sim_one_in(sim, 2);

	if (sim_one_in(sim, 2) && bring_a_disk(sim, &with)) {
		sim_trace(sim, "replace %s with %s", osd->path, with.path);
		(void)granted(sim,
		              pool_replace(mds_pool(sim->mds), osd->number, &with, &job, &error),
		              &error);
	} else {
		sim_trace(sim, "remove %s%s", osd->path, force ? " by force" : "");
		(void)granted(sim,
		              pool_remove(mds_pool(sim->mds), osd->number, force, &job, &error),
		              &error);
	}
}

static void change_a_setting(struct sim *sim)
{
	AUTO_STATUS struct pool_status status = { 0 };
	const bool of_the_pool = sim_one_in(sim, 2);
	g_autofree char *value = g_strdup_printf(
	        "%" PRIu64, of_the_pool ? sim->copies + sim_below(sim, 2) : 1 + sim_below(sim, 9));
	struct error error;

	if (!get_status(sim, &status))
		return;

	const int32_t osd =
	        of_the_pool ? POOL_ITSELF : status.osds[sim_below(sim, status.osd_count)].number;
	const char *key = of_the_pool ? "copies" : "weight";

	sim_trace(sim, "set %d %s=%s", osd, key, value);
	(void)granted(sim, pool_set(mds_pool(sim->mds), osd, key, value, &error), &error);
}

/* The model does not follow policies, which must change nothing that it does follow. */
static void change_a_policy(struct sim *sim)
{
	const uint64_t file = sim->tree->nodes[sim_below(sim, sim->tree->node_count)].file;
	g_autofree char *copies = g_strdup_printf("%" PRIu64, sim->copies + sim_below(sim, 2));
	const char *layout = sim_one_in(sim, 2) ? "stripe" : "whole";
	const bool of_copies = sim_one_in(sim, 2);
	struct error error;

	sim_trace(sim, "set file %" PRIu64 " to %s", file, of_copies ? copies : layout);
	(void)granted(sim,
	              mds_set(sim->mds, file, of_copies ? "copies" : "layout",
	                      of_copies ? copies : layout, &error),
	              &error);
}

static bool set_for_pool(struct sim *sim, const char *key, const char *value)
{
	struct error error;

	sim_trace(sim, "set %s=%s", key, value);
	return granted(sim, pool_set(mds_pool(sim->mds), POOL_ITSELF, key, value, &error),
	               &error) &&
	       !sim->rack.dark;
}

static void flip_a_switch(struct sim *sim)
{
	static const char *const SWITCHES[] = { "weights", "locality", "hotspots", "lifetimes" };
	const char *key = SWITCHES[sim_below(sim, G_N_ELEMENTS(SWITCHES))];

	(void)set_for_pool(sim, key, sim_one_in(sim, 3) ? "off" : "on");
}

static void read_small_files(struct sim *sim)
{
	uint32_t left = 12;
	uint8_t byte;

	sim_begin(sim, ACTIVITY_OPERATION);
	/* Several passes make a burst long enough, even of two files. */
	for (uint32_t i = 0; i < 4 * sim->tree->node_count && left && !sim->rack.dark; i++) {
		const struct node *node = &sim->tree->nodes[i % sim->tree->node_count];

		if (!S_ISREG(node->mode) || !node->size || node->size > sim->segment_bytes / 8)
			continue;
		left--;
		(void)sim_accept(
		        sim,
		        mds_read_for(sim->mds, 1, node->file, (struct mds_span){ 0, 1 }, &byte),
		        false);
	}
}

/* A burst that recurs and misses its QoS gets extra copies, which every later check reads through.
 */
static void read_together(struct sim *sim)
{
	AUTO_STATUS struct pool_status status = { 0 };

	if (!set_for_pool(sim, "qos", "1us") ||
	    !set_for_pool(sim, "evaporate", sim_one_in(sim, 3) ? "1min" : "1d") || !sim_sync(sim))
		return;
	for (int round = 0; round < 3 && !sim->rack.dark; round++) {
		sim_trace(sim, "read small files together");
		read_small_files(sim);
		sim->now_ns += NS_PER_S;
		for (int step = 0; step < 4 && !sim->rack.dark; step++)
			sim_step(sim);
	}
	if (!sim->rack.dark && get_status(sim, &status))
		sim->options.tally->hosted_groups += status.organising.hosted_graphs;
}

void reshape_step(struct sim *sim)
{
	static void (*const STEPS[])(struct sim *) = {
		add,           remove_or_replace, remove_or_replace, start_any_job,
		start_any_job, cancel_a_job,      change_a_setting,  change_a_policy,
		flip_a_switch, read_together,     read_together,
	};

	if (sim->storm)
		return;
	sim->options.tally->reshapes++;
	sim_begin(sim, ACTIVITY_JOB);
	reshape_take_stock(sim);
	if (!sim->rack.dark)
		STEPS[sim_below(sim, G_N_ELEMENTS(STEPS))](sim);
	if (!sim->rack.dark && sim_one_in(sim, 2))
		sim_settle(sim);
}

static bool finish_job(struct sim *sim, enum pool_job_kind kind)
{
	if (!sim->rack.dark)
		start_job(sim, kind);
	sim_settle(sim);
	return !sim->rack.dark && pool_job_status(mds_pool(sim->mds), kind).state == POOL_JOB_DONE;
}

void reshape_mend(struct sim *sim)
{
	AUTO_STATUS struct pool_status status = { 0 };
	uint32_t absent = 0;

	/* Half of the time, a disk that has vanished is healed without. */
	for (uint32_t i = 0; i < RACK_DISKS; i++)
		absent |= sim->rack.disks[i].absent && sim_one_in(sim, 2) ? DISK_BIT(i) : 0;
	mishaps_end(sim);
	for (uint32_t i = 0; i < RACK_DISKS; i++)
		sim->rack.disks[i].absent = absent & DISK_BIT(i);
	/* A disk that has failed often is left alone for a while. */
	sim->now_ns += 3600 * NS_PER_S;
	(void)sim_sync(sim);
	sim_settle(sim);

	const bool done = finish_job(sim, POOL_JOB_SCRUB) && finish_job(sim, POOL_JOB_HEAL);

	if (!get_status(sim, &status))
		return;
	absent &= sim->members & ~disks_in_state(sim, &status, POOL_OSD_HEALED);
	/* A pool that holds no data is healthy even with fewer OSDs than copies, and can lose none.
	 */
	if (done && status.health == POOL_HEALTHY && status.writable && !absent &&
	    status.space.domains >= sim->copies) {
		sim_trace(sim, "the pool is whole");
		sim->suspects = 0;
		sim->storm = sim->squeezed = sim->catalog_full = sim->garbled = false;
		return;
	}
	/* An owner may have asked for more copies than there are disks for. */
	REQUIRE(sim,
	        absent || sim->with_reshaping ||
	                status.space.room_bytes < status.space.total_bytes / 2,
	        "with every disk working and room to spare, a scrub and a heal leave %" PRIu64
	        " files short",
	        status.short_files);
}
