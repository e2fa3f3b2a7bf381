#include "backend/preflight.h"
#include "cli/commands/commands.h"
#include "cli/model/options.h"
#include "cli/model/print.h"
#include "model/experiments.h"
#include "pool/pool.h"
#include "util/units.h"

#include <errno.h>

#define MOST_DISK_BYTES (1024 * TIB)

/* Finds the table that --table names, if it was given. */
static int choose_table(const struct arguments *arguments, const struct report *report,
                        const struct report_table **only)
{
	const char *name = option_text(arguments, "table");
	g_autoptr(GString) names = g_string_new(NULL);

	for (guint i = 0; i < report->tables->len; i++) {
		const struct report_table *table = report->tables->pdata[i];

		if (g_strcmp0(table->name, name) == 0)
			*only = table;
		g_string_append_printf(names, i ? ", %s" : "%s", table->name);
	}
	if (name && !*only)
		return command_misused(arguments, "--table takes one of %s, not '%s'", names->str,
		                       name);
	return 0;
}

/* An EINVAL from a model or a plot is about what was typed. */
static int blame_usage(const struct arguments *arguments, int result, const struct error *error)
{
	return result == -EINVAL ? command_misused(arguments, "%s", error->text) : result;
}

/* This comes before the model runs, which may take minutes. */
static int check_output(const struct arguments *arguments, struct error *error)
{
	const char *plot = option_text(arguments, "plot");

	if (plot)
		TRY(blame_usage(arguments, model_plot_check(plot, error), error));
	if (option_given(arguments, "json") && option_given(arguments, "csv"))
		return command_misused(arguments, "give --json or --csv, not both");
	return 0;
}

/* `result` is what the model returned. */
static int present(const struct arguments *arguments, int result, const struct report *report,
                   struct error *error)
{
	const char *plot = option_text(arguments, "plot");
	const struct report_table *only = NULL;

	TRY(blame_usage(arguments, result, error));
	TRY(choose_table(arguments, report, &only));
	if (option_given(arguments, "json"))
		model_print_json(report, only);
	else if (option_given(arguments, "csv"))
		model_print_csv(report, only);
	else
		model_print_text(report, only);
	return plot ? model_plot(report, plot, error) : EXIT_SUCCESS;
}

/* clang-format off */

#define OUTPUT_OPTIONS \
	{ "table", 0, "NAME", "print only this table" }, \
	{ "csv", 0, NULL, "print the first table, or that of --table, as CSV" }, \
	OPTION_JSON, \
	{ "plot", 0, "FILE", "also draw it, in a .svg or .png file" }, \
	{ 0 }

#define SEEDS(X, runs) \
	X("N", seeds.first, "seed", "1", 0, UINT32_MAX, "the first seed") \
	X("N", seeds.count, "seeds", runs, 1, 1000, "runs, each on the next seed")

#define MTTML(X) \
	X("N", catalogs.count, "catalogs", "1", 0, MTTML_MAX_COPIES, "P: copies of the catalog") \
	X("N", pages.count, "pages", "2", 0, MTTML_MAX_COPIES, "Q: copies of a file page") \
	X("TIME", catalogs.mttf_hours, "mttf", "50000", 1e-6, 1e9, "mean time to failure") \
	X("TIME", catalogs.mttr_hours, "mttr", "4", 1e-6, 1e9, "mean time to repair")

#define MTTML_PAGES(X) \
	X("TIME", pages.mttf_hours, "page-mttf", "as --mttf", 1e-6, 1e9, "that of a page") \
	X("TIME", pages.mttr_hours, "page-mttr", "as --mttr", 1e-6, 1e9, "that of a page")

#define OMBOS(X) \
	X("X,...", matrix, "matrix", ".5,.6,.7,.8, .4,.5,.6,.7, .3,.4,.5,.6, .2,.3,.4,.5", 0, 1, \
	  "how disk, memory, network and CPU compare, row by row") \
	X("N,...", sets, "sets", "3,2,1", 0, 128, "replica sets of each class of node") \
	X("N", width, "width", "3", 1, MAP_MAX_WIDTH, "nodes in a set") \
	X("X,...", measures[WEIGHTS_DISK], "disk", "1000,400,150", 1, 1e7, "each class's reads a second") \
	X("X,...", measures[WEIGHTS_MEMORY], "memory", "32,12,4", 0.01, 1e6, "its GiB of memory") \
	X("X,...", measures[WEIGHTS_NETWORK], "network", "1000,400,100", 1, 1e7, "its Mbit/s") \
	X("X,...", measures[WEIGHTS_CPU], "cpu", "16,6,2", 0.01, 1e6, "its cores") \
	X("X,...", capacity, "capacity", "1,1,1", 0.001, 1e9, "its size, in any unit") \
	X("N", added, "added", "4", 1, 64, "sets of the first class to add and remove") \
	X("N", objects, "objects", "1000000", 1, 1e9, "objects to place") \
	X("X,X", file_kib, "file-kib", "1,64", 0, 1e6, "the range of file sizes") \
	X("X", mean_kib, "mean-kib", "16", 0, 1e6, "their mean") \
	X("N,...", clients, "clients", "8,16,32,64,128", 1, 10000, "clients that read at once") \
	X("N", reads, "reads", "100000", 1000, 1e8, "reads to simulate") \
	SEEDS(X, "5")

#define PLAN(X) \
	X("N", copies, "copies", "2", 1, MAP_MAX_WIDTH, "copies of everything") \
	X("X", full, "full", "1", 0, 1, "the fraction in use when disks are added")

#define LRM(X) \
	X("N", nodes, "nodes", "25", 3, 64, "storage nodes") \
	X("X,X", node_gb, "node-gb", "100,1000", 0.001, 1e6, "the range of their sizes") \
	X("X,X", failure, "failure", "0.001,0.03", 1e-9, 0.5, "of their chances to be down") \
	X("X,X", block_ms, "block-ms", "1,20", 0.001, 1e6, "of their delays for a block") \
	X("N", blocks, "blocks", "2000", 1, 100000, "blocks stored") \
	X("X", block_gb, "block-gb", "0.064", 1e-6, 1000, "the size of one") \
	X("N", graphs, "graphs", "400", 1, 10000, "groups of blocks wanted together") \
	X("N,N", graph_blocks, "graph-blocks", "1,10", 1, 100, "the range of their sizes") \
	X("X,X", qos_s, "qos", "0.001,2", 0, 1e6, "of the seconds that they can wait") \
	X("X", skew, "skew", "0.8", 0, 5, "the Zipf exponent of their popularity") \
	X("N", rounds, "rounds", "100", 1, 1e6, "rounds, of which the second half is measured") \
	X("N", inquiries, "inquiries", "100", 1, 1e6, "inquiries that queue in a round") \
	X("X", alpha, "alpha", "0.2", 0, 1000, "the weight of storage against load") \
	X("X", keep, "keep", "0.9", 0, 1, "what is left of an access count after a round") \
	X("X", tolerance, "tolerance", "0.25", 0, 1, "the share of misses that starts ADSC") \
	X("N", adsc.population, "population", "15", 4, 500, "ADSC's chromosomes") \
	X("N", adsc.generations, "generations", "500", 1, 1e6, "its generations") \
	X("X", adsc.mutation_rate, "mutation", "0.5", 0, 1, "its mutation rate") \
	SEEDS(X, "10")

#define OSDCA(X) \
	X("N", side, "side", "50", 2, 500, "cells along a side") \
	X("X,...", start, "start", "1200,600,100,200,400", 0, 1e9, "the proportions in states 4 to 0") \
	X("X", request, "request", "0.1", 0, 1, "p: the chance of a request in a step") \
	X("X", service, "service", "0.2", 0, 1, "mu: the chance that one is served") \
	X("X", transfer, "transfer", "1", 0, 3, "lambda: the load that a migration passes") \
	X("X", balanced, "balanced", "0.05", 0, 1, "the fraction of hot cells that is balance") \
	X("N", max_steps, "max-steps", "200", 1, 1e6, "when to give up") \
	SEEDS(X, "10")

#define SNCA(X) \
	X("N,...", sides, "sides", "25,50,100", 3, 300, "N: nodes along a side") \
	X("X,...", rates, "rates", "0.02,0.04,0.06,0.08, 0.1,0.12,0.16,0.2,0.3", 1e-4, 5, \
	  "p: objects from a boundary node in a step") \
	X("N", buffer, "buffer", "50", 1, 200, "L: objects that a node holds") \
	X("N", own_side, "own-side", "1", 0, 1, "0 bars destinations on the source's side") \
	X("X,X", lifetime, "lifetime", "2,10", 0, 1e6, "the range of lifetimes, in N steps") \
	X("N", warm_up, "warm-up", "8", 0, 1e6, "time before measuring, in N steps") \
	X("N", duration, "duration", "4", 1, 1e6, "time measured, in N steps") \
	SEEDS(X, "3")

#define INDEX(X) \
	X("N", nodes, "nodes", "100", 1, 1e6, "nodes") \
	X("N", objects, "objects", "1000", 1, 1e6, "objects") \
	X("N,...", replicas, "replicas", "10,20,30,40,50", 1, 1000, "replicas of each") \
	X("N,...", dimensions, "dimensions", "2,3,4,5", 1, 64, "attributes of a replica") \
	X("N", queries, "queries", "100", 1, 100000, "queries") \
	X("X", threshold, "threshold", "0.01", 0, 8, "t: how near a match is, in a unit cube") \
	X("N", nearest, "nearest", "0", 0, 1000, "if not 0, ask for this many best matches") \
	X("N", pivots, "pivots", "3", 1, 64, "pivots of the table") \
	X("X", margin, "margin", "0.01", 0, 1, "h: the margin of the trees") \
	X("X", budget, "budget", "8", 1, 100, "the one-path tree's entries for a replica") \
	SEEDS(X, "3")

#define QUORUM(X) \
	X("X,...", up, "up", ".1,.2,.3,.4,.5,.6,.7,.8,.9,.95,.99", 0, 1, "chances that a replica is up")

/* For a model whose setup is just its parameters. */
#define PLAIN_MODEL(model, PARAMETERS, text) \
	static int run_##model(const struct arguments *arguments, struct error *error) \
	{ \
		AUTO_REPORT struct report report = report_new(); \
		struct model_##model setup; \
		struct model_list list; \
		TRY(check_output(arguments, error)); \
		PARAMETERS(MODEL_READ) \
		return present(arguments, model_##model(&setup, &report, error), &report, error); \
	} \
	static const struct command_option model##_options[] = { \
		PARAMETERS(MODEL_OPTION) OUTPUT_OPTIONS \
	}; \
	static const struct command model##_model = { \
		.name = #model, .summary = (text), .options = model##_options, .run = run_##model \
	}

PLAIN_MODEL(ombos, OMBOS, "weighted hashing: shares, movement and throughput");
PLAIN_MODEL(lrm, LRM, "locality replication against three other placers");
PLAIN_MODEL(osdca, OSDCA, "hot spots: the steps that a lattice takes to balance");
PLAIN_MODEL(snca, SNCA, "lifetimes: objects in flight and dropped, against the load");
PLAIN_MODEL(index, INDEX, "the cost of the three similarity indexes and of a scan");
PLAIN_MODEL(quorum, QUORUM, "the box quorum against read-one/write-all and majority");

static const struct command_option mttml_options[] = {
	MTTML(MODEL_OPTION) MTTML_PAGES(MODEL_OPTION) OUTPUT_OPTIONS
};

static const struct command_option plan_options[] = {
	PLAN(MODEL_OPTION)
	{ "add", 0, "DISK", "show what adding this would move; may be repeated" },
	OUTPUT_OPTIONS
};

/* Only if it was typed. */
#define READ_GIVEN(form, field, name, ...) \
	if (option_given(arguments, name)) { \
		MODEL_READ(form, field, name, __VA_ARGS__) \
	}

/* clang-format on */

static int run_mttml(const struct arguments *arguments, struct error *error)
{
	AUTO_REPORT struct report report = report_new();
	struct model_mttml setup;
	struct model_list list;

	TRY(check_output(arguments, error));
	MTTML(MODEL_READ);
	setup.pages.mttf_hours = setup.catalogs.mttf_hours;
	setup.pages.mttr_hours = setup.catalogs.mttr_hours;
	MTTML_PAGES(READ_GIVEN);
	return present(arguments, model_mttml(&setup, &report, error), &report, error);
}

/* [COUNTx]SIZE[@DOMAIN] */
static int parse_disks(const char *word, GArray *disks, struct error *error)
{
	const size_t digits = strspn(word, "0123456789");
	const bool counted = digits && g_ascii_tolower(word[digits]) == 'x';
	const char *start = counted ? word + digits + 1 : word;
	const char *at = strchr(start, '@');
	g_autofree char *size = g_strndup(start, strcspn(start, "@"));
	struct model_disk disk = { .domain = at ? at + 1 : NULL };
	uint64_t count = counted ? g_ascii_strtoull(word, NULL, 10) : 1;

	if (!units_parse_size(size, &disk.size_bytes) ||
	    (at && (!at[1] || !g_utf8_validate(at, -1, NULL))))
		return error_set(error, EINVAL, "'%s' is not a disk; write 4T, 4T@shelf1 or 6x4T",
		                 word);
	if (disk.size_bytes < PREFLIGHT_MIN_BYTES || disk.size_bytes > MOST_DISK_BYTES)
		return error_set(error, EINVAL, "'%s': a disk has from 64 MiB to 1 PiB", word);
	if (count < 1 || count > POOL_MAX_OSDS - disks->len)
		return error_set(error, EINVAL, "'%s': a pool has from 1 to %d disks", word,
		                 POOL_MAX_OSDS);
	for (; count; count--)
		g_array_append_val(disks, disk);
	return 0;
}

static int plan(const struct arguments *arguments, struct model_plan setup, struct report *report,
                struct error *error)
{
	static const char *const example[] = { "4T", "2T", "2T" };
	const char *const *words = arguments->count ? arguments->operands : example;
	g_autoptr(GArray) disks = g_array_new(false, false, sizeof(struct model_disk));

	for (size_t i = 0; i < (arguments->count ? arguments->count : G_N_ELEMENTS(example)); i++)
		TRY(parse_disks(words[i], disks, error));

	const size_t present_count = disks->len;

	for (guint i = 0; i < arguments->given->len; i += 2)
		if (strcmp(arguments->given->pdata[i], "add") == 0)
			TRY(parse_disks(arguments->given->pdata[i + 1], disks, error));
	setup.disks = (const void *)disks->data;
	setup.count = disks->len;
	setup.added = disks->len - present_count;
	return model_plan(&setup, report, error);
}

static int run_plan(const struct arguments *arguments, struct error *error)
{
	AUTO_REPORT struct report report = report_new();
	struct model_plan setup = { 0 };
	struct model_list list;

	TRY(check_output(arguments, error));
	PLAN(MODEL_READ);
	return present(arguments, plan(arguments, setup, &report, error), &report, error);
}

static const struct command mttml_model = {
	.name = "mttml",
	.summary = "the mean time to metadata loss",
	.details = "A TIME is in hours, or has a unit: 30min, 2d, 5y.",
	.options = mttml_options,
	.run = run_mttml,
};

static const struct command plan_model = {
	.name = "plan",
	.operands = "[DISK...]",
	.summary = "what a list of disks would hold and risk",
	.details = "A DISK is a size, with an optional count and failure domain: 4T, 6x4T, "
	           "2x8T@shelf1. Without any, it shows 4T 2T 2T.",
	.options = plan_options,
	.run = run_plan,
};

static const struct command *const models[] = {
	&plan_model, &mttml_model, &ombos_model,  &lrm_model, &osdca_model,
	&snca_model, &index_model, &quorum_model, NULL,
};

const struct command model_command = {
	.name = "model",
	.operands = "NAME [OPTION...]",
	.summary = "plan a pool, or repeat an algorithm's published experiment",
	.details = "Each model runs the filesystem's own code and touches no pool. Its --help "
	           "gives the defaults in parentheses. A random result is a mean over the seeds, "
	           "with the standard deviation after it.",
	.subcommands = models,
};
