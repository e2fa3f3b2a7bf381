/* Text for people. Reports go to standard output, and everything else to standard error. Control
 * characters are escaped on the way, so a file's name cannot drive the terminal. */
#pragma once

#include "util/error.h"

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* A line of a report. */
void output_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* "osdfs: ...", on standard error. */
void output_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints the error as a note, and returns EXIT_FAILURE. */
int output_failure(const struct error *error);

struct amount_text {
	char text[64];
};

/* "1 file", "1,204 files", "2 copies" */
struct amount_text amount(uint64_t count, const char *noun);
