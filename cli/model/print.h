/* Prints a model's report. `only` is one of its tables, or NULL for all. */
#pragma once

#include "model/report.h"

void model_print_text(const struct report *report, const struct report_table *only);
/* The summary's figures are keys of the object, and each other table is a list of objects. */
void model_print_json(const struct report *report, const struct report_table *only);
/* CSV holds one table: without `only`, the first. */
void model_print_csv(const struct report *report, const struct report_table *only);
