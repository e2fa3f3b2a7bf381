#include "util/units.h"

#include "util/env.h"

#include <glib.h>
#include <inttypes.h>
#include <string.h>

static const char size_prefixes[] = "KMGTPE";

static const struct {
	const char *name;
	int64_t ns;
} durations[] = {
	{ "y", NS_PER_S * 86400 * 365 },
	{ "w", NS_PER_S * 86400 * 7 },
	{ "d", NS_PER_S * 86400 },
	{ "h", NS_PER_S * 3600 },
	{ "min", NS_PER_S * 60 },
	{ "m", NS_PER_S * 60 },
	{ "s", NS_PER_S },
	{ "ms", NS_PER_MS },
	{ "us", 1000 },
	{ "ns", 1 },
};

/* Reads digits with an optional fraction. Returns the unit after them, or NULL. */
static const char *parse_number(const char *text, long double *number)
{
	long double scale = 1;
	bool fraction = false;
	bool digits = false;

	for (*number = 0; g_ascii_isdigit(*text) || (*text == '.' && !fraction); text++) {
		if (*text == '.') {
			fraction = true;
			continue;
		}
		digits = true;
		*number = *number * 10 + (*text - '0');
		if (fraction)
			scale *= 10;
	}
	*number /= scale;
	return digits ? text + strspn(text, " ") : NULL;
}

bool units_parse_size(const char *text, uint64_t *bytes)
{
	long double number;
	const char *unit = parse_number(text, &number);

	if (!unit)
		return false;
	const char *prefix = *unit ? strchr(size_prefixes, g_ascii_toupper(*unit)) : NULL;

	if (prefix) {
		number *= (long double)(KIB << (10 * (prefix - size_prefixes)));
		unit += g_ascii_tolower(unit[1]) == 'i' ? 2 : 1;
	}
	if ((*unit && g_ascii_strcasecmp(unit, "b") != 0) || !(number < 0x1p63L))
		return false;
	*bytes = (uint64_t)(number + 0.5L);
	return true;
}

bool units_parse_duration(const char *text, int64_t bare_ns, int64_t *ns)
{
	long double number;
	const char *unit = parse_number(text, &number);
	int64_t each = unit && !*unit ? bare_ns : 0;

	for (size_t i = 0; unit && i < G_N_ELEMENTS(durations); i++)
		if (g_ascii_strcasecmp(unit, durations[i].name) == 0)
			each = durations[i].ns;
	number *= (long double)each;
	if (!each || !(number < 0x1p62L))
		return false;
	*ns = (int64_t)(number + 0.5L);
	return true;
}

struct units_text units_size(uint64_t bytes)
{
	struct units_text result;
	double scaled = (double)bytes / 1024;
	size_t prefix = 0;

	for (; scaled >= 1023.95; prefix++)
		scaled /= 1024;
	if (bytes < KIB)
		(void)g_snprintf(result.text, sizeof(result.text), "%" PRIu64 " B", bytes);
	else
		(void)g_snprintf(result.text, sizeof(result.text), "%.1f %ciB", scaled,
		                 size_prefixes[prefix]);
	return result;
}

struct units_text units_duration(int64_t ns)
{
	struct units_text result = { "0s" };

	for (size_t i = 0; ns && i < G_N_ELEMENTS(durations); i++) {
		if (ns % durations[i].ns == 0) {
			(void)g_snprintf(result.text, sizeof(result.text), "%" PRId64 "%s",
			                 ns / durations[i].ns, durations[i].name);
			break;
		}
	}
	return result;
}
