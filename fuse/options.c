/* Reads mount options. */
#include "fuse/mount.h"

#include "util/escape.h"
#include "util/memory.h"
#include "util/suggest.h"

#include <errno.h>
#include <glib.h>
#include <string.h>

/* These are meant for mount(8), or ask for what is always so. */
static const char *const ignored[] = {
	"defaults",   "auto",     "noauto",     "nofail",     "_netdev",
	"user",       "users",    "nouser",     "owner",      "group",
	"acl",        "lazytime", "nolazytime", "user_xattr", "default_permissions",
	"nodiratime",
};
static const char *const ignored_prefixes[] = { "x-", "X-", "comment=", "user=", "helper=" };

int mount_option(struct mount_options *options, const char *option, struct error *error)
{
	const struct {
		const char *name;
		bool *field;
		bool value;
	} flags[] = {
		{ "ro", &options->read_only, true },
		{ "rw", &options->read_only, false },
		{ "suid", &options->suid, true },
		{ "nosuid", &options->suid, false },
		{ "dev", &options->dev, true },
		{ "nodev", &options->dev, false },
		{ "noexec", &options->noexec, true },
		{ "exec", &options->noexec, false },
		{ "sync", &options->sync, true },
		{ "async", &options->sync, false },
		{ "relatime", &options->relatime, true },
		{ "norelatime", &options->relatime, false },
		{ "atime", &options->relatime, true },
		{ "noatime", &options->relatime, false },
		{ "dirsync", &options->dirsync, true },
		{ "allow_other", &options->allow_other, true },
	};
	struct suggestion suggestion = { .typed = option };

	for (size_t i = 0; i < G_N_ELEMENTS(flags); i++) {
		if (strcmp(option, flags[i].name) == 0) {
			*flags[i].field = flags[i].value;
			return 0;
		}
		suggest_offer(&suggestion, flags[i].name);
	}
	for (size_t i = 0; i < G_N_ELEMENTS(ignored); i++) {
		if (strcmp(option, ignored[i]) == 0)
			return 0;
		suggest_offer(&suggestion, ignored[i]);
	}
	for (size_t i = 0; i < G_N_ELEMENTS(ignored_prefixes); i++)
		if (g_str_has_prefix(option, ignored_prefixes[i]))
			return 0;
	if (strcmp(option, "remount") == 0)
		return error_set(error, EINVAL,
		                 "a pool cannot be remounted; unmount it, and mount it again");
	if (strcmp(option, "strictatime") == 0)
		return error_set(error, EINVAL,
		                 "the mount option strictatime is not supported, since reads from "
		                 "the kernel's cache cannot be seen. Use relatime");

	AUTO_FREE char *shown = escape_name(option);

	if (suggestion.best)
		return error_set(error, EINVAL, "unknown mount option '%s'. Did you mean %s?",
		                 shown, suggestion.best);
	return error_set(error, EINVAL, "unknown mount option '%s'. See man osdfs-mount", shown);
}
