/* Puts a pool's condition into words: what is wrong, what follows from it, and what to run next. */
#pragma once

#include "daemon/call.h"

/* A list of lines that are safe to print. It is empty if all is well. */
json_t *advice_for(const struct pool_status *status, const struct call *call);
