/* This folder is the front end of `osdfs model`. It reads a model's parameters from the command
 * line, and print.c and plot.c show the report that the model returns.
 *
 * In cli/commands/model.c, each model lists its parameters once, in a macro of rows
 *
 *	X("form", field, "name", "default", least, most, "help")
 *
 * from which MODEL_OPTION makes the row of --help and MODEL_READ the call that reads the value. */
#pragma once

#include "cli/command.h"
#include "model/model.h"

struct model_parameter {
	const char
	        *form; /* as --help shows it: "N", "X,X", "X,...", "TIME"; options.c lists them */
	const char *name;
	const char *fallback; /* as a user would type it */
	double least;
	double most;
};

/* Every form reads as a list; a TIME is in hours. A wrong value gives COMMAND_MISUSED. */
int model_read(const struct arguments *arguments, struct model_parameter parameter,
               struct model_list *list);

/* clang-format off */

#define MODEL_OPTION(form, field, name, fallback, least, most, help) \
	{ name, 0, form, help " (" fallback ")" },
/* For a function with `arguments`, `setup` and a spare `list`. */
#define MODEL_READ(form, field, name, fallback, least, most, help) \
	TRY(model_read(arguments, (struct model_parameter){ form, name, fallback, least, most }, \
	               &list)); \
	setup.field = _Generic(setup.field, \
		uint32_t: (uint32_t)list.values[0], \
		double: list.values[0], \
		struct model_span: (struct model_span){ list.values[0], list.values[list.count - 1] }, \
		struct model_list: list);

/* clang-format on */
