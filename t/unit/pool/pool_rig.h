/* A pool on real directories, with a clock and a step thread that the test drives: for sequences of
 * faults and commands that are too particular for the simulator to come upon. */
#pragma once

#include "backend/media/media.h"
#include "pool/admin.h"
#include "pool/pool.h"
#include "util/rng.h"

#include <criterion/criterion.h>

#define LARGE_BLOCKS 256U

enum {
	MOST_OSDS = 6
};

struct pool_rig {
	struct env env;
	struct rng rng;
	int64_t now_ns;
	int64_t tick_ns; /* what each reading of the clock adds to it */
	char *top;
	char *paths[MOST_OSDS];
	uint32_t count;
	struct pool *pool;
	uint64_t next_file;
	uint8_t bytes[LARGE_BLOCKS * POOL_BLOCK_BYTES];

	/* Faults. The sets have a bit for each OSD. */
	uint32_t unplugged;
	uint32_t write_protected;
	uint32_t dying;     /* it feigns a discard, and is then dead */
	uint32_t dead;      /* it fails to write */
	uint32_t indelible; /* it fails to discard */
	uint32_t deaf;      /* it drops writes, and says nothing */
	uint32_t bad_ends;  /* of segment 0 */
	uint32_t bad_start; /* of segment 1 */
	int64_t timeout_ns; /* what opening an unplugged one costs */
	const struct medium_ops *real_ops;
	struct medium_ops ops;
	struct medium *media[MOST_OSDS];
};

struct summary {
	uint64_t epoch;
	uint64_t written_bytes;
	uint64_t short_files;
	uint64_t most_room_bytes; /* on one OSD */
	uint32_t online;
	enum pool_health health;
};

/* One for each process, which is one for each test. */
extern struct pool_rig pool_rig;

void pool_rig_start(void);
void pool_rig_finish(void);

struct pool_options on_rig(struct pool_options options);
struct pool_new_osd next_osd(void);
void create_pool(uint32_t count, uint32_t copies);
void close_pool(void);
void open_pool(struct pool_options options);
void lose_catalog(void);
void crash(void);

int commit_changes(const struct pool_change *changes, size_t count);
int write_file(uint64_t file, uint32_t block_count, uint8_t copies);
void make_files(uint32_t count, uint32_t block_count, uint8_t copies);
bool is_whole(uint64_t file, uint32_t block_count);
/* Files 1 to `count` all have their heads. */
void expect_files(uint64_t count);

/* Does what the step thread would do in that time. */
void wait_for(int64_t seconds);
struct summary summarise(void);
/* Invariant 8. */
void expect_rest(void);
