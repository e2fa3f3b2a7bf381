/* The pivot table: each point's distance to a few pivots rules most points out of a query. */
#pragma once

#include "index/search.h"

struct pivots;

struct pivots *pivots_build(const struct index_space *space, const struct index_options *options,
                            struct index_cost *cost);
void pivots_free(struct pivots *table);
/* The search must allow repeats. */
void pivots_search(const struct pivots *table, struct search *search);
