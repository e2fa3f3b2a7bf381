#include "cli/command.h"

#include "util/memory.h"
#include "util/suggest.h"
#include "util/units.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>

/* getopt_long returns this plus the index of a long option. */
#define FIRST_LONG_OPTION 256

int command_misused(const struct arguments *arguments, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	AUTO_FREE char *complaint = g_strdup_vprintf(format, values);
	va_end(values);
	output_note("%s\nFor help, run: %s --help", complaint, arguments->title);
	return COMMAND_MISUSED;
}

static int unknown_word(const struct arguments *arguments, const char *kind, const char *dashes,
                        const struct suggestion *near)
{
	if (near->best)
		return command_misused(arguments, "unknown %s '%s%s'; did you mean '%s%s'?", kind,
		                       dashes, near->typed, dashes, near->best);
	return command_misused(arguments, "unknown %s '%s%s'", kind, dashes, near->typed);
}

static const struct command_option *find_option(const struct command *command, int code)
{
	for (int i = 0; command->options && command->options[i].name; i++)
		if (code && (code == FIRST_LONG_OPTION + i || code == command->options[i].letter))
			return &command->options[i];
	return NULL;
}

/* `word` is the last one that getopt_long took. */
static int wrong_option(const struct arguments *arguments, const char *word)
{
	const struct command_option *known = find_option(arguments->command, optopt);

	if (known && known->value)
		return command_misused(arguments, "--%s needs a value: %s", known->name,
		                       known->value);
	if (known)
		return command_misused(arguments, "--%s takes no value", known->name);
	if (optopt)
		return command_misused(arguments, "unknown option '-%c'", optopt);

	AUTO_FREE char *name = g_strndup(word + 2, strcspn(word + 2, "="));
	struct suggestion near = { .typed = name };

	suggest_offer(&near, "help");
	for (known = arguments->command->options; known && known->name; known++)
		suggest_offer(&near, known->name);
	return unknown_word(arguments, "option", "--", &near);
}

static void build_getopt_tables(const struct command *command, GString *letters, GArray *names)
{
	const struct option help = { "help", no_argument, NULL, 'h' };

	for (int i = 0; command->options && command->options[i].name; i++) {
		const struct command_option *option = &command->options[i];
		const struct option entry = { option->name,
			                      option->value ? required_argument : no_argument, NULL,
			                      FIRST_LONG_OPTION + i };

		g_array_append_val(names, entry);
		if (option->letter)
			g_string_append_printf(letters, "%c%s", option->letter,
			                       option->value ? ":" : "");
	}
	g_array_append_val(names, help);
}

static int check_operands(const struct arguments *arguments)
{
	const struct command *command = arguments->command;
	const char *usage = command->operands && !command->subcommands ? command->operands : "";
	g_auto(GStrv) names = g_strsplit(usage, " ", -1);
	const size_t most = strstr(usage, "...") ? SIZE_MAX : g_strv_length(names);
	size_t least = command->run ? 0 : 1;

	for (char **name = names; *name; name++)
		least += **name != '[';
	if (arguments->count < least)
		return command_misused(arguments, "too few arguments; the usage is: %s %s",
		                       arguments->title, command->operands);
	if (arguments->count > most)
		return command_misused(arguments, "unexpected argument '%s'",
		                       arguments->operands[most]);
	for (size_t i = 0; i < arguments->count; i++)
		if (!*arguments->operands[i])
			return command_misused(arguments, "argument %zu is empty", i + 1);
	return 0;
}

static int parse_and_run(struct arguments *arguments, int count, char **words, struct error *error)
{
	const struct command *command = arguments->command;
	g_autoptr(GString) letters = g_string_new(":h");
	g_autoptr(GArray) names = g_array_new(true, true, sizeof(struct option));
	int code;

	build_getopt_tables(command, letters, names);
	optind = 0;
	while ((code = getopt_long(count, words, letters->str, (void *)names->data, NULL)) != -1) {
		const struct command_option *option = find_option(command, code);

		if (!option && code == 'h') {
			command_print_help(command, arguments->title);
			return EXIT_SUCCESS;
		}
		if (!option)
			return wrong_option(arguments, words[optind - 1]);
		g_ptr_array_add(arguments->given, g_strdup(option->name));
		g_ptr_array_add(arguments->given, g_strdup(option->value ? optarg : ""));
	}
	arguments->operands = (const char *const *)words + optind;
	arguments->count = (size_t)(count - optind);
	TRY(check_operands(arguments));
	return command->run(arguments, error);
}

static int run_subcommand(const struct arguments *arguments, int count, char **words)
{
	struct suggestion near = { .typed = words[0] };

	for (const struct command *const *each = arguments->command->subcommands; *each; each++) {
		if (strcmp((*each)->name, words[0]) == 0) {
			AUTO_FREE char *title = g_strjoin(" ", arguments->title, words[0], NULL);

			return command_main((struct arguments){ .command = *each,
			                                        .title = title,
			                                        .handlers = arguments->handlers },
			                    count, words);
		}
		suggest_offer(&near, (*each)->name);
	}
	return unknown_word(arguments, "command", "", &near);
}

int command_main(struct arguments arguments, int count, char **words)
{
	g_autoptr(GPtrArray) given = g_ptr_array_new_with_free_func(g_free);
	const struct command *command = arguments.command;
	struct error error;
	int status;

	arguments.given = given;
	if (command->subcommands && count > 1 && words[1][0] != '-')
		status = run_subcommand(&arguments, count - 1, words + 1);
	else
		status = parse_and_run(&arguments, count, words, &error);
	if (status == COMMAND_MISUSED)
		return command->usage_status ? command->usage_status : EXIT_USAGE;
	return status < 0 ? output_failure(&error) : status;
}

const char *option_text(const struct arguments *arguments, const char *name)
{
	for (guint end = arguments->given->len; end; end -= 2)
		if (strcmp(arguments->given->pdata[end - 2], name) == 0)
			return arguments->given->pdata[end - 1];
	return NULL;
}

bool option_given(const struct arguments *arguments, const char *name)
{
	return option_text(arguments, name) != NULL;
}

int option_number(const struct arguments *arguments, const char *name, uint64_t least,
                  uint64_t most, uint64_t *number)
{
	const char *text = option_text(arguments, name);
	guint64 value = *number;

	if (text && !g_ascii_string_to_unsigned(text, 10, least, most, &value, NULL))
		return command_misused(arguments,
		                       "--%s takes a whole number from %" PRIu64 " to %" PRIu64
		                       ", not '%s'",
		                       name, least, most, text);
	*number = value;
	return 0;
}

int option_size(const struct arguments *arguments, const char *name, uint64_t *bytes)
{
	const char *text = option_text(arguments, name);

	if (!text || units_parse_size(text, bytes))
		return 0;
	return command_misused(arguments, "--%s takes a size such as 500M, 10GiB or 1.5t, not '%s'",
	                       name, text);
}

void command_print_json(const json_t *report)
{
	(void)json_dumpf(report, stdout,
	                 JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
	putchar('\n');
}

void command_report(const struct arguments *arguments, const json_t *report,
                    void (*print)(const json_t *report))
{
	(option_given(arguments, "json") ? command_print_json : print)(report);
}
