/* Looks beneath the namespace, for fsck and salvage: at what a file's page claims, beside what the
 * pool holds. Each call is atomic, so it may run on a live mount. The rules of mds/mds.h hold. */
#pragma once

#include "mds/mds.h"

/* A walk over all files, named or not, by rising id. It starts with only the first two fields set,
 * and holds no lock between steps. */
struct inspect_walk {
	struct mds *mds;
	uint64_t end;  /* ids from this one on are left out, so that new files are not chased */
	uint64_t file; /* the current one */
	uint64_t seen; /* how many there have been, the current one included */
	int result;    /* 0, or the error that ended the walk */
};

/* Moves on to the next file. False at the end, and after an error. */
bool inspect_walk_next(struct inspect_walk *walk);

struct inspect_counts {
	uint64_t links;
	uint64_t blocks;
	uint64_t end_block; /* found: past the last one stored. Claimed: past the file's size */
	uint64_t entries;
	uint64_t subdirectories;
	uint64_t next_cookie; /* found: past the highest in use */
};

struct inspect_file {
	bool directory;
	bool xattrs_lost;
	bool map_lost; /* in part, so that the blocks found are only the least that it has */
	struct inspect_counts claimed;
	struct inspect_counts found;
};

/* ESTALE if there is no such file; EIO if its page cannot be read. */
int inspect_file(struct mds *mds, uint64_t file, struct inspect_file *report);
/* Makes the page claim what is found, and gives up the links and xattrs that are lost. */
int inspect_repair_file(struct mds *mds, uint64_t file);
/* Makes the root directory anew, over the entries that name it. EEXIST if it is there. */
int inspect_repair_root(struct mds *mds, struct mds_owner owner);

struct inspect_data {
	struct mds_span span;
	bool within_reach; /* if not, no read of it can succeed */
};

/* The first run that is no hole, in the blocks that start at or after `offset`; ENXIO if there is
 * none. */
int inspect_data(struct mds *mds, uint64_t file, uint64_t offset, struct inspect_data *data);

enum inspect_fault {
	INSPECT_SOUND,
	INSPECT_NO_PARENT, /* it is gone, unreadable, or no directory */
	INSPECT_RING,      /* directories contain each other, and this is the lowest of them */
	INSPECT_UNLISTED,  /* the parent's listing has another file in this place, or none */
	INSPECT_SHADOWED,  /* it is listed, but the name leads to another file */
};

struct inspect_link {
	uint64_t parent;
	char name[POOL_MAX_NAME_BYTES + 1];
	enum inspect_fault fault;
};

/* ENOENT past the last link. The root has none, nor has a file that only waits to be freed. */
int inspect_link(struct mds *mds, uint64_t file, uint32_t index, struct inspect_link *link);
/* Moves a link that has a fault. Another may then have its index. The old parent's counts are left
 * for inspect_repair_file. EALREADY if the link is sound. */
int inspect_move_link(struct mds *mds, uint64_t file, uint32_t index, struct mds_name to);
