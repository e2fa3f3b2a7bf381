/* A namespace on three directory OSDs in a scratch folder, with a clock that only the test moves.
 */
#pragma once

#include "mds/mds.h"
#include "util/rng.h"

#include <criterion/criterion.h>

#define RIG_OSDS 3

struct mds_rig {
	char *home; /* also the working directory */
	struct mds *mds;
	struct env env;
	int64_t now_ns;
	struct rng rng;
	unsigned wakes;
	char last_log[1024];
};

/* One for each process, which is one for each test. */
extern struct mds_rig rig;
extern const struct mds_caller rig_caller;

#define OK(call) cr_assert_eq((call), 0, "%s", #call)
#define NAME(parent, name) ((struct mds_name){ parent, name })

void rig_start(void);
void rig_finish(void);

/* `osds` has a bit for each to look at. */
void rig_open(enum pool_mode mode, unsigned osds);
void rig_close(void);
/* Closes and opens again, so that nothing is cached. */
void rig_reopen(void);
void rig_crash(void);

/* These keep no reference. */
uint64_t rig_create(uint64_t parent, const char *name, struct mds_new_file file);
uint64_t rig_directory(uint64_t parent, const char *name);
uint64_t rig_file(uint64_t parent, const char *name, const char *text);
void rig_link(uint64_t file, uint64_t parent, const char *name);

/* 0 if there is no such path. */
uint64_t rig_find(const char *path);
struct stat rig_stat(uint64_t file);
bool rig_holds(uint64_t file, const char *text);
/* Inverts a byte of every stored copy of `text`. The pool is closed. */
void rig_damage(const char *text);
