/* Checking the catalog against the OSDs. This shares no logic with replay, so each can catch the
 * other: it merges the catalog's rows with the OSDs' summaries, both in the order of their keys. */
#pragma once

#include "pool/core/core.h"

/* Reports each difference. Returns 1 if there was any. */
int check_catalog(struct pool *pool, pool_problem_visitor *visit, void *context);
