/* Writes down what two filesystems should agree on about a file, in text. */
#pragma once

#include <glib.h>
#include <sys/stat.h>

/* Times that the tests set lie before this; later ones can only be "now". */
#define DESCRIBE_RECENT_S 1500000000

void describe_status(GString *out, const struct stat *status);
void describe_bytes(GString *out, const void *bytes, size_t length);

/* These return 0, or -1 with errno set. Names are sorted. */
int describe_xattrs(GString *out, const char *path);
int describe_listing(GString *out, const char *path);

/* One line for each name beneath the working directory, with contents and hard links. */
void describe_tree(GString *out);
