#include "daemon/fields.h"

#include "util/env.h"
#include "util/escape.h"
#include "util/memory.h"

#include <glib.h>
#include <math.h>
#include <string.h>

const char *field_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

bool field_is(const json_t *object, const char *key, const char *text)
{
	return strcmp(field_text(object, key), text) == 0;
}

bool field_flag(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

uint64_t field_count(const json_t *object, const char *key)
{
	const json_int_t count = json_integer_value(json_object_get(object, key));

	return count > 0 ? (uint64_t)count : 0;
}

double field_real(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

const json_t *field_item(const json_t *object, const char *key, size_t index)
{
	return json_array_get(json_object_get(object, key), index);
}

size_t field_length(const json_t *object, const char *key)
{
	return json_array_size(json_object_get(object, key));
}

char *name_in(const json_t *value)
{
	return json_is_string(value) ? escape_undo(json_string_value(value)) : NULL;
}

char *field_name(const json_t *object, const char *key)
{
	return name_in(json_object_get(object, key));
}

char *shown_in(const json_t *value)
{
	AUTO_FREE char *name = name_in(value);

	return escape_name(name ? name : "");
}

char *field_shown(const json_t *object, const char *key)
{
	return shown_in(json_object_get(object, key));
}

json_t *json_name(const char *name)
{
	if (!name)
		return json_null();
	AUTO_FREE char *text = escape_data(name);

	return json_string(text);
}

json_t *json_count(uint64_t count)
{
	return json_integer((json_int_t)MIN(count, (uint64_t)INT64_MAX));
}

json_t *json_date(int64_t wall_ns)
{
	g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(wall_ns / NS_PER_S);
	AUTO_FREE char *text = g_date_time_format_iso8601(date);

	return json_string(text);
}

void set_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, json_name(text));
}

void set_flag(json_t *object, const char *key, bool flag)
{
	json_object_set_new(object, key, json_boolean(flag));
}

void set_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key, json_count(count));
}

void set_real(json_t *object, const char *key, double real)
{
	json_object_set_new(object, key, isfinite(real) ? json_real(real) : json_null());
}

json_t *set_list(json_t *object, const char *key)
{
	json_object_set_new(object, key, json_array());
	return json_object_get(object, key);
}

json_t *set_object(json_t *object, const char *key)
{
	json_object_set_new(object, key, json_object());
	return json_object_get(object, key);
}

json_t *add_object(json_t *list)
{
	json_array_append_new(list, json_object());
	return json_array_get(list, json_array_size(list) - 1);
}
