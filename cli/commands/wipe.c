#include "backend/label.h"
#include "backend/media/media.h"
#include "cli/commands/commands.h"
#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>
#include <stdio.h>

static bool agreed(const char *path, const struct label *label)
{
	AUTO_FREE char *shown = escape_name(path);
	char answer[16];

	output_note(
	        "%s is OSD %u of the pool %s.\nWiping it destroys the copies that it holds, for "
	        "good.",
	        shown, label->number, uuid_format(&label->pool).text);
	(void)fputs("Wipe it? [y/N] ", stderr);
	if (!fgets(answer, sizeof(answer), stdin)) {
		(void)fputc('\n', stderr);
		return false;
	}
	g_strstrip(answer);
	return !g_ascii_strcasecmp(answer, "y") || !g_ascii_strcasecmp(answer, "yes");
}

/* The medium stays locked while we ask, so that the answer is about what gets wiped. */
static int wipe(struct medium *medium, const char *path, bool ask, struct error *error)
{
	struct label label;
	const int result = label_read(medium, &label, NULL, error);

	/* Invariant 9: what has no label is not ours to write to. */
	if (result == -ENODATA)
		return error_set(error, ENODATA, "%s has no osdfs label, so it is left as it is",
		                 path);
	if (result < 0)
		return error_wrap(error, "%s", path);
	if (ask && !agreed(path, &label))
		return error_set(error, ECANCELED,
		                 "%s is left as it is. To wipe without asking, use --yes", path);
	return error_check(error, label_erase(medium), "cannot wipe %s: %m", path);
}

static int run(const struct arguments *arguments, struct error *error)
{
	const char *path = arguments->operands[0];
	const bool ask = !option_given(arguments, "yes") && !option_given(arguments, "force");
	struct medium *medium;

	TRY(media_open(NULL, path, MEDIUM_WRITE, &medium, error));

	const int result = wipe(medium, path, ask, error);

	medium->ops->close(medium);
	TRY(result);
	output_line("Wiped %s; it is free for mkfs, add or replace.", path);
	return EXIT_SUCCESS;
}

static const struct command_option options[] = {
	{ "yes", 'y', NULL, "do not ask" },
	{ "force", 'f', NULL, "the same" },
	{ 0 },
};

const struct command wipe_command = {
	.name = "wipe",
	.operands = "OSD",
	.summary = "free a disk of its pool, after asking",
	.details =
	        "It refuses an OSD that is in use, and any place without an osdfs label. To take a "
	        "disk out of a pool that you keep, use remove instead.",
	.options = options,
	.run = run,
};
