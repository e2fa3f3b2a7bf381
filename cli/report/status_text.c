/* A health report as people read it. */
#include "cli/report/health.h"

#include "cli/report/progress.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/units.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define HOURS_PER_YEAR 8766.0

static struct units_text size_of(const json_t *object, const char *key)
{
	return units_size(field_count(object, key));
}

static bool wants_colour(void)
{
	const char *refused = getenv("NO_COLOR");

	return isatty(STDOUT_FILENO) && !(refused && *refused) &&
	       g_strcmp0(getenv("TERM"), "dumb") != 0;
}

static void print_state(const json_t *object, int width)
{
	static const char *const good[] = { "healthy", "online", NULL };
	static const char *const bad[] = { "damaged", "missing", "failed", "diverged", NULL };
	AUTO_FREE char *state = field_shown(object, "state");
	const char *colour = g_strv_contains(good, state) ? "32" : "33";

	if (wants_colour())
		printf("\x1b[%sm%-*s\x1b[0m", g_strv_contains(bad, state) ? "31" : colour, width,
		       state);
	else
		printf("%-*s", width, state);
}

static double fill_of(const json_t *object)
{
	return field_real(object, "used_bytes") / MAX(field_real(object, "size_bytes"), 1);
}

static void print_heading(const json_t *report)
{
	AUTO_FREE char *pool = field_shown(report, "pool");
	AUTO_FREE char *mountpoint = field_shown(report, "mountpoint");

	output_line("pool:     %s (%s)", pool, field_text(report, "uuid"));
	printf("state:    ");
	print_state(report, 0);
	if (*mountpoint)
		output_line(", mounted at %s%s", mountpoint,
		            field_flag(report, "writable") ? "" : ", read-only");
	else
		output_line(", not mounted");
	output_line("space:    %s of %s used (%.0f%%), %s free; %s",
	            size_of(report, "used_bytes").text, size_of(report, "size_bytes").text,
	            100 * fill_of(report), size_of(report, "free_bytes").text,
	            amount(field_count(report, "files"), "file").text);
}

static void print_redundancy(const json_t *report)
{
	const json_t *mttml = json_object_get(report, "mttml");
	bool kept_beneath = true;

	for (size_t i = 0; i < field_length(report, "osds"); i++)
		kept_beneath &= field_flag(field_item(report, "osds", i), "keeps_copies");
	output_line("copies:   %" PRIu64 " of data, %" PRIu64 " of file pages%s",
	            field_count(report, "copies"), field_count(report, "page_copies"),
	            kept_beneath ? "; Ceph keeps the copies beneath them" : "");
	output_line(
	        "MTTML:    %.2g years to metadata loss, if each copy lasts %.0f h and takes %.0f h "
	        "to restore",
	        field_real(mttml, "hours") / HOURS_PER_YEAR, field_real(mttml, "mttf_hours"),
	        field_real(mttml, "mttr_hours"));
	output_line("changed:  %s", field_text(report, "changed"));
}

/* The counts are since the pool was opened, so they say nothing unless it is mounted. */
static void print_organising(const json_t *report)
{
	const json_t *work = json_object_get(report, "organising");

	if (!*field_text(report, "mountpoint"))
		return;
	if (field_flag(work, "locality"))
		output_line(
		        "locality: %s read together, %" PRIu64 " with an extra copy; %s prefetched",
		        amount(field_count(work, "graphs"), "group").text,
		        field_count(work, "hosted_graphs"), size_of(work, "prefetched_bytes").text);
	if (field_flag(work, "hotspots"))
		output_line("hotspots: %s moved and %" PRIu64 " copied off busy OSDs, %s in all",
		            amount(field_count(work, "migrations"), "object").text,
		            field_count(work, "replications"),
		            size_of(work, "relieved_bytes").text);
	if (field_flag(work, "lifetimes"))
		output_line("queues:   %s sent to a quicker copy, %" PRIu64
		            " asked twice for being late",
		            amount(field_count(work, "diverted_reads"), "read").text,
		            field_count(work, "late_reads"));
}

static void print_jobs(const json_t *report)
{
	for (size_t i = 0; i < field_length(report, "jobs"); i++) {
		const json_t *job = field_item(report, "jobs", i);
		const bool running = field_is(job, "state", "running");
		const bool paused = running && !field_flag(report, "writable");
		const double done = field_real(job, "progress");

		output_line(
		        "job:      %s %s, %.0f%%: %s checked, %s moved%s", field_text(job, "job"),
		        paused ? "paused" : field_text(job, "state"), 100 * done,
		        size_of(job, "checked_bytes").text, size_of(job, "moved_bytes").text,
		        progress_time_left(field_real(job, "elapsed_seconds"),
		                           running && !paused ? field_real(job, "gained") : 0, done)
		                .text);
	}
}

static void begin_row(const json_t *osd)
{
	printf("%3" PRIu64 "  ", field_count(osd, "number"));
	print_state(osd, 8);
}

static void print_osds(const json_t *report)
{
	output_line("\nOSD  STATE           SIZE        USED  WEIGHT  ERRORS  PATH");
	for (size_t i = 0; i < field_length(report, "osds"); i++) {
		const json_t *osd = field_item(report, "osds", i);
		const json_t *errors = json_object_get(osd, "errors");
		AUTO_FREE char *path = field_shown(osd, "path");

		begin_row(osd);
		output_line("  %10s  %10s  %5.1f%%%c %6" PRIu64 "  %s",
		            size_of(osd, "size_bytes").text, size_of(osd, "used_bytes").text,
		            100 * field_real(osd, "weight"),
		            field_flag(osd, "weight_fixed") ? '*' : ' ',
		            field_count(errors, "read") + field_count(errors, "write") +
		                    field_count(errors, "checksum"),
		            path);
	}
}

/* A measure of 0 has not been taken. */
static void print_measure(const json_t *osd, const char *key, bool bytes)
{
	const double measure = field_real(json_object_get(osd, "measures"), key);

	if (measure <= 0)
		printf("  %10s", "-");
	else if (bytes)
		printf("  %10s", units_size((uint64_t)measure).text);
	else
		printf("  %10.0f", measure);
}

static void print_measures(const json_t *report)
{
	output_line("\nOSD  KIND       DISK OP/S      MEMORY   NETWORK/S       CORES  DOMAIN");
	for (size_t i = 0; i < field_length(report, "osds"); i++) {
		const json_t *osd = field_item(report, "osds", i);
		AUTO_FREE char *kind = field_shown(osd, "kind");
		AUTO_FREE char *domain = field_shown(osd, "domain");

		printf("%3" PRIu64 "  %-9s", field_count(osd, "number"), *kind ? kind : "-");
		print_measure(osd, "disk_ops_per_s", false);
		print_measure(osd, "memory_bytes", true);
		print_measure(osd, "network_bytes_per_s", true);
		print_measure(osd, "cpu_cores", false);
		output_line("  %s", *domain ? domain : "-");
	}
}

static void print_advice(const json_t *report)
{
	AUTO_FREE char *advice = health_advice(report);

	if (*advice)
		output_line("\n%s", advice);
}

void status_print(const json_t *report)
{
	print_heading(report);
	print_redundancy(report);
	print_organising(report);
	print_jobs(report);
	print_osds(report);
	print_measures(report);
	health_print_damaged(report);
	print_advice(report);
}

static const json_t *same_osd(const json_t *report, const json_t *osd)
{
	for (size_t i = 0; i < field_length(report, "osds"); i++)
		if (field_is(field_item(report, "osds", i), "uuid", field_text(osd, "uuid")))
			return field_item(report, "osds", i);
	return osd;
}

/* Counters start again when the pool is opened again. */
static double growth(const json_t *now, const json_t *before, const char *key)
{
	return MAX(field_real(now, key) - field_real(before, key), 0);
}

void status_print_frame(const json_t *report, const json_t *before, double seconds)
{
	print_heading(report);
	print_jobs(report);
	output_line("\nOSD  STATE     %-27s      READ/S     WRITE/S    LATENCY  PATH", "FILL");
	for (size_t i = 0; i < field_length(report, "osds"); i++) {
		const json_t *osd = field_item(report, "osds", i);
		const json_t *old = same_osd(before, osd);
		AUTO_FREE char *path = field_shown(osd, "path");

		begin_row(osd);
		output_line(
		        "  %s %3.0f%%  %10s  %10s  %6.1f ms  %s", progress_bar(fill_of(osd)).text,
		        100 * fill_of(osd),
		        units_size((uint64_t)(growth(osd, old, "read_bytes") / seconds)).text,
		        units_size((uint64_t)(growth(osd, old, "written_bytes") / seconds)).text,
		        1000 * growth(osd, old, "busy_seconds") /
		                MAX(growth(osd, old, "requests"), 1),
		        path);
	}
	print_advice(report);
}
