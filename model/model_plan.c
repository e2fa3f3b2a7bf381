#include "model/experiments.h"

#include "util/memory.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

static const struct report_column summary_columns[] = {
	{ "copies", "copies", REPORT_NUMBER },
	{ "raw_bytes", "raw space", REPORT_BYTES },
	{ "usable_bytes", "usable space", REPORT_BYTES },
	{ "stranded_bytes", "raw space that cannot be paired", REPORT_BYTES },
	{ "set_count", "replica sets", REPORT_NUMBER },
	{ "two_failures_lose_data", "chance that two failed disks lose data", REPORT_FRACTION },
	{ "copies_failures_lose_data", "with as many failed as there are copies", REPORT_FRACTION },
	{ "usable_after_bytes", "usable space after adding", REPORT_BYTES },
	{ "moved_bytes", "data moved by adding", REPORT_BYTES },
	{ "least_moved_bytes", "the least that could be", REPORT_BYTES },
	{ 0 },
};

static const struct report_column disk_columns[] = {
	{ "disk", "disk", REPORT_NUMBER },
	{ "domain", "domain", REPORT_TEXT },
	{ "size_bytes", "size", REPORT_BYTES },
	{ "share", "now", REPORT_FRACTION },
	{ "share_after", "after adding", REPORT_FRACTION },
	{ 0 },
};

static const struct report_column set_columns[] = {
	{ "disks", "disks", REPORT_TEXT },
	{ "share", "share of the data", REPORT_FRACTION },
	{ 0 },
};

struct layout {
	struct map *map;
	struct map_osd *shares;
	double raw_bytes;
	double usable_bytes;
};

/* A domain's number is that of its first disk. */
static uint32_t domain_of(const struct model_plan *setup, uint32_t disk)
{
	const char *name = setup->disks[disk].domain;

	for (uint32_t i = 0; name && i < disk; i++)
		if (g_strcmp0(setup->disks[i].domain, name) == 0)
			return i;
	return disk;
}

static struct layout lay_out(const struct model_plan *setup, size_t count, const struct map *old)
{
	AUTO_FREE struct weights_osd *osds = MEM_NEW(struct weights_osd, count);
	AUTO_FREE uint64_t *domain_bytes = MEM_NEW(uint64_t, count);
	struct layout layout = { .shares = MEM_NEW(struct map_osd, count) };

	for (uint16_t i = 0; i < (uint16_t)count; i++) {
		osds[i] = (struct weights_osd){ i, domain_of(setup, i), 1,
			                        setup->disks[i].size_bytes, 0 };
		domain_bytes[osds[i].domain] += osds[i].size_bytes;
		layout.raw_bytes += (double)osds[i].size_bytes;
	}
	weights_shares(osds, count, setup->copies, layout.shares);
	layout.map = map_update(old, layout.shares, count, setup->copies);
	layout.usable_bytes = (double)map_usable_bytes(domain_bytes, count, setup->copies);
	return layout;
}

static void free_layout(struct layout *layout)
{
	map_free(layout->map);
	free(layout->shares);
}

static double choose(size_t count, uint32_t chosen)
{
	double ways = 1;

	for (uint32_t k = 0; k < chosen; k++)
		ways = ways * (double)(count - k) / (k + 1);
	return ways;
}

/* Returns how many there are. */
static size_t list_sets(const struct map *map, struct report *report)
{
	struct report_table *table = report_add_table(report, "sets", "Replica sets", set_columns);
	size_t count;
	AUTO_FREE struct map_set *sets = map_sets(map, &count);

	for (size_t row = 0; row < count; row++) {
		g_autoptr(GString) names = g_string_new(NULL);

		for (uint32_t k = 0; k < map_width(map); k++)
			g_string_append_printf(names, k ? " %u" : "%u", sets[row].osds[k]);
		report_set_text(table, row, 0, "%s", names->str);
		report_set(table, row, 1, sets[row].share);
	}
	return count;
}

static void add_disks(const struct model_plan *setup, const struct layout *now,
                      struct report_table *summary, struct report_table *disks)
{
	struct layout after = lay_out(setup, setup->count, now->map);
	const double data_bytes = now->usable_bytes * setup->full;
	double least = 0;

	for (uint16_t i = 0; i < setup->count; i++) {
		report_set(disks, i, 4, map_share(after.map, i));
		least += fmax(0, map_share(after.map, i) - map_share(now->map, i));
	}
	REPORT_SET(summary, 0, 7, after.usable_bytes,
	           round(map_movement(now->map, after.map) * data_bytes),
	           round(least * data_bytes));
	free_layout(&after);
}

static void describe(const struct model_plan *setup, const struct layout *now,
                     struct report *report)
{
	struct report_table *summary =
	        report_add_table(report, REPORT_SUMMARY, NULL, summary_columns);
	struct report_table *disks = report_add_table(
	        report, "disks", "The share of the data that has a copy on each disk",
	        disk_columns);
	const double sets = (double)list_sets(now->map, report);
	/* As many failures as copies lose data just when the disks are a set. */
	const double risk = sets / choose(setup->count - setup->added, setup->copies);
	const struct report_panel panel = { .style = REPORT_BARS,
		                            .table = disks,
		                            .y = 3,
		                            .series = setup->added ? 2 : 1,
		                            .y_label = "data with a copy on it (%)" };

	REPORT_SET(summary, 0, 0, setup->copies, now->raw_bytes, now->usable_bytes,
	           now->raw_bytes - now->usable_bytes * setup->copies, sets,
	           setup->copies <= 2 ? risk : 0, risk);
	for (uint16_t i = 0; i < setup->count; i++) {
		report_set(disks, i, 0, i);
		if (setup->disks[i].domain)
			report_set_text(disks, i, 1, "%s", setup->disks[i].domain);
		REPORT_SET(disks, i, 2, (double)setup->disks[i].size_bytes, map_share(now->map, i));
	}
	if (setup->added)
		add_disks(setup, now, summary, disks);
	report_add_panel(report, panel, "Shares of the disks");
}

int model_plan(const struct model_plan *setup, struct report *report, struct error *error)
{
	struct layout now = lay_out(setup, setup->count - setup->added, NULL);
	const uint32_t domains = map_width(now.map);

	if (domains == setup->copies)
		describe(setup, &now, report);
	free_layout(&now);
	if (domains < setup->copies)
		return error_set(error, EINVAL,
		                 "%u copies need as many failure domains, and these disks make %u; "
		                 "give more disks or fewer --copies",
		                 setup->copies, domains);
	return 0;
}
