/* What a pool of these disks would hold and risk, and what adding more would move. It takes the
 * disks to be equally fast, and leaves out the space of pages and of the cleaner's reserve. */
#pragma once

#include "model/model.h"

struct model_disk {
	uint64_t size_bytes;
	const char *domain; /* NULL: one of its own */
};

struct model_plan {
	const struct model_disk *disks; /* those that are there, and then those to add */
	size_t count;
	size_t added; /* fewer than `count` */
	uint32_t copies;
	double full; /* the fraction of the usable space in use when disks are added */
};

int model_plan(const struct model_plan *setup, struct report *report, struct error *error);
