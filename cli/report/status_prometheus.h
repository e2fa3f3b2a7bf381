/* A health report in Prometheus's text format, for node_exporter's text collector. */
#pragma once

#include <jansson.h>

void status_print_prometheus(const json_t *report);
