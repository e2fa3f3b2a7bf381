#include "model/report.h"

#include "util/memory.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

static void clear_cell(void *cell)
{
	g_free(((struct report_cell *)cell)->text);
}

static void free_table(void *table)
{
	g_array_unref(((struct report_table *)table)->cells);
	free(table);
}

static void clear_panel(void *panel)
{
	g_free(((struct report_panel *)panel)->title);
	free(((struct report_panel *)panel)->grid);
}

struct report report_new(void)
{
	const struct report report = { g_ptr_array_new_with_free_func(free_table),
		                       g_array_new(false, false, sizeof(struct report_panel)) };

	g_array_set_clear_func(report.panels, clear_panel);
	return report;
}

void report_free(struct report *report)
{
	g_ptr_array_unref(report->tables);
	g_array_unref(report->panels);
}

struct report_table *report_add_table(struct report *report, const char *name, const char *title,
                                      const struct report_column *columns)
{
	struct report_table *table = MEM_NEW(struct report_table, 1);

	*table = (struct report_table){ .name = name, .title = title, .columns = columns };
	while (columns[table->column_count].key)
		table->column_count++;
	table->cells = g_array_new(false, true, sizeof(struct report_cell));
	g_array_set_clear_func(table->cells, clear_cell);
	g_ptr_array_add(report->tables, table);
	return table;
}

void report_add_panel(struct report *report, struct report_panel panel, const char *title_format,
                      ...)
{
	va_list values;

	if (panel.table) {
		panel.y = panel.y ? panel.y : panel.x + 1;
		panel.series = panel.series ? panel.series : panel.table->column_count - panel.y;
		panel.x_label =
		        panel.x_label ? panel.x_label : panel.table->columns[panel.x].heading;
	}
	va_start(values, title_format);
	panel.title = g_strdup_vprintf(title_format, values);
	va_end(values);
	g_array_append_val(report->panels, panel);
}

static struct report_cell *reach_cell(struct report_table *table, size_t row, size_t column)
{
	assert(column < table->column_count);
	if (row >= table->row_count) {
		table->row_count = row + 1;
		g_array_set_size(table->cells, (guint)(table->row_count * table->column_count));
	}
	return &g_array_index(table->cells, struct report_cell, row * table->column_count + column);
}

/* Welford's method. */
void report_sample(struct report_table *table, size_t row, size_t column, double value)
{
	struct report_cell *cell = reach_cell(table, row, column);
	const double gap = value - cell->mean;

	cell->samples++;
	cell->mean += gap / cell->samples;
	cell->squares += gap * (value - cell->mean);
}

void report_set(struct report_table *table, size_t row, size_t column, double value)
{
	*reach_cell(table, row, column) = (struct report_cell){ .samples = 1, .mean = value };
}

void report_set_values(struct report_table *table, size_t row, size_t column, const double *values,
                       size_t count)
{
	for (size_t i = 0; i < count; i++)
		report_set(table, row, column + i, values[i]);
}

void report_set_text(struct report_table *table, size_t row, size_t column, const char *format, ...)
{
	struct report_cell *cell = reach_cell(table, row, column);
	va_list values;

	g_free(cell->text);
	va_start(values, format);
	cell->text = g_strdup_vprintf(format, values);
	va_end(values);
}

const struct report_cell *report_cell(const struct report_table *table, size_t row, size_t column)
{
	assert(row < table->row_count && column < table->column_count);
	return &g_array_index(table->cells, struct report_cell, row * table->column_count + column);
}

double report_spread(const struct report_cell *cell)
{
	return cell->samples > 1 ? sqrt(fmax(cell->squares, 0) / (cell->samples - 1)) : 0;
}
