#include "util/escape.h"

#include <glib.h>
#include <stdbool.h>
#include <string.h>

enum audience {
	FOR_PEOPLE,
	FOR_JSON,
	FOR_MESSAGE,
};

static bool starts_escape(const char *text, size_t left)
{
	return left >= 4 && text[0] == '\\' && text[1] == 'x' && g_ascii_isxdigit(text[2]) &&
	       g_ascii_isxdigit(text[3]);
}

static bool moves_text(gunichar character)
{
	return g_unichar_iscntrl(character) || (character >= 0x2028 && character <= 0x202e) ||
	       (character >= 0x2066 && character <= 0x2069);
}

/* The length of the character at `text` if it may stay as it is, or else 0. */
static size_t plain_length(const char *text, size_t left, enum audience audience)
{
	const gunichar character = g_utf8_get_char_validated(text, (gssize)left);

	if (!character || !g_unichar_validate(character))
		return 0;
	if (audience != FOR_MESSAGE && starts_escape(text, left))
		return 0;
	if (moves_text(character) && audience != FOR_JSON &&
	    !(audience == FOR_MESSAGE && character == '\n'))
		return 0;
	return (size_t)g_unichar_to_utf8(character, NULL);
}

static char *escape(const char *text, size_t length, enum audience audience)
{
	GString *result = g_string_sized_new(length);

	for (size_t at = 0; at < length;) {
		const size_t plain = plain_length(text + at, length - at, audience);

		if (plain)
			g_string_append_len(result, text + at, (gssize)plain);
		else
			g_string_append_printf(result, "\\x%02x", (unsigned char)text[at]);
		at += MAX(plain, 1);
	}
	return g_string_free(result, false);
}

char *escape_name(const char *name)
{
	return escape(name, strlen(name), FOR_PEOPLE);
}

char *escape_data(const char *name)
{
	return escape(name, strlen(name), FOR_JSON);
}

char *escape_message(const char *text)
{
	return escape(text, strlen(text), FOR_MESSAGE);
}

char *escape_undo(const char *text)
{
	const size_t length = strlen(text);
	GString *result = g_string_sized_new(length);

	for (size_t at = 0; at < length; at++) {
		char byte = text[at];

		if (starts_escape(text + at, length - at)) {
			byte = (char)(g_ascii_xdigit_value(text[at + 2]) * 16 +
			              g_ascii_xdigit_value(text[at + 3]));
			at += 3;
		}
		g_string_append_c(result, byte);
	}
	return g_string_free(result, false);
}
