#include "cli/client.h"
#include "cli/commands/commands.h"
#include "cli/report/health.h"
#include "util/units.h"

#include <stdio.h>
#include <unistd.h>

#define SHORTEST_INTERVAL_NS (100 * NS_PER_MS)
#define CLEAR_SCREEN "\x1b[H\x1b[2J"

const struct handler status_handler = { "status", health_report };

static int ask(const struct arguments *arguments, bool brief, json_t *report, struct error *error)
{
	AUTO_JSON json_t *request = json_pack("{sb}", "brief", brief);

	return client_call(arguments->operands[0], &status_handler, request, TO_READ, report,
	                   error);
}

static int watch(const struct arguments *arguments, int64_t interval_ns, struct error *error)
{
	AUTO_JSON json_t *before = NULL;
	int64_t before_us = 0;

	do {
		AUTO_JSON json_t *report = json_object();

		TRY(ask(arguments, true, report, error));

		const int64_t now_us = g_get_monotonic_time();

		if (isatty(STDOUT_FILENO))
			printf(CLEAR_SCREEN);
		else if (before)
			putchar('\n');
		status_print_frame(report, before, (double)(now_us - before_us) / G_USEC_PER_SEC);
		json_decref(before);
		before = json_incref(report);
		before_us = now_us;
		(void)fflush(stdout);
		g_usleep((gulong)(interval_ns / 1000));
	} while (!ferror(stdout));
	return EXIT_FAILURE;
}

static int run(const struct arguments *arguments, struct error *error)
{
	const bool json = option_given(arguments, "json");
	const bool prometheus = option_given(arguments, "prometheus");
	const bool watching = option_given(arguments, "watch");
	const char *interval = option_text(arguments, "interval");
	AUTO_JSON json_t *report = json_object();
	int64_t interval_ns = NS_PER_S;

	if (json + prometheus + watching > 1)
		return command_misused(arguments,
		                       "give only one of --json, --prometheus and --watch");
	if (interval && (!watching || !units_parse_duration(interval, NS_PER_S, &interval_ns) ||
	                 interval_ns < SHORTEST_INTERVAL_NS))
		return command_misused(
		        arguments, "--interval goes with --watch, and takes a time from 100ms up");
	if (watching)
		return watch(arguments, interval_ns, error);
	TRY(ask(arguments, prometheus, report, error));
	if (prometheus) {
		status_print_prometheus(report);
		return EXIT_SUCCESS;
	}
	command_report(arguments, report, status_print);
	return health_exit_status(report);
}

static const struct command_option options[] = {
	OPTION_JSON,
	{ "watch", 'w', NULL, "show each OSD's fill, throughput and latency, until interrupted" },
	{ "interval", 0, "TIME", "between the frames of --watch; 1s by default" },
	{ "prometheus", 0, NULL, "print metrics for node_exporter's text collector" },
	{ 0 },
};

const struct command status_command = {
	.name = "status",
	.operands = "POOL",
	.summary = "show health, space, OSDs, jobs and the next command to run",
	.details =
	        "Exits with 0 if the pool is healthy, 3 if copies are short but nothing is lost, "
	        "and 4 if files are damaged.",
	.options = options,
	.run = run,
};
