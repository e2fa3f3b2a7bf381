/* The mean time to metadata loss of one system, and the two published sweeps around it. */
#pragma once

#include "model/model.h"
#include "reliability/mttml.h"

struct model_mttml {
	struct mttml_copies catalogs;
	struct mttml_copies pages;
};

int model_mttml(const struct model_mttml *setup, struct report *report, struct error *error);
