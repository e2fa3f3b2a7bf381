#include "model/experiments.h"

#include "model/quorum.h"

static const struct report_column intersection_columns[] = {
	{ "kinds", "quorums", REPORT_TEXT },
	{ "pairs", "pairs", REPORT_NUMBER },
	{ "intersecting", "that intersect", REPORT_NUMBER },
	{ 0 },
};

/* For each operation, in the order of enum quorum_system. */
static const struct report_column availability_columns[] = {
	{ "up", "replica up", REPORT_FRACTION },
	{ "box_read", "box read", REPORT_FRACTION },
	{ "one_read", "read one", REPORT_FRACTION },
	{ "majority_read", "majority read", REPORT_FRACTION },
	{ "box_write", "box write", REPORT_FRACTION },
	{ "all_write", "write all", REPORT_FRACTION },
	{ "majority_write", "majority write", REPORT_FRACTION },
	{ 0 },
};

static const char *const operation_names[] = { "read", "write" };

static void count_intersections(struct report_table *table, enum quorum_operation one,
                                enum quorum_operation other)
{
	const size_t row = table->row_count;
	uint32_t left[QUORUM_MAX_BOX_SETS];
	uint32_t right[QUORUM_MAX_BOX_SETS];
	const size_t left_count = quorum_box_sets(one, left);
	const size_t right_count = quorum_box_sets(other, right);
	double pairs = 0;
	double meeting = 0;

	for (size_t i = 0; i < left_count; i++) {
		for (size_t j = one == other ? i + 1 : 0; j < right_count; j++) {
			pairs++;
			meeting += (left[i] & right[j]) != 0;
		}
	}
	report_set_text(table, row, 0, "%s and %s", operation_names[one], operation_names[other]);
	REPORT_SET(table, row, 1, pairs, meeting);
}

int model_quorum(const struct model_quorum *setup, struct report *report,
                 G_GNUC_UNUSED struct error *error)
{
	struct report_table *availability =
	        report_add_table(report, "availability", "The chance of a quorum among 24 replicas",
	                         availability_columns);
	struct report_table *intersections =
	        report_add_table(report, "intersections", "Which of the box's quorums intersect",
	                         intersection_columns);

	count_intersections(intersections, QUORUM_READ, QUORUM_WRITE);
	count_intersections(intersections, QUORUM_WRITE, QUORUM_WRITE);
	count_intersections(intersections, QUORUM_READ, QUORUM_READ);
	for (enum quorum_operation operation = QUORUM_READ; operation <= QUORUM_WRITE;
	     operation++) {
		const struct report_panel panel = { .table = availability,
			                            .y = 1 + operation * QUORUM_SYSTEMS,
			                            .series = QUORUM_SYSTEMS,
			                            .x_label = "chance that a replica is up (%)",
			                            .y_label = "availability (%)" };

		for (enum quorum_system system = 0; system < QUORUM_SYSTEMS; system++) {
			const struct quorum_census census = quorum_census(system, operation);

			for (size_t row = 0; row < setup->up.count; row++) {
				report_set(availability, row, 0, setup->up.values[row]);
				report_set(availability, row, panel.y + system,
				           quorum_availability(&census, setup->up.values[row]));
			}
		}
		report_add_panel(report, panel, "A %s", operation_names[operation]);
	}
	return 0;
}
