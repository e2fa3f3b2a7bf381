#include "model/experiments.h"

#include <errno.h>
#include <math.h>

#define HOURS_PER_YEAR (365 * 24)

static const struct report_column summary_columns[] = {
	{ "catalogs", "catalog copies", REPORT_NUMBER },
	{ "pages", "page copies", REPORT_NUMBER },
	{ "mttml_hours", "MTTML in hours", REPORT_NUMBER },
	{ "mttml_years", "MTTML in years", REPORT_NUMBER },
	{ 0 },
};

/* The systems that a sweep compares with the one given. */
static const uint32_t rivals[][2] = { { 1, 0 }, { 2, 0 }, { 1, 1 }, { 1, 3 } };

#define SYSTEM_COLUMNS                                                                             \
	{ "given_hours", "as given", REPORT_NUMBER }, { "p1_q0_hours", "P=1 Q=0", REPORT_NUMBER }, \
	        { "p2_q0_hours", "P=2 Q=0", REPORT_NUMBER },                                       \
	        { "p1_q1_hours", "P=1 Q=1", REPORT_NUMBER },                                       \
	{                                                                                          \
		"p1_q3_hours", "P=1 Q=3", REPORT_NUMBER                                            \
	}

static const struct report_column mttf_columns[] = {
	{ "mttf_hours", "MTTF (h)", REPORT_NUMBER },
	SYSTEM_COLUMNS,
	{ 0 },
};

static const struct report_column repair_columns[] = {
	{ "mttr_ratio", "page MTTR / catalog MTTR", REPORT_NUMBER },
	SYSTEM_COLUMNS,
	{ 0 },
};

static void add_row(struct report_table *table, double x, struct model_mttml system)
{
	const size_t row = table->row_count;

	REPORT_SET(table, row, 0, x, mttml_hours(system.catalogs, system.pages));
	for (size_t i = 0; i < G_N_ELEMENTS(rivals); i++) {
		system.catalogs.count = rivals[i][0];
		system.pages.count = rivals[i][1];
		report_set(table, row, 2 + i, mttml_hours(system.catalogs, system.pages));
	}
}

int model_mttml(const struct model_mttml *setup, struct report *report, struct error *error)
{
	static const double steps[] = { 0.1, 0.2, 0.5, 1, 2, 5, 10 };
	struct report_panel panel = { .y_label = "MTTML (h)", .log_x = true, .log_y = true };
	const double hours = mttml_hours(setup->catalogs, setup->pages);

	if (hours == 0)
		return error_set(error, EINVAL, "--catalogs and --pages cannot both be 0");
	if (isinf(hours))
		return error_set(error, EINVAL,
		                 "the MTTML is above 1e308 hours; give fewer copies");
	REPORT_SET(report_add_table(report, REPORT_SUMMARY, NULL, summary_columns), 0, 0,
	           setup->catalogs.count, setup->pages.count, hours, hours / HOURS_PER_YEAR);

	struct report_table *by_mttf = report_add_table(
	        report, "mttf", "MTTML in hours against MTTF, for P catalogs and Q pages",
	        mttf_columns);
	struct report_table *by_repair = report_add_table(
	        report, "repair", "MTTML in hours against the time to repair a page",
	        repair_columns);

	for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
		struct model_mttml system = *setup;

		system.catalogs.mttf_hours *= steps[i];
		system.pages.mttf_hours *= steps[i];
		add_row(by_mttf, system.catalogs.mttf_hours, system);
		system = *setup;
		system.pages.mttr_hours = system.catalogs.mttr_hours * steps[i];
		add_row(by_repair, steps[i], system);
	}
	panel.table = by_mttf;
	report_add_panel(report, panel, "Against the time to failure");
	panel.table = by_repair;
	report_add_panel(report, panel, "Against the time to repair a page");
	return 0;
}
