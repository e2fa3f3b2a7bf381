/* The text of --help, made from a command's table entry. */
#include "cli/command.h"

#include "util/memory.h"

#include <stdio.h>

#define WIDTH 79
#define OPTION_COLUMN 26
#define COMMAND_COLUMN 14

/* Goes on from column `indent`. A line that starts with a space is printed as it is. */
static void print_wrapped(const char *text, int indent)
{
	int column = indent;

	while (*text) {
		const bool verbatim = column == indent && *text == ' ';
		const int length = (int)strcspn(text, verbatim ? "\n" : " \n");

		if (column > indent && column + 1 + length > WIDTH) {
			printf("\n%*s", indent, "");
			column = indent;
		}
		column += printf("%s%.*s", column > indent ? " " : "", length, text);
		text += length;
		if (*text == '\n') {
			printf("\n%*s", indent, "");
			column = indent;
		}
		text += *text != '\0';
	}
	putchar('\n');
}

static void print_row(const char *head, int column, const char *text)
{
	const int length = printf("  %s", head);

	if (length + 2 > column)
		printf("\n%*s", column, "");
	else
		printf("%*s", column - length, "");
	print_wrapped(text, column);
}

static void print_option(const struct command_option *option)
{
	const char letter[] = { '-', option->letter, ',', '\0' };
	AUTO_FREE char *head =
	        g_strdup_printf("%3s --%s%s%s", option->letter ? letter : "", option->name,
	                        option->value ? " " : "", option->value ? option->value : "");

	print_row(head, OPTION_COLUMN, option->help);
}

void command_print_help(const struct command *command, const char *title)
{
	AUTO_FREE char *summary = g_strconcat(command->summary, ".", NULL);

	printf("Usage: %s%s%s%s\n\n", title,
	       command->options && !command->subcommands ? " [OPTION...]" : "",
	       command->operands ? " " : "", command->operands ? command->operands : "");
	summary[0] = g_ascii_toupper(summary[0]);
	print_wrapped(summary, 0);
	if (command->details) {
		putchar('\n');
		print_wrapped(command->details, 0);
	}
	if (command->subcommands)
		puts("\nCommands:");
	for (const struct command *const *each = command->subcommands; each && *each; each++)
		print_row((*each)->name, COMMAND_COLUMN, (*each)->summary);
	puts("\nOptions:");
	for (const struct command_option *each = command->options; each && each->name; each++)
		print_option(each);
	print_option(&(struct command_option){ "help", 'h', NULL, "print this help" });
}
