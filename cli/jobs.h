/* What the commands that move or check data have in common: their options, waiting for the job, and
 * the closing report. */
#pragma once

#include "cli/client.h"
#include "cli/command.h"

#define OPTIONS_OF_A_JOB                                                                           \
	{ "rate", 'r', "SIZE", "go no faster than SIZE a second" },                                \
	        { "detach", 'd', NULL, "start the job, and do not wait for it" }, OPTION_JSON
#define OPTIONS_OF_A_MOVE                                                                          \
	{ "dry-run", 'n', NULL, "say how many bytes would move, and change nothing" },             \
	        OPTIONS_OF_A_JOB

/* In the command: adds those options to `request`, makes the call and prints its result. Returns
 * the exit status. */
int job_command(const struct arguments *arguments, const struct handler *handler, json_t *request,
                struct error *error);

/* In a handler: commits what is waiting, and reads those options. */
struct pool_job_options job_prepare(struct call *call);
/* In a handler, with what the call that starts the job returned: waits, and fills the result. */
int job_follow(struct call *call, enum pool_job_kind kind, const struct pool_job_options *options,
               int started);
