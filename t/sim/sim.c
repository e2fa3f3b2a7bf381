#include "t/sim/sim.h"

#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	MOST_STEPS = 100000,
};

static void say(const struct sim *sim, const char *format, va_list arguments)
        __attribute__((format(printf, 2, 0)));

static void say(const struct sim *sim, const char *format, va_list arguments)
{
	g_autofree char *text = g_strdup_vprintf(format, arguments);

	printf("seed %" PRIu64 ": %s\n", sim->options.seed, text);
}

void sim_trace(const struct sim *sim, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (sim->options.verbosity)
		say(sim, format, arguments);
	va_end(arguments);
}

void sim_fail(const struct sim *sim, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say(sim, format, arguments);
	va_end(arguments);
	(void)fflush(stdout);
	_exit(EXIT_FAILURE);
}

uint64_t sim_below(struct sim *sim, uint64_t bound)
{
	return rng_below(&sim->rng, bound);
}

bool sim_one_in(struct sim *sim, uint64_t odds)
{
	return sim_below(sim, odds) == 0;
}

uint32_t sim_magnitude(struct sim *sim, uint32_t bits)
{
	const uint64_t most = UINT64_C(1) << sim_below(sim, bits + 1);

	return (uint32_t)(most - sim_below(sim, (most + 1) / 2));
}

uint32_t sim_pick_disk(struct sim *sim, uint32_t disks)
{
	for (uint64_t skip = sim_below(sim, count_disks(disks)); skip > 0; skip--)
		disks &= disks - 1;
	return (uint32_t)__builtin_ctz(disks);
}

static int64_t read_clock(void *context)
{
	return ((const struct sim *)context)->now_ns;
}

static uint64_t draw(void *context)
{
	return rng_next(&((struct sim *)context)->pool_rng);
}

static void log_line(void *context, enum log_level level, const char *line)
{
	(void)level;
	sim_trace(context, "   log: %s", line);
}

static void clear_boundary(void *boundary)
{
	mirror_free(((struct boundary *)boundary)->tree);
}

struct sim *sim_new(const struct sim_options *options)
{
	struct sim *sim = MEM_NEW(struct sim, 1);

	sim->options = *options;
	sim->rng.seed = options->seed;
	sim->pool_rng.seed = rng_next(&sim->rng);
	sim->env = (struct env){ read_clock, read_clock, draw, log_line, sim, false };
	sim->now_ns = INT64_C(1700000000) * NS_PER_S;
	sim->directory = g_build_filename(options->scratch, "state", NULL);
	sim->probe_directory = g_build_filename(options->scratch, "probe", NULL);
	sim->tree = mirror_new();
	sim->boundaries = g_array_new(FALSE, FALSE, sizeof(struct boundary));
	g_array_set_clear_func(sim->boundaries, clear_boundary);
	rack_init(&sim->rack, rng_next(&sim->rng));
	sim->rack.trace = options->verbosity > 1;
	shelf_empty(options->scratch);
	REQUIRE(sim, mkdir(sim->directory, 0700) == 0 && mkdir(sim->probe_directory, 0700) == 0,
	        "%s: %s", options->scratch, g_strerror(errno));
	shelf_attach(sim->directory, &sim->rack);
	return sim;
}

void sim_free(struct sim *sim)
{
	shelf_detach();
	rack_clear(&sim->rack);
	backup_clear(&sim->backup);
	for (int i = 0; i < RACK_DISKS; i++)
		platter_free(sim->old_contents[i]);
	g_array_unref(sim->boundaries);
	mirror_free(sim->tree);
	g_free(sim->directory);
	g_free(sim->probe_directory);
	free(sim);
}

struct pool_options sim_pool_options(struct sim *sim, struct rack *rack, uint32_t disks,
                                     const char **paths)
{
	size_t count = 0;

	while (disks) {
		const uint32_t index = sim_pick_disk(sim, disks);

		paths[count++] = rack->disks[index].path;
		disks &= ~DISK_BIT(index);
	}
	return (struct pool_options){
		.env = &sim->env,
		.open_medium = rack_open,
		.medium_context = rack,
		.directory = rack == &sim->rack ? sim->directory : sim->probe_directory,
		.paths = paths,
		.path_count = count,
	};
}

struct pool_new_osd sim_new_disk(struct sim *sim, uint32_t index)
{
	struct fault_disk *disk = &sim->rack.disks[index];
	/* Small enough that the pool fills up, and has to clean, all the time. */
	const uint64_t log_bytes = (1 + sim_below(sim, 3)) * 16 * sim->segment_bytes;
	struct pool_new_osd osd = { .path = disk->path, .segment_bytes = sim->segment_bytes };

	fault_swap(disk, platter_new());
	fault_mend(disk);
	g_clear_pointer(&sim->old_contents[index], platter_free);
	disk->foreign_bytes = 0;
	disk->elastic = sim_one_in(sim, 2);
	disk->total_bytes = 2 * MEDIUM_LABEL_BYTES + log_bytes;
	if (disk->elastic && sim_one_in(sim, 2)) {
		osd.cap_bytes = disk->total_bytes;
		disk->total_bytes *= 4;
	}
	sim_trace(sim, "%s is %s, of %s", disk->path, disk->elastic ? "elastic" : "flat",
	          units_size(osd.cap_bytes ? osd.cap_bytes : disk->total_bytes).text);
	return osd;
}

void sim_begin(struct sim *sim, enum activity activity)
{
	sim->activity = activity;
}

void sim_mark_boundary(struct sim *sim, uint64_t epoch)
{
	const struct boundary boundary = { epoch, mirror_copy(sim->tree) };

	g_array_append_val(sim->boundaries, boundary);
}

void sim_acknowledge(struct sim *sim)
{
	sim->open_epoch = sim->mds ? mds_txn_numbers(sim->mds).open : 1;
	g_array_set_size(sim->boundaries, 0);
	sim_mark_boundary(sim, sim->open_epoch - 1);
}

bool sim_excuses(const struct sim *sim, int64_t result)
{
	if (sim->rack.dark || sim->storm || sim->catalog_full)
		return true;
	return result == -ENOSPC && (sim->squeezed || sim->suspects);
}

bool sim_accept(struct sim *sim, int64_t result, bool may_lack_room)
{
	const struct mds_txn_numbers epochs = mds_txn_numbers(sim->mds);

	if (epochs.open != sim->open_epoch)
		sim_mark_boundary(sim, epochs.open - 1);
	sim->open_epoch = epochs.open;
	while (sim->boundaries->len > 1 &&
	       g_array_index(sim->boundaries, struct boundary, 1).epoch <= epochs.durable)
		g_array_remove_index(sim->boundaries, 0);
	if (result >= 0)
		return true;
	sim_trace(sim, "   %s", g_strerror((int)-result));
	sim->options.tally->refused_for_space += result == -ENOSPC;
	REQUIRE(sim, (result == -ENOSPC && may_lack_room) || sim_excuses(sim, result),
	        "an operation failed: %s", g_strerror((int)-result));
	return false;
}

bool sim_sync(struct sim *sim)
{
	sim_trace(sim, "sync");
	sim_begin(sim, ACTIVITY_OPERATION);
	if (!sim_accept(sim, mds_sync(sim->mds), false))
		return false;
	sim_acknowledge(sim);
	return true;
}

static int64_t step_once(struct sim *sim)
{
	sim->job_running = false;
	for (enum pool_job_kind kind = 0; kind < POOL_JOB_KINDS; kind++)
		sim->job_running |=
		        pool_job_status(mds_pool(sim->mds), kind).state == POOL_JOB_RUNNING;
	sim_begin(sim, ACTIVITY_BACKGROUND);

	const int64_t next_ns = mds_step(sim->mds);

	(void)sim_accept(sim, 0, false);
	return next_ns;
}

void sim_step(struct sim *sim)
{
	const uint32_t delay_ms = sim_magnitude(sim, sim_one_in(sim, 20) ? 24 : 14);

	sim_trace(sim, "step, after %u ms", delay_ms);
	sim->now_ns += delay_ms * NS_PER_MS;
	for (uint32_t left = sim_magnitude(sim, 4); left > 0 && !sim->rack.dark; left--)
		if (step_once(sim) > sim->now_ns)
			break;
}

void sim_settle(struct sim *sim)
{
	int64_t deadline_ns = sim->now_ns + 120 * NS_PER_S;

	sim_trace(sim, "settle");
	for (int steps = 0; !sim->rack.dark; steps++) {
		const int64_t next_ns = step_once(sim);

		REQUIRE(sim, steps < MOST_STEPS, "background work never ends");
		if (next_ns > deadline_ns)
			return;
		sim->now_ns = MAX(sim->now_ns, next_ns);
	}
}
