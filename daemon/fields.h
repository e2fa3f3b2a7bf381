/* The fields of requests and results. One that is absent, or of another type, reads as empty. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define AUTO_JSON __attribute__((cleanup(json_decrefp)))

/* A JSON string for any bytes, by escape_data; null for NULL. */
json_t *json_name(const char *name);
/* A JSON integer, which stops at 2^63 - 1. */
json_t *json_count(uint64_t count);
/* "2024-05-17T09:30:00Z" */
json_t *json_date(int64_t wall_ns);

/* Never NULL. It lasts as long as the object. */
const char *field_text(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *text);
bool field_flag(const json_t *object, const char *key);
uint64_t field_count(const json_t *object, const char *key);
double field_real(const json_t *object, const char *key);

/* Of a list. An index past its end gives NULL. */
size_t field_length(const json_t *object, const char *key);
const json_t *field_item(const json_t *object, const char *key, size_t index);

/* The bytes that json_name was given, or NULL. The caller frees them. */
char *name_in(const json_t *value);
char *field_name(const json_t *object, const char *key);

/* The same, escaped for a terminal, and never NULL. */
char *shown_in(const json_t *value);
char *field_shown(const json_t *object, const char *key);

/* `text` is any bytes, or NULL. */
void set_text(json_t *object, const char *key, const char *text);
void set_flag(json_t *object, const char *key, bool flag);
void set_count(json_t *object, const char *key, uint64_t count);
void set_real(json_t *object, const char *key, double real);
/* These return the new, empty list or object, which its parent owns. */
json_t *set_list(json_t *object, const char *key);
json_t *set_object(json_t *object, const char *key);
json_t *add_object(json_t *list);
