/* What the tests of the media share. */
#pragma once

#include "backend/media/media.h"
#include "util/units.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <glib.h>

#define BLOCK MEDIUM_ALIGNMENT
#define SEGMENT (256 * KIB)

/* A working directory with the empty directories "d" and "e", and a blank "image" of 64 MiB. */
void enter_scratch(void);
void leave_scratch(void);

bool succeeds(const char *script);
#define SH(script) cr_assert(succeeds(script), "%s", script)

struct medium *open_at(const char *path, enum medium_access access);
/* Open for writing, with both labels and segment 0. */
struct medium *in_service(const char *path);
int try_open(const char *path, enum medium_access access);

int put(struct medium *medium, uint32_t area, uint32_t block, int fill);
/* The byte that fills a block, or a negative errno. */
int get(struct medium *medium, uint32_t area, uint32_t block, enum medium_caching caching);
int discard(struct medium *medium, uint32_t area);

/* The device goes away with the process. Skips the test unless it runs as root. */
const char *attach_loop(const char *file);

void check_reads_follow_writes(const char *path);
/* Frees `actual`. */
void check_text(char *actual, const char *expected);
