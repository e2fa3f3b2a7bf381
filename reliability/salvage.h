/* Copies whatever some OSDs hold into an ordinary directory, under its paths (invariant 7).
 *
 * It writes only beneath the destination, whatever names and links the OSDs hold, and needs no
 * privilege: owners, devices and attributes that it may not set are noted and skipped. A file with
 * bytes missing gets SALVAGE_PARTIAL_SUFFIX after its name, and one with none left is only listed.
 * What has no parent goes to lost+found/#PARENT/NAME. */
#pragma once

#include "mds/mds.h"

#define SALVAGE_PARTIAL_SUFFIX ".osdfs-partial"

enum salvage_outcome {
	SALVAGE_PARTIAL, /* written with holes where `missing` says */
	SALVAGE_ABSENT,  /* named, but these OSDs have none of its data */
	SALVAGE_SKIPPED, /* could not be made in the destination */
	SALVAGE_ALTERED, /* whole, but lacks an attribute or has another name */
};

/* A file that did not come out exactly as it was. Paths are not escaped. */
struct salvage_note {
	enum salvage_outcome outcome;
	const char *path; /* in the pool, as mds_path gives it */
	const char *text;
	const struct mds_span *missing; /* rising; past a thousand, the last one covers the rest */
	size_t missing_count;
};

struct salvage_options {
	const char *destination; /* made if absent; refused unless empty */
	void (*note)(void *context, const struct salvage_note *note);
	/* Optional. `fraction` runs from 0 to 1. Returns false to stop, with ECANCELED. */
	bool (*progress)(void *context, double fraction);
	void *context;
};

struct salvage_result {
	uint64_t whole_files; /* of every type but directories; the altered ones included */
	uint64_t directories;
	uint64_t bytes;
	uint64_t partial_files;
	uint64_t absent_files;
	uint64_t skipped_files;
	uint64_t altered_files;
};

/* `mds` is open in POOL_SALVAGE mode; pool_status gives the date that its contents reflect. The
 * destination is flushed before this returns. */
int salvage_run(struct mds *mds, const struct salvage_options *options,
                struct salvage_result *result, struct error *error);
