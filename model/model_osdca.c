#include "model/experiments.h"

#include "placement/osdca.h"
#include "util/memory.h"

#include <errno.h>
#include <math.h>

enum {
	POLICIES = 3,
	CURVE_ROWS = 16,
	CURVE_STRIDE = 2,
	SWEEP_ROWS = 5,
};

static const unsigned policies[POLICIES] = { OSDCA_MIGRATE | OSDCA_REPLICATE, OSDCA_MIGRATE,
	                                     OSDCA_REPLICATE };

#define POLICY_COLUMNS(unit)                                                                       \
	{ "both", "both", unit }, { "migration", "migration alone", unit },                        \
	{                                                                                          \
		"replication", "replication alone", unit                                           \
	}

static const struct report_column summary_columns[] = {
	{ "both_steps", "steps to balance, with both", REPORT_NUMBER },
	{ "migration_steps", "with migration alone", REPORT_NUMBER },
	{ "replication_steps", "with replication alone", REPORT_NUMBER },
	{ 0 },
};

static const struct report_column curve_columns[] = {
	{ "step", "step", REPORT_NUMBER },
	POLICY_COLUMNS(REPORT_FRACTION),
	{ 0 },
};

static const struct report_column request_columns[] = {
	{ "request", "request chance p", REPORT_NUMBER },
	POLICY_COLUMNS(REPORT_NUMBER),
	{ 0 },
};

static const struct report_column service_columns[] = {
	{ "service", "service chance mu", REPORT_NUMBER },
	POLICY_COLUMNS(REPORT_NUMBER),
	{ 0 },
};

static uint32_t cell_count(const struct model_osdca *setup)
{
	return setup->side * setup->side;
}

static uint32_t *shuffled_cells(const struct model_osdca *setup, struct rng *rng)
{
	uint32_t *order = MEM_NEW(uint32_t, cell_count(setup));

	for (uint32_t i = 0; i < cell_count(setup); i++) {
		const uint64_t other = rng_below(rng, i + 1);

		order[i] = order[other];
		order[other] = i;
	}
	return order;
}

static double start_total(const struct model_osdca *setup)
{
	double total = 0;

	for (size_t i = 0; i < setup->start.count; i++)
		total += setup->start.values[i];
	return total;
}

double *model_osdca_start(const struct model_osdca *setup, struct rng *rng)
{
	AUTO_FREE uint32_t *order = shuffled_cells(setup, rng);
	double *loads = MEM_NEW(double, cell_count(setup));
	double passed = 0;
	uint32_t filled = 0;

	for (int state = OSDCA_STATES - 1; state > 0; state--) {
		passed += setup->start.values[OSDCA_STATES - 1 - state];
		while (filled < round(passed / start_total(setup) * cell_count(setup)))
			loads[order[filled++]] = state;
	}
	return loads;
}

static void relieve(const struct model_osdca *setup, unsigned actions, double *loads, uint32_t cell,
                    struct rng *rng)
{
	const uint32_t side = setup->side;
	const bool exists[] = { cell % side > 0, cell % side < side - 1, cell >= side,
		                cell + side < side * side };
	const uint32_t around[] = { cell - 1, cell + 1, cell - side, cell + side };
	uint32_t cells[4] = { 0 };
	double seen[4];
	size_t count = 0;

	for (size_t i = 0; i < 4; i++) {
		if (exists[i]) {
			cells[count] = around[i];
			seen[count++] = loads[around[i]];
		}
	}

	const struct osdca_move move =
	        osdca_decide(loads[cell], seen, count, actions, setup->transfer, rng);

	loads[cell] -= move.load;
	loads[cells[move.neighbour]] += move.load;
}

/* Cells act one at a time in a random order, so that two never fill the same idle neighbour. */
void model_osdca_step(const struct model_osdca *setup, unsigned actions, double *loads,
                      struct rng *rng)
{
	AUTO_FREE uint32_t *order = shuffled_cells(setup, rng);

	for (uint32_t i = 0; i < cell_count(setup); i++)
		loads[i] += rng_unit(rng) < setup->request;
	for (uint32_t i = 0; i < cell_count(setup); i++)
		relieve(setup, actions, loads, order[i], rng);
	for (uint32_t i = 0; i < cell_count(setup); i++)
		if (rng_unit(rng) < setup->service)
			loads[i] = fmax(loads[i] - 1, 0);
}

static double hot_fraction(const struct model_osdca *setup, const double *loads)
{
	double hot = 0;

	for (uint32_t i = 0; i < cell_count(setup); i++)
		hot += osdca_is_hot(loads[i]);
	return hot / cell_count(setup);
}

/* Fills one cell for each policy, from `column` on. */
static void count_steps(const struct model_osdca *setup, struct report_table *table, size_t row,
                        size_t column)
{
	for (size_t policy = 0; policy < POLICIES; policy++) {
		for (uint32_t run = 0; run < setup->seeds.count; run++) {
			struct rng rng = model_rng(setup->seeds, run);
			AUTO_FREE double *loads = model_osdca_start(setup, &rng);
			uint32_t steps = 0;

			while (hot_fraction(setup, loads) > setup->balanced &&
			       steps++ < setup->max_steps)
				model_osdca_step(setup, policies[policy], loads, &rng);
			if (steps > setup->max_steps) {
				report_set_text(table, row, column + policy, "over %u",
				                setup->max_steps);
				break;
			}
			report_sample(table, row, column + policy, steps);
		}
	}
}

static void add_picture(const struct model_osdca *setup, struct report *report, const double *loads,
                        uint32_t step)
{
	struct report_panel panel = { .style = REPORT_GRID,
		                      .x_label = "column",
		                      .y_label = "row",
		                      .grid = MEM_NEW(uint8_t, cell_count(setup)),
		                      .side = setup->side,
		                      .levels = OSDCA_STATES,
		                      .level_label = "state" };

	for (uint32_t i = 0; i < cell_count(setup); i++)
		panel.grid[i] = (uint8_t)osdca_state(loads[i]);
	report_add_panel(report, panel, "The lattice at step %u, with both", step);
}

static void trace(const struct model_osdca *setup, struct report *report,
                  struct report_table *curve, size_t policy, uint32_t run)
{
	struct rng rng = model_rng(setup->seeds, run);
	AUTO_FREE double *loads = model_osdca_start(setup, &rng);

	for (uint32_t row = 0; row < CURVE_ROWS; row++) {
		const uint32_t step = row * CURVE_STRIDE;

		report_set(curve, row, 0, step);
		report_sample(curve, row, 1 + policy, hot_fraction(setup, loads));
		if (policy == 0 && run == 0 && step % 10 == 0 && step <= 20)
			add_picture(setup, report, loads, step);
		for (int i = 0; i < CURVE_STRIDE; i++)
			model_osdca_step(setup, policies[policy], loads, &rng);
	}
}

static void add_lines(struct report *report, const struct report_table *table, const char *y_label)
{
	const struct report_panel panel = { .table = table, .y_label = y_label };

	report_add_panel(report, panel, "%s", table->title);
}

int model_osdca(const struct model_osdca *setup, struct report *report, struct error *error)
{
	if (setup->start.count != OSDCA_STATES || start_total(setup) == 0)
		return error_set(
		        error, EINVAL,
		        "--start takes five numbers, for states 4 to 0, that are not all 0");
	TRY(model_check_work(6.0 * cell_count(setup) * setup->seeds.count * POLICIES *
	                             ((2.0 * SWEEP_ROWS + 1) * setup->max_steps + 32),
	                     "--side, --max-steps or --seeds", error));
	count_steps(setup, report_add_table(report, REPORT_SUMMARY, NULL, summary_columns), 0, 0);

	struct report_table *curve = report_add_table(report, "hot", "Hot cells", curve_columns);
	struct report_table *by_request =
	        report_add_table(report, "request", "Steps to balance against p", request_columns);
	struct report_table *by_service =
	        report_add_table(report, "service", "Steps to balance against mu", service_columns);

	add_lines(report, curve, "cells in state 3 or 4 (%)");
	add_lines(report, by_request, "steps");
	add_lines(report, by_service, "steps");
	for (size_t policy = 0; policy < POLICIES; policy++)
		for (uint32_t run = 0; run < setup->seeds.count; run++)
			trace(setup, report, curve, policy, run);
	for (uint32_t row = 0; row < SWEEP_ROWS; row++) {
		struct model_osdca varied = *setup;

		varied.request = fmin(1, setup->request * (0.5 + 0.25 * row));
		report_set(by_request, row, 0, varied.request);
		count_steps(&varied, by_request, row, 1);
		varied = *setup;
		varied.service = fmin(1, setup->service * (0.75 + 0.25 * row));
		report_set(by_service, row, 0, varied.service);
		count_steps(&varied, by_service, row, 1);
	}
	return 0;
}
