#include "util/output.h"

#include "util/escape.h"
#include "util/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((format(printf, 3, 0))) static void print_safely(FILE *stream, const char *prefix,
                                                               const char *format, va_list values)
{
	AUTO_FREE char *text = g_strdup_vprintf(format, values);
	AUTO_FREE char *safe = escape_message(text);

	(void)fprintf(stream, "%s%s\n", prefix, safe);
}

void output_line(const char *format, ...)
{
	va_list values;

	va_start(values, format);
	print_safely(stdout, "", format, values);
	va_end(values);
}

void output_note(const char *format, ...)
{
	va_list values;

	(void)fflush(stdout);
	va_start(values, format);
	print_safely(stderr, "osdfs: ", format, values);
	va_end(values);
}

int output_failure(const struct error *error)
{
	output_note("%s", error->text);
	return EXIT_FAILURE;
}

struct amount_text amount(uint64_t count, const char *noun)
{
	g_autoptr(GString) text = g_string_new(NULL);
	struct amount_text result;

	g_string_printf(text, "%" PRIu64, count);
	for (gssize at = (gssize)text->len - 3; at > 0; at -= 3)
		g_string_insert_c(text, at, ',');
	g_string_append_printf(text, " %s", noun);
	if (count != 1 && g_str_has_suffix(noun, "y"))
		g_string_append(g_string_truncate(text, text->len - 1), "ie");
	if (count != 1)
		g_string_append_c(text, 's');
	(void)g_strlcpy(result.text, text->str, sizeof(result.text));
	return result;
}
