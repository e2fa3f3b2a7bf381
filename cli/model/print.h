/* Prints a model's report (print.c), or draws it (plot.c). `only` is one of its tables, or NULL for
 * all. */
#pragma once

#include "model/report.h"
#include "util/error.h"

void model_print_text(const struct report *report, const struct report_table *only);
/* The summary's figures are keys of the object, and each other table is a list of objects. */
void model_print_json(const struct report *report, const struct report_table *only);
/* CSV holds one table: without `only`, the first. */
void model_print_csv(const struct report *report, const struct report_table *only);

/* Plots go through gnuplot, as SVG or PNG by the file's name. */

/* To call before a long run: EINVAL for another kind of file, ENOENT without gnuplot. */
int model_plot_check(const char *path, struct error *error);
/* After a failure the file is as it was. */
int model_plot(const struct report *report, const char *path, struct error *error);
