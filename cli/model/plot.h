/* Draws a model's report through gnuplot, as SVG or PNG by the file's name. */
#pragma once

#include "model/report.h"
#include "util/error.h"

/* To call before a long run: EINVAL for another kind of file, ENOENT without gnuplot. */
int model_plot_check(const char *path, struct error *error);
/* After a failure the file is as it was. */
int model_plot(const struct report *report, const char *path, struct error *error);
