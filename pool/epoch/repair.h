/* Copying the blocks of a leaf: to other OSDs, over bad copies, and out of segments that are to be
 * erased. Heal, drain, rebalance, scrub, the cleaner and recovery all move data through these.
 *
 * A copy keeps its version, so it is the same copy wherever it is written, and its page needs no
 * new version. A copy is dropped only in the epoch that makes its replacement durable (invariant
 * 11), and never while it might be the last good one: the copies that stay are read and checked
 * first. */
#pragma once

#include "pool/epoch/edit.h"

struct repair_counts {
	uint64_t checked_bytes;
	uint64_t moved_bytes;
	uint64_t repaired_copies;
	uint64_t left_pages;
	uint64_t newly_damaged;
};

/* Gives the object these OSDs, and takes it off the others if they are enough. */
void repair_move(struct edit *edit, struct page *page, const struct choice *choice,
                 struct repair_counts *counts);
/* Gives the object the OSDs that `goal` chooses, and the page its holders. */
void repair_page(struct edit *edit, struct page *page, enum allocation_goal goal,
                 struct repair_counts *counts);
/* Likewise, for a page of an epoch that a crash left short of copies. Its new blocks were promised
 * room, so they get theirs even where the rest of the object does not fit. */
void repair_complete_epoch(struct edit *edit, struct page *page, struct repair_counts *counts);

/* Checks every copy of the page and its blocks, past the host's cache, and rewrites the bad ones.
 */
void repair_verify(struct edit *edit, struct page *page, struct repair_counts *counts);

typedef bool place_test(void *context, struct place place);
/* Appends afresh, on the same OSD, whatever lies in a place that `doomed` picks. Returns whether
 * all of it could be. */
bool repair_evacuate(struct edit *edit, struct page *page, place_test *doomed, void *context);
