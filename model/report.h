/* What a model found: tables of figures, and the panels that picture them. A model fills a report
 * and prints nothing. Names, headings and labels are borrowed unless a format makes them. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum report_unit {
	REPORT_NUMBER,
	REPORT_FRACTION, /* people see it as a percentage */
	REPORT_BYTES,
	REPORT_TEXT,
};

/* A cell is empty, or text, or the mean of its samples. */
struct report_cell {
	char *text;
	uint32_t samples;
	double mean;
	double squares; /* of the samples' differences from the mean */
};

struct report_column {
	const char *key; /* for programs; NULL ends a list */
	const char *heading;
	enum report_unit unit;
};

struct report_table {
	const char *name;
	const char *title;
	const struct report_column *columns;
	size_t column_count;
	size_t row_count;
	GArray *cells;
};

enum report_style {
	REPORT_LINES,
	REPORT_BARS,
	REPORT_GRID,
};

struct report_panel {
	enum report_style style;
	char *title;
	const char *x_label; /* NULL: the heading of column x */
	const char *y_label;
	bool log_x;
	bool log_y;
	/* Lines and bars: column x against `series` columns from y on. */
	const struct report_table *table;
	size_t x;
	size_t y;      /* 0: the one after x */
	size_t series; /* 0: all the rest */
	size_t first_row;
	size_t rows; /* 0: all */
	/* A square of values from 0 to `levels` - 1, which the report owns. */
	uint8_t *grid;
	uint32_t side;
	uint32_t levels;
	const char *level_label;
};

struct report {
	GPtrArray *tables;
	GArray *panels;
};

struct report report_new(void);
void report_free(struct report *report);
#define AUTO_REPORT __attribute__((cleanup(report_free)))

/* The table named REPORT_SUMMARY has one row, of figures that stand by themselves. */
#define REPORT_SUMMARY "summary"
struct report_table *report_add_table(struct report *report, const char *name, const char *title,
                                      const struct report_column *columns);
void report_add_panel(struct report *report, struct report_panel panel, const char *title_format,
                      ...) __attribute__((format(printf, 3, 4)));

/* These add rows as needed. A random result is sampled once for each seed; a figure is set. */
void report_sample(struct report_table *table, size_t row, size_t column, double value);
void report_set(struct report_table *table, size_t row, size_t column, double value);
void report_set_text(struct report_table *table, size_t row, size_t column, const char *format, ...)
        __attribute__((format(printf, 4, 5)));
/* Sets the cells from `column` on. */
void report_set_values(struct report_table *table, size_t row, size_t column, const double *values,
                       size_t count);
#define REPORT_SET(table, row, column, ...)                                                        \
	report_set_values(table, row, column, (const double[]){ __VA_ARGS__ },                     \
	                  sizeof((const double[]){ __VA_ARGS__ }) / sizeof(double))

const struct report_cell *report_cell(const struct report_table *table, size_t row, size_t column);
/* The standard deviation of the samples; 0 with fewer than two. */
double report_spread(const struct report_cell *cell);
