/* Names are any bytes at all; terminals, logs and JSON are not. These functions write the bytes
 * that do not fit as \xNN. Each result is valid UTF-8, and is released with free(3). */
#pragma once

#include <stddef.h>

/* For people: also escapes whatever could drive a terminal, break a line or reorder text. */
char *escape_name(const char *name);

/* For JSON, which has escapes of its own for control characters: valid UTF-8 stays as it is. */
char *escape_data(const char *name);

/* Undoes any of the above. For that, they write a backslash as \x5c where it would be misread. */
char *escape_undo(const char *text);

/* For a whole message, whose names may be escaped already: keeps newlines and backslashes. */
char *escape_message(const char *text);
