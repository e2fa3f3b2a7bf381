/* The command line. A command is a table entry: its operands, its options and a function. Parsing,
 * --help and the usage errors all come from that entry.
 *
 * Most commands have two halves. `run` turns the arguments into a JSON request, and cli/client.h
 * takes that to the process that has the pool open, which may be this one. There the command's
 * handler fills in a JSON result. `run` then prints it, as it is for --json, or else as text.
 *
 *	cli/commands/   main, and a file for each command or family of commands
 *	cli/model/      the options, tables and plots of `osdfs model`
 *	cli/            what several commands share
 *	cli/report/     a pool's health, as JSON, as text and as metrics
 */
#pragma once

#include "daemon/fields.h"
#include "util/output.h"

#include <glib.h>
#include <stdlib.h>

/* cli/report/health.h has the exit statuses that describe a pool. */
#define EXIT_USAGE 2

/* What command_misused returns. It is negative, so that TRY passes it up, and is no errno. */
#define COMMAND_MISUSED (-4096)

struct command_option {
	const char *name;  /* without the dashes; NULL ends a table */
	char letter;       /* or 0 */
	const char *value; /* what --help calls its value; NULL if it takes none */
	const char *help;
};

#define OPTION_JSON                                                                                \
	{                                                                                          \
		"json", 0, NULL, "print JSON"                                                      \
	}

struct arguments {
	const struct command *command;
	const char *title; /* "osdfs mkfs" */
	const char *const *operands;
	size_t count;
	GPtrArray *given; /* the name and the value of each option, in the order typed */
	/* The calls that this process must answer if it comes to serve a pool. Ends in NULL. */
	const struct handler *const *handlers;
};

struct command {
	const char *name;
	/* "POOL OSD...", "TARGET [KEY]". The number of operands is checked against this. */
	const char *operands;
	const char *summary;                  /* one line, with no capital and no full stop */
	const char *details;                  /* optional paragraphs, for --help to wrap */
	const struct command_option *options; /* optional; --help is always there */
	/* Returns the exit status, or COMMAND_MISUSED, or a negative errno with `error` filled,
	 * which command_main then prints. */
	int (*run)(const struct arguments *arguments, struct error *error);
	/* Optional, and ends in NULL. If the first word names one of these, that runs instead. */
	const struct command *const *subcommands;
	int usage_status; /* 0: EXIT_USAGE */
};

/* Parses the words, of which the first is the command's name, and runs the command. The caller
 * fills in `command`, `title` and `handlers`. Returns the exit status. */
int command_main(struct arguments arguments, int count, char **words);

void command_print_help(const struct command *command, const char *title);

/* Prints the complaint and where to find help. Returns COMMAND_MISUSED. */
int command_misused(const struct arguments *arguments, const char *format, ...)
        __attribute__((format(printf, 2, 3)));

void command_print_json(const json_t *report);
/* Prints the report as JSON if --json was given, and otherwise through `print`. */
void command_report(const struct arguments *arguments, const json_t *report,
                    void (*print)(const json_t *report));

/* The last value typed, "" for an option that takes none, or NULL if it was not given. */
const char *option_text(const struct arguments *arguments, const char *name);
bool option_given(const struct arguments *arguments, const char *name);

/* These leave the result alone if the option was not given. For a wrong value they call
 * command_misused. */
int option_number(const struct arguments *arguments, const char *name, uint64_t least,
                  uint64_t most, uint64_t *number);
int option_size(const struct arguments *arguments, const char *name, uint64_t *bytes);
