/* Fewer disks than there are copies are ever harmed at once, so the pool owes every byte and every
 * operation. Only a storm goes further, and it destroys nothing that was flushed. */
#include "t/sim/sim.h"

/* A disk that may be harmed, or NULL. */
static struct fault_disk *pick_victim(struct sim *sim, const char *harm)
{
	if (sim->storm || sim->copies == 1)
		return NULL;

	const bool may_add = count_disks(sim->suspects) + 1 < sim->copies;
	const uint32_t candidates = may_add ? sim->members : sim->suspects & sim->members;

	if (!candidates)
		return NULL;

	const uint32_t index = sim_pick_disk(sim, candidates);

	sim->suspects |= DISK_BIT(index);
	sim->options.tally->mishaps++;
	sim_trace(sim, "!! %s %s", sim->rack.disks[index].path, harm);
	return &sim->rack.disks[index];
}

static void vanish(struct sim *sim)
{
	struct fault_disk *disk = pick_victim(sim, "vanishes");

	if (disk)
		fault_pull(disk, &sim->rng);
}

static void come_back(struct sim *sim)
{
	for (uint32_t i = 0; i < RACK_DISKS; i++) {
		if (sim->rack.disks[i].absent && sim_one_in(sim, 2)) {
			sim_trace(sim, "!! %s is back", sim->rack.disks[i].path);
			fault_mend(&sim->rack.disks[i]);
		}
	}
}

static void take_snapshots(struct sim *sim)
{
	sim_trace(sim, "!! the disks' contents are remembered");
	for (uint32_t i = 0; i < RACK_DISKS; i++) {
		platter_free(sim->old_contents[i]);
		sim->old_contents[i] = NULL;
		if (sim->members & DISK_BIT(i)) {
			sim->old_contents[i] = platter_copy(sim->rack.disks[i].platter);
			platter_cut(sim->old_contents[i], &sim->rng);
		}
	}
}

static void go_back_in_time(struct sim *sim)
{
	struct fault_disk *disk = pick_victim(sim, "returns with old contents, if it has any");
	const struct platter *old = disk ? sim->old_contents[disk - sim->rack.disks] : NULL;

	if (old) {
		sim->garbled = true;
		fault_pull(disk, &sim->rng);
		fault_swap(disk, platter_copy(old));
		fault_mend(disk);
	}
}

static void rot(struct sim *sim)
{
	struct fault_disk *disk = pick_victim(sim, "gets bad bytes");

	sim->garbled |= disk != NULL;
	for (uint32_t left = sim_magnitude(sim, 5); disk && left > 0; left--)
		(sim_one_in(sim, 2) ? fault_flip_bit : fault_scribble)(disk, &sim->rng);
}

static void pepper(struct sim *sim)
{
	struct fault_disk *disk = pick_victim(sim, "gets bad bits all over");

	sim->garbled |= disk != NULL;
	if (disk)
		fault_pepper(disk, &sim->rng);
}

static void misdirect(struct sim *sim)
{
	struct fault_disk *disk = pick_victim(sim, "will misdirect a write");

	sim->garbled |= disk != NULL;
	if (disk)
		disk->misdirect_in = sim_magnitude(sim, 4);
}

static void fail_a_call(struct sim *sim)
{
	static const char *const HARMS[DISK_CALLS] = { "will fail a read", "will fail a write",
		                                       "will fail a flush" };
	const uint64_t call = sim_below(sim, DISK_CALLS);
	struct fault_disk *disk = pick_victim(sim, HARMS[call]);

	if (disk) {
		disk->fail_in[call] = sim_magnitude(sim, 5);
		sim->garbled |= call == DISK_READ;
		disk->keeps_failing = sim_one_in(sim, 2);
	}
}

/* Errors are allowed from now on, but an acknowledgement still binds (invariant 2). */
static void start_storm(struct sim *sim)
{
	if (sim->suspects)
		return;
	sim_trace(sim, "!! a storm: any disk may fail a write or a flush");
	sim->storm = true;
	for (uint32_t i = 0; i < RACK_DISKS; i++)
		if (sim->members & DISK_BIT(i) && sim_one_in(sim, 2))
			sim->rack.disks[i].fail_in[sim_one_in(sim, 2) ? DISK_WRITE : DISK_FLUSH] =
			        sim_magnitude(sim, 4);
}

static void fill_a_host(struct sim *sim)
{
	struct fault_disk *disk = &sim->rack.disks[sim_pick_disk(sim, sim->members)];

	if (disk->elastic) {
		sim_trace(sim, "!! the host of %s fills up", disk->path);
		disk->foreign_bytes += fault_free_bytes(disk);
		sim->squeezed = true;
	}
}

static void fill_the_catalogs_host(struct sim *sim)
{
	sim_trace(sim, "!! the catalog's host fills up");
	shelf_set_full(true);
	sim->squeezed = sim->catalog_full = true;
}

/* Invariant 1 */
static void delete_the_catalog(struct sim *sim)
{
	if (sim->suspects || sim->storm)
		return;
	sim_trace(sim, "!! the catalog is deleted");
	shelf_empty(sim->directory);
}

static void strike(struct sim *sim, void (*const *mishaps)(struct sim *), size_t count)
{
	mishaps[sim_below(sim, count)](sim);
}

void mishap_while_open(struct sim *sim)
{
	static void (*const MISHAPS[])(struct sim *) = {
		vanish,
		vanish,
		come_back,
		come_back,
		take_snapshots,
		rot,
		pepper,
		misdirect,
		fail_a_call,
		fail_a_call,
		fail_a_call,
		start_storm,
		fill_a_host,
		go_back_in_time,
		fill_the_catalogs_host,
		delete_the_catalog,
	};

	strike(sim, MISHAPS, G_N_ELEMENTS(MISHAPS));
}

void mishap_while_closed(struct sim *sim)
{
	static void (*const MISHAPS[])(struct sim *) = {
		vanish, come_back, take_snapshots, go_back_in_time, rot, pepper, fail_a_call,
	};

	strike(sim, MISHAPS, G_N_ELEMENTS(MISHAPS));
}

void mishaps_end(struct sim *sim)
{
	sim_trace(sim, "!! all faults end");
	shelf_set_full(false);
	for (uint32_t i = 0; i < RACK_DISKS; i++) {
		fault_mend(&sim->rack.disks[i]);
		sim->rack.disks[i].foreign_bytes = 0;
	}
}
