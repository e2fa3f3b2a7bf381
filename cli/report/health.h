/* The report on a pool's condition, which `status` prints and other commands end with.
 *
 * It is made once, as JSON, in the process that has the pool open: health.c gives the facts, and
 * advice.c says what they mean and what to run next. The command then shows that JSON as it is, as
 * text (status_text.c) or as metrics (status_prometheus.c), so all three agree. osdfs-status(8)
 * lists the fields. */
#pragma once

#include "daemon/call.h"

enum {
	EXIT_SHORT = 3,   /* Copies are missing, but nothing is lost. */
	EXIT_DAMAGED = 4, /* Some files cannot be read in full. */
};

/* Fills the call's result. A request with "brief" leaves out the paths of damaged files. */
int health_report(struct call *call);

/* The report's "advice": a list of lines that are safe to print. It is empty if all is well. */
json_t *advice_for(const struct pool_status *status, const struct call *call);

void status_print(const json_t *report);
/* One frame of --watch. Rates are since `before`, which may be NULL. */
void status_print_frame(const json_t *report, const json_t *before, double seconds);
void status_print_prometheus(const json_t *report);

/* EXIT_SUCCESS, EXIT_SHORT or EXIT_DAMAGED. */
int health_exit_status(const json_t *report);

/* What is wrong and what to run next, one line after another. Empty if all is well. The caller
 * frees it. */
char *health_advice(const json_t *report);
/* Prints the advice as a note, if there is any. */
void health_warn(const json_t *report);
/* Prints the paths of damaged files as a part of a report, if there are any. */
void health_print_damaged(const json_t *report);

/* By enum pool_osd_state and enum pool_job_kind. */
extern const char *const osd_state_names[];
extern const char *const job_names[];

/* Fills `report` as one of the "jobs". */
void health_job(json_t *report, enum pool_job_kind kind, const struct pool_job_status *job);
