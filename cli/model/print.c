#include "cli/model/print.h"

#include "cli/command.h"
#include "util/memory.h"
#include "util/units.h"

#include <math.h>

static bool is_summary(const struct report_table *table)
{
	return strcmp(table->name, REPORT_SUMMARY) == 0;
}

static bool is_number(const struct report_cell *cell)
{
	return !cell->text && cell->samples && isfinite(cell->mean);
}

static bool is_empty(const struct report_table *table, size_t column)
{
	for (size_t row = 0; row < table->row_count; row++)
		if (report_cell(table, row, column)->text ||
		    report_cell(table, row, column)->samples)
			return false;
	return true;
}

static bool has_spread(const struct report_table *table, size_t column)
{
	for (size_t row = 0; row < table->row_count; row++)
		if (report_cell(table, row, column)->samples > 1)
			return true;
	return false;
}

static void append_number(GString *text, double value, int digits)
{
	if (value >= pow(10, digits) - 0.5 && value < 1e9)
		g_string_append_printf(text, "%.0f", value);
	else
		g_string_append_printf(text, "%.*g", digits, value);
}

static char *shown_cell(const struct report_table *table, size_t row, size_t column)
{
	const struct report_cell *cell = report_cell(table, row, column);
	const enum report_unit unit = table->columns[column].unit;
	const double scale = unit == REPORT_FRACTION ? 100 : 1;

	if (!is_number(cell))
		return g_strdup(cell->text ? cell->text : cell->samples ? "over 1e308" : "-");
	if (unit == REPORT_BYTES)
		return g_strdup(units_size((uint64_t)cell->mean).text);

	GString *text = g_string_new(NULL);

	append_number(text, cell->mean * scale, cell->samples > 1 ? 3 : 6);
	if (cell->samples > 1) {
		g_string_append(text, " ±");
		append_number(text, report_spread(cell) * scale, 2);
	}
	return g_string_free(g_string_append(text, unit == REPORT_FRACTION ? "%" : ""), false);
}

static void print_summary(const struct report_table *table)
{
	int width = 0;

	for (size_t c = 0; c < table->column_count; c++)
		width = MAX(width, (int)strlen(table->columns[c].heading));
	for (size_t c = 0; c < table->column_count; c++) {
		g_autofree char *shown = shown_cell(table, 0, c);

		if (!is_empty(table, c))
			output_line("%-*s  %s", width, table->columns[c].heading, shown);
	}
}

/* Adds one column to the heading's line and to each row's, aligned to the right. */
static void append_column(const struct report_table *table, size_t column, GString **lines)
{
	g_auto(GStrv) texts = g_new0(char *, table->row_count + 2);
	glong width = 0;

	for (size_t i = 0; i <= table->row_count; i++) {
		texts[i] = i ? shown_cell(table, i - 1, column)
		             : g_strdup(table->columns[column].heading);
		width = MAX(width, g_utf8_strlen(texts[i], -1));
	}
	for (size_t i = 0; i <= table->row_count; i++)
		g_string_append_printf(lines[i], "  %*s%s",
		                       (int)(width - g_utf8_strlen(texts[i], -1)), "", texts[i]);
}

static void print_table(const struct report_table *table)
{
	AUTO_FREE GString **lines = MEM_NEW(GString *, table->row_count + 1);

	output_line("%s (%s):", table->title, table->name);
	for (size_t i = 0; i <= table->row_count; i++)
		lines[i] = g_string_new(NULL);
	for (size_t c = 0; c < table->column_count; c++)
		if (!is_empty(table, c) || table->columns[c].unit == REPORT_NUMBER)
			append_column(table, c, lines);
	for (size_t i = 0; i <= table->row_count; i++) {
		output_line("%s", lines[i]->str);
		g_string_free(lines[i], true);
	}
}

void model_print_text(const struct report *report, const struct report_table *only)
{
	bool first = true;

	for (guint i = 0; i < report->tables->len; i++) {
		const struct report_table *table = report->tables->pdata[i];

		if ((only && table != only) || !table->row_count)
			continue;
		if (!first)
			output_line("%s", "");
		first = false;
		if (is_summary(table))
			print_summary(table);
		else
			print_table(table);
	}
}

static json_t *json_figure(double value)
{
	return value == floor(value) && fabs(value) < 0x1p53 ? json_integer((json_int_t)value)
	                                                     : json_real(value);
}

static void set_row(json_t *object, const struct report_table *table, size_t row)
{
	for (size_t c = 0; c < table->column_count; c++) {
		const struct report_column *column = &table->columns[c];
		const struct report_cell *cell = report_cell(table, row, c);
		g_autofree char *spread_key = g_strconcat(column->key, "_sd", NULL);

		if (column->unit == REPORT_TEXT)
			set_text(object, column->key, cell->text);
		else
			json_object_set_new(object, column->key,
			                    is_number(cell) ? json_figure(cell->mean)
			                                    : json_null());
		if (is_number(cell) && cell->samples > 1)
			json_object_set_new(object, spread_key, json_figure(report_spread(cell)));
	}
}

void model_print_json(const struct report *report, const struct report_table *only)
{
	AUTO_JSON json_t *whole = json_object();

	for (guint i = 0; i < report->tables->len; i++) {
		const struct report_table *table = report->tables->pdata[i];

		if (only && table != only)
			continue;
		if (is_summary(table)) {
			set_row(whole, table, 0);
			continue;
		}

		json_t *rows = set_list(whole, table->name);

		for (size_t row = 0; row < table->row_count; row++)
			set_row(add_object(rows), table, row);
	}
	command_print_json(whole);
}

static void append_field(GString *line, const struct report_cell *cell, enum report_unit unit)
{
	if (is_number(cell)) {
		g_string_append_printf(line, "%.15g", cell->mean);
	} else if (cell->text && unit == REPORT_TEXT) {
		g_autoptr(GString) text = g_string_new(cell->text);
		const char *quote = strpbrk(cell->text, "\",\n") ? "\"" : "";

		g_string_replace(text, "\"", "\"\"", 0);
		g_string_append_printf(line, "%s%s%s", quote, text->str, quote);
	}
}

void model_print_csv(const struct report *report, const struct report_table *only)
{
	const struct report_table *table = only ? only : report->tables->pdata[0];
	AUTO_FREE bool *spreads = MEM_NEW(bool, table->column_count);
	g_autoptr(GString) line = g_string_new(NULL);

	for (size_t c = 0; c < table->column_count; c++) {
		spreads[c] = has_spread(table, c);
		g_string_append_printf(line, c ? ",%s" : "%s", table->columns[c].key);
		if (spreads[c])
			g_string_append_printf(line, ",%s_sd", table->columns[c].key);
	}
	output_line("%s", line->str);
	for (size_t row = 0; row < table->row_count; row++) {
		g_string_truncate(line, 0);
		for (size_t c = 0; c < table->column_count; c++) {
			const struct report_cell *cell = report_cell(table, row, c);

			g_string_append(line, c ? "," : "");
			append_field(line, cell, table->columns[c].unit);
			g_string_append(line, spreads[c] ? "," : "");
			if (spreads[c] && is_number(cell))
				g_string_append_printf(line, "%.15g", report_spread(cell));
		}
		output_line("%s", line->str);
	}
}
