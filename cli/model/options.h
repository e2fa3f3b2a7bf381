/* This folder is the front end of `osdfs model`. It reads a model's parameters from the command
 * line, and print.c and plot.c show the report that the model returns.
 *
 * In cli/commands/model.c, each model lists its parameters once, in a macro of rows
 *
 *	X(kind, field, "name", "default", least, most, "help")
 *
 * from which MODEL_OPTION makes the row of --help and MODEL_READ the call that reads the value. */
#pragma once

#include "cli/command.h"
#include "model/model.h"

struct model_parameter {
	const char *name;
	const char *fallback; /* as a user would type it */
	double least;
	double most;
};

/* For a wrong value, these call command_misused and return false. */
bool model_read_whole(const struct arguments *arguments, struct model_parameter parameter,
                      uint32_t *value);
bool model_read_real(const struct arguments *arguments, struct model_parameter parameter,
                     double *value);
/* A number of hours, or a duration with a unit. */
bool model_read_hours(const struct arguments *arguments, struct model_parameter parameter,
                      double *value);
/* "1,2,3" */
bool model_parse_list(const struct arguments *arguments, struct model_parameter parameter,
                      bool whole, struct model_list *list);
#define model_read_wholes(arguments, parameter, to) model_parse_list(arguments, parameter, true, to)
#define model_read_reals(arguments, parameter, to) model_parse_list(arguments, parameter, false, to)
/* "LEAST,MOST", or one number for both. */
bool model_parse_span(const struct arguments *arguments, struct model_parameter parameter,
                      bool whole, struct model_span *span);
#define model_read_span(arguments, parameter, to) model_parse_span(arguments, parameter, false, to)
#define model_read_whole_span(arguments, parameter, to)                                            \
	model_parse_span(arguments, parameter, true, to)

#define MODEL_VALUE_whole "N"
#define MODEL_VALUE_real "X"
#define MODEL_VALUE_hours "TIME"
#define MODEL_VALUE_wholes "N,..."
#define MODEL_VALUE_reals "X,..."
#define MODEL_VALUE_span "X,X"
#define MODEL_VALUE_whole_span "N,N"

#define MODEL_OPTION(kind, field, name, fallback, least, most, help)                               \
	{ name, 0, MODEL_VALUE_##kind, help " (" fallback ")" },
/* Follows `true`, in a function with `arguments` and `setup`. */
#define MODEL_READ(kind, field, name, fallback, least, most, help)                                 \
	&&model_read_##kind(arguments, ((struct model_parameter){ name, fallback, least, most }),  \
	                    &setup.field)
