/* The libFuzzer targets, in one program: OSDFS_FUZZ_TARGET names the one to run.
 *
 * The program is linked with checksums that any input can pass: see main.c. */
#pragma once

#include "util/bytes.h"

typedef void fuzz_target(struct reader input);

/* parsers.c */
fuzz_target fuzz_label;
fuzz_target fuzz_record;
fuzz_target fuzz_summary;
fuzz_target fuzz_state;
fuzz_target fuzz_page;
fuzz_target fuzz_file_page;
fuzz_target fuzz_members;
fuzz_target fuzz_message;

/* image.c: the input is a list of changes to a small pool, which is then opened and used. */
fuzz_target fuzz_pool;    /* to its disks */
fuzz_target fuzz_catalog; /* to its catalog */

/* rows.c: makes the changes that the input lists. */
void change_catalog(const char *directory, struct reader input);
