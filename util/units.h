/* Sizes and durations, as people type and read them. Letter case does not matter. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define TIB (1024 * GIB)

struct units_text {
	char text[32];
};

/* "4096", "10G", "10GB", "10 GiB", "1.5t". Every unit is a power of 1024. */
bool units_parse_size(const char *text, uint64_t *bytes);
/* "20ms", "1.5h", "30d": ns, us, ms, s, m or min, h, d, w, y. A bare number counts `bare_ns`. */
bool units_parse_duration(const char *text, int64_t bare_ns, int64_t *ns);

/* "512 B", "1.5 GiB" */
struct units_text units_size(uint64_t bytes);
/* "20ms", "90s", "10min": in the largest unit that is exact, so that it parses back. */
struct units_text units_duration(int64_t ns);
