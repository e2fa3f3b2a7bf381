#include "util/error.h"

#include <errno.h>
#include <glib.h>
#include <stdarg.h>

int error_set(struct error *error, int code, const char *format, ...)
{
	if (error) {
		va_list arguments;

		va_start(arguments, format);
		error->code = code;
		(void)g_vsnprintf(error->text, sizeof(error->text), format, arguments);
		va_end(arguments);
	}
	return -code;
}

int error_check(struct error *error, int result, const char *format, ...)
{
	if (result < 0 && error) {
		va_list arguments;

		va_start(arguments, format);
		error->code = errno = -result;
		(void)g_vsnprintf(error->text, sizeof(error->text), format, arguments);
		va_end(arguments);
	}
	return result;
}

int error_wrap(struct error *error, const char *format, ...)
{
	const struct error cause = *error;
	va_list arguments;

	va_start(arguments, format);
	(void)g_vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
	(void)g_strlcat(error->text, ": ", sizeof(error->text));
	(void)g_strlcat(error->text, cause.text, sizeof(error->text));
	return -error->code;
}
