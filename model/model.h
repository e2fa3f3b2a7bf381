/* The experiments of `osdfs model`. Most repeat the published evaluation of an algorithm that osdfs
 * uses, on the filesystem's own code in placement/, index/ and reliability/; docs/algorithms.md
 * explains each. model_plan.c instead works out what a list of disks would hold. None touches a
 * pool.
 *
 * Each model is a function from a setup to a report (model/report.h), which cli/model/ prints or
 * plots. It may assume that every value is within the range that the command enforces. It returns
 * EINVAL for values that do not go together, or that would take too long. */
#pragma once

#include "model/report.h"
#include "util/error.h"
#include "util/rng.h"

#define MODEL_MAX_VALUES 64

struct model_list {
	double values[MODEL_MAX_VALUES];
	size_t count; /* at least 1 */
};

struct model_span {
	double least;
	double most;
};

struct model_seeds {
	uint32_t first;
	uint32_t count;
};

/* The stream of one run. Policies that are compared start from the same one. */
struct rng model_rng(struct model_seeds seeds, uint32_t run);
double model_uniform(struct rng *rng, struct model_span span);
double model_largest(const struct model_list *list);

/* Refuses a run of more than some minutes. `steps` is a rough count of operations of about 10 ns,
 * and `options` names those that lower it. */
int model_check_work(double steps, const char *options, struct error *error);
