/* The box quorum's intersections, and its availability beside two other systems. */
#pragma once

#include "model/model.h"

struct model_quorum {
	struct model_list up; /* chances that a replica is up */
};

int model_quorum(const struct model_quorum *setup, struct report *report, struct error *error);
