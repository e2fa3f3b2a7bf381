/* Why a pool will not open, and what to do about it. Each returns the error that it sets. */
#pragma once

#include "pool/core/core.h"

int refuse_newer_catalog(const struct pool *pool, uint64_t newest_epoch, struct error *error);
/* After health_all_in_reach has said no. */
int refuse_out_of_reach(const struct pool *pool, struct error *error);
int refuse_minority(const struct pool *pool, struct error *error);
