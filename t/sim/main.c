/* Runs seeds, each in a process of its own, so that a crash or a hang names its seed too. */
#include "t/sim/sim.h"

#include "util/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	QUICK_SEEDS = 50,
	SEED_CPU_SECONDS = 120,
};

struct plan {
	gint64 first;
	gint64 seeds;
	gint64 cuts;
	gint64 seconds;
	gboolean trace;
	gboolean trace_media;
	gboolean keep_going;
	bool with_pins;
};

static gint64 default_seeds(void)
{
	const char *text = getenv("OSDFS_TEST_SEEDS");
	const gint64 seeds = text ? g_ascii_strtoll(text, NULL, 10) : 0;

	return seeds > 0 ? seeds : QUICK_SEEDS;
}

static bool parse(int argc, char **argv, struct plan *plan)
{
	const GOptionEntry entries[] = {
		{ "seed", 0, 0, G_OPTION_ARG_INT64, &plan->first,
		  "Start here; alone, run just this", "N" },
		{ "seeds", 0, 0, G_OPTION_ARG_INT64, &plan->seeds, "Run this many seeds", "N" },
		{ "cuts", 0, 0, G_OPTION_ARG_INT64, &plan->cuts, "Run until this many power cuts",
		  "N" },
		{ "seconds", 0, 0, G_OPTION_ARG_INT64, &plan->seconds, "Run for this long", "N" },
		{ "trace", 0, 0, G_OPTION_ARG_NONE, &plan->trace, "Print each step", NULL },
		{ "trace-media", 0, 0, G_OPTION_ARG_NONE, &plan->trace_media,
		  "Print each call to a disk too", NULL },
		{ "keep-going", 0, 0, G_OPTION_ARG_NONE, &plan->keep_going,
		  "Go on after a seed fails", NULL },
		G_OPTION_ENTRY_NULL,
	};
	g_autoptr(GOptionContext) context =
	        g_option_context_new("- cut the power to simulated pools");
	g_autoptr(GError) error = NULL;

	g_option_context_add_main_entries(context, entries, NULL);
	if (!g_option_context_parse(context, &argc, &argv, &error) || argc > 1) {
		(void)fprintf(stderr, "%s; see --help\n",
		              error ? error->message : "Too many arguments");
		return false;
	}
	if (!plan->seeds && !plan->cuts && !plan->seconds) {
		plan->with_pins = !plan->first;
		plan->seeds = plan->first ? 1 : default_seeds();
	}
	plan->first = MAX(plan->first, 1);
	return true;
}

/* Adds each seed above `last` that t/sim/mutants pins, once. The build links that file beside the
 * program. */
static bool read_pins(int64_t last, GArray *pins)
{
	g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
	g_autofree char *folder = g_path_get_dirname(program);
	g_autofree char *path = g_build_filename(folder, "sim", "mutants", NULL);
	g_autofree char *text = NULL;

	if (!g_file_get_contents(path, &text, NULL, NULL)) {
		(void)fprintf(stderr, "cannot read the pinned seeds in %s\n", path);
		return false;
	}

	g_auto(GStrv) lines = g_strsplit(text, "\n", -1);

	for (char **line = lines; *line; line++) {
		if (!g_str_has_prefix(*line, "pin "))
			continue;

		const int64_t seed = g_ascii_strtoll(strrchr(*line, ' '), NULL, 10);
		bool known = seed <= last;

		for (guint i = 0; i < pins->len; i++)
			known |= g_array_index(pins, int64_t, i) == seed;
		if (!known)
			g_array_append_val(pins, seed);
	}
	return true;
}

static uint64_t count_cuts(const struct tally *tally)
{
	uint64_t cuts = 0;

	for (size_t i = 0; i < ACTIVITIES; i++)
		cuts += tally->cuts[i];
	return cuts;
}

static bool is_done(const struct plan *plan, const struct tally *tally, int64_t seeds,
                    int64_t start_us)
{
	return (plan->seeds && seeds >= plan->seeds) ||
	       (plan->cuts && count_cuts(tally) >= (uint64_t)plan->cuts) ||
	       (plan->seconds &&
	        g_get_monotonic_time() - start_us >= plan->seconds * G_USEC_PER_SEC);
}

static bool run_seed(const struct sim_options *options, const char *program)
{
	const pid_t child = fork();
	int status = -1;

	if (child == 0) {
		(void)setrlimit(RLIMIT_CPU, &(struct rlimit){ SEED_CPU_SECONDS, SEED_CPU_SECONDS });
		sim_run(options);
		exit(EXIT_SUCCESS);
	}
	if (child > 0 && waitpid(child, &status, 0) == child && status == 0)
		return true;
	if (child > 0 && WIFSIGNALED(status))
		printf("seed %" PRIu64 ": %s\n", options->seed, strsignal(WTERMSIG(status)));
	printf("FAILED. To replay it: %s --seed %" PRIu64 " --trace\n", program, options->seed);
	return false;
}

static void report(const struct tally *tally, int64_t seeds, int64_t failures)
{
	static const char *const NAMES[ACTIVITIES] = {
		[ACTIVITY_OPERATION] = "a file operation or a commit",
		[ACTIVITY_BACKGROUND] = "background work",
		[ACTIVITY_CLEANING] = "cleaning",
		[ACTIVITY_JOB] = "a job or a change of members",
		[ACTIVITY_CLOSING] = "an unmount",
		[ACTIVITY_RECOVERY] = "recovery",
		[ACTIVITY_REBUILD] = "a rebuild",
		[ACTIVITY_NONE] = "a pause",
	};

	printf("%" PRId64 " seeds, %" PRId64 " failed; %" PRIu64 " power cuts\n", seeds, failures,
	       count_cuts(tally));
	for (size_t i = 0; i < ACTIVITIES; i++)
		printf("%10" PRIu64 " during %s\n", tally->cuts[i], NAMES[i]);
	printf("%" PRIu64 " operations, %" PRIu64 " refused for lack of room; %" PRIu64
	       " kills, %" PRIu64 " faults of one disk, %" PRIu64 " changes by the owner, %" PRIu64
	       " probes\n",
	       tally->operations, tally->refused_for_space, tally->kills, tally->mishaps,
	       tally->reshapes, tally->probes);
	printf("%" PRIu64 " groups of files were seen with an extra copy\n", tally->hosted_groups);
}

/* No byte is zero, so that none can pass for a hole. */
static uint8_t *make_noise(void)
{
	uint8_t *noise = mem_alloc(2 * MIRROR_NOISE_BYTES);
	struct rng rng = { 0 };

	for (size_t i = 0; i < 2 * MIRROR_NOISE_BYTES; i++)
		noise[i] = (uint8_t)(1 + rng_below(&rng, UINT8_MAX));
	return noise;
}

int main(int argc, char **argv)
{
	struct plan plan = { 0 };
	g_autoptr(GArray) pins = g_array_new(false, false, sizeof(int64_t));

	if (!parse(argc, argv, &plan) || (plan.with_pins && !read_pins(plan.seeds, pins)))
		return 2;

	AUTO_FREE uint8_t *noise = make_noise();
	g_autofree char *scratch = shelf_make_scratch();
	struct sim_options options = {
		.verbosity = plan.trace_media ? 2 : plan.trace != 0,
		.scratch = scratch,
		.noise = noise,
		.tally = mmap(NULL, sizeof(struct tally), PROT_READ | PROT_WRITE,
		              MAP_SHARED | MAP_ANONYMOUS, -1, 0),
	};
	const int64_t start_us = g_get_monotonic_time();
	int64_t seeds = 0;
	int64_t failures = 0;

	if (options.tally == MAP_FAILED || !scratch) {
		perror("cannot make a scratch directory");
		return EXIT_FAILURE;
	}
	/* Handing memory back to the kernel, to ask for it again at once, takes a fifth of the
	 * time. */
	(void)mallopt(M_TRIM_THRESHOLD, INT_MAX);
	(void)mallopt(M_MMAP_THRESHOLD, 32 << 20);
	(void)setvbuf(stdout, NULL, _IOLBF, 0);
	for (; !is_done(&plan, options.tally, seeds, start_us) && (!failures || plan.keep_going);
	     seeds++) {
		options.seed = (uint64_t)(plan.first + seeds);
		failures += !run_seed(&options, argv[0]);
	}
	for (guint i = 0; i < pins->len && (!failures || plan.keep_going); i++, seeds++) {
		options.seed = (uint64_t)g_array_index(pins, int64_t, i);
		failures += !run_seed(&options, argv[0]);
	}
	shelf_empty(scratch);
	(void)rmdir(scratch);
	report(options.tally, seeds, failures);
	return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
