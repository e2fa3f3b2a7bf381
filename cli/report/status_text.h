/* A health report as people read it. */
#pragma once

#include <jansson.h>

void status_print(const json_t *report);

/* One frame of --watch. Rates are since `before`, which may be NULL. */
void status_print_frame(const json_t *report, const json_t *before, double seconds);
