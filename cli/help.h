/* The text of --help, made from a command's table entry. */
#pragma once

#include "cli/command.h"

void help_print(const struct command *command, const char *title);
