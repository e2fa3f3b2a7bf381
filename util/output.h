/* What commands print. Reports go to standard output, and everything else to standard error. No
 * text that passes through here can drive a terminal or break JSON. */
#pragma once

#include "util/error.h"

#include <glib.h>
#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define AUTO_JSON __attribute__((cleanup(json_decrefp)))

/* A line of a report. */
void output_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* "osdfs: ...", on standard error. */
void output_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints the error as a note, and returns EXIT_FAILURE. */
int output_failure(const struct error *error);
void output_json(const json_t *report);
/* As JSON, or else through `print`. */
void output_report(const json_t *report, bool json, void (*print)(const json_t *report));

/* A JSON string for any bytes, by escape_data; null for NULL. */
json_t *json_name(const char *name);
/* A JSON integer, which stops at 2^63 - 1. */
json_t *json_count(uint64_t count);
/* "2024-05-17T09:30:00Z" */
json_t *json_date(int64_t wall_ns);

struct amount_text {
	char text[64];
};

/* "1 file", "1,204 files", "2 copies" */
struct amount_text amount(uint64_t count, const char *noun);
