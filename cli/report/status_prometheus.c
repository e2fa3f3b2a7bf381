/* A health report in Prometheus's text format, for node_exporter's text collector. */
#include "cli/report/health.h"

#include "util/memory.h"
#include "util/output.h"

#include <inttypes.h>

struct metric {
	const char *name;   /* a counter's ends in _total */
	const char *within; /* the object that holds the field, if that is nested */
	const char *field;
	const char *equals; /* if set, the value is whether the field has this text */
	const char *help;
};

static const struct metric pool_metrics[] = {
	{ "pool_healthy", NULL, "state", "healthy", "1 if every file has all its copies" },
	{ "pool_damaged", NULL, "state", "damaged", "1 if some file cannot be read in full" },
	{ "pool_writable", NULL, "writable", NULL, "1 if the pool is open and takes writes" },
	{ "pool_size_bytes", NULL, "size_bytes", NULL, "Usable size" },
	{ "pool_free_bytes", NULL, "free_bytes", NULL, "Usable space that is left" },
	{ "pool_files", NULL, "files", NULL, "Files of every type" },
	{ "pool_short_files", NULL, "short_files", NULL, "Files that are short of copies" },
	{ "pool_damaged_files", NULL, "damaged_count", NULL, "Files that cannot be read in full" },
	{ "pool_hosted_groups", "organising", "hosted_graphs", NULL,
	  "Groups of files with an extra copy" },
	{ "pool_prefetched_bytes_total", "organising", "prefetched_bytes", NULL,
	  "Read ahead from those copies" },
	{ "pool_relieved_bytes_total", "organising", "relieved_bytes", NULL,
	  "Moved or copied off busy OSDs" },
	{ "pool_diverted_reads_total", "organising", "diverted_reads", NULL,
	  "Sent to a quicker copy" },
	{ "pool_late_reads_total", "organising", "late_reads", NULL,
	  "Also asked of a second copy" },
	{ 0 },
};

static const struct metric osd_metrics[] = {
	{ "osd_online", NULL, "state", "online", "1 if the OSD is in service and not draining" },
	{ "osd_weight", NULL, "weight", NULL, "Share of new data" },
	{ "osd_size_bytes", NULL, "size_bytes", NULL, "Size" },
	{ "osd_used_bytes", NULL, "used_bytes", NULL, "Live data" },
	{ "osd_read_bytes_total", NULL, "read_bytes", NULL, "Read since the pool was opened" },
	{ "osd_written_bytes_total", NULL, "written_bytes", NULL, "Written since then" },
	{ "osd_requests_total", NULL, "requests", NULL, "Requests since then" },
	{ "osd_busy_seconds_total", NULL, "busy_seconds", NULL, "Time spent on those requests" },
	{ "osd_read_errors_total", "errors", "read", NULL, "Failed reads" },
	{ "osd_write_errors_total", "errors", "write", NULL, "Failed writes and flushes" },
	{ "osd_checksum_errors_total", "errors", "checksum", NULL, "Bad copies found" },
	{ 0 },
};

static const struct metric job_metrics[] = {
	{ "job_running", NULL, "state", "running", "1 while the job has work left" },
	{ "job_progress_ratio", NULL, "progress", NULL, "How far the job is, from 0 to 1" },
	{ 0 },
};

static void add_label(GString *labels, const char *label, const json_t *object, const char *key)
{
	AUTO_FREE char *shown = field_shown(object, key);
	g_autoptr(GString) value = g_string_new(shown);

	if (!json_is_string(json_object_get(object, key)))
		return;
	g_string_replace(value, "\\", "\\\\", 0);
	g_string_replace(value, "\"", "\\\"", 0);
	g_string_append_printf(labels, "%s%s=\"%s\"", labels->len ? "," : "", label, value->str);
}

static void print_sample(const struct metric *metric, const json_t *report, const json_t *subject)
{
	const json_t *holder = metric->within ? json_object_get(subject, metric->within) : subject;
	g_autoptr(GString) labels = g_string_new(NULL);
	double value = field_real(holder, metric->field) + field_flag(holder, metric->field);

	if (metric->equals)
		value = field_is(holder, metric->field, metric->equals);
	add_label(labels, "pool", report, "pool");
	if (json_object_get(subject, "number"))
		g_string_append_printf(labels, ",osd=\"%" PRIu64 "\"",
		                       field_count(subject, "number"));
	add_label(labels, "path", subject, "path");
	add_label(labels, "kind", subject, "job");
	output_line("osdfs_%s{%s} %.15g", metric->name, labels->str, value);
}

/* Of each element of a list, or without one of the pool itself. */
static void print_metrics(const struct metric *metrics, const json_t *report, const char *list)
{
	for (const struct metric *metric = metrics; metric->name; metric++) {
		output_line("# HELP osdfs_%s %s.", metric->name, metric->help);
		output_line("# TYPE osdfs_%s %s", metric->name,
		            g_str_has_suffix(metric->name, "_total") ? "counter" : "gauge");
		if (!list)
			print_sample(metric, report, report);
		for (size_t i = 0; list && i < field_length(report, list); i++)
			print_sample(metric, report, field_item(report, list, i));
	}
}

void status_print_prometheus(const json_t *report)
{
	print_metrics(pool_metrics, report, NULL);
	print_metrics(osd_metrics, report, "osds");
	print_metrics(job_metrics, report, "jobs");
}
