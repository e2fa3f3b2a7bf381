/* The settings of what a request names (see cli/target.h). The root of a mount stands for both the
 * pool and that directory; where they have the same key, it is the pool's. */
#pragma once

#include "daemon/call.h"

/* Puts "settings", an object of texts, and "inherited", a list of its keys, into the result. */
int settings_read(struct call *call);
/* The change is durable when this returns. */
int settings_write(struct call *call, const char *key, const char *value);

/* EINVAL, with a suggestion, unless the key is among the result's settings. */
int settings_require(const json_t *result, const char *key, struct error *error);
