/* Terms. A term is a run of epochs under one writer and one set of OSDs. Starting one writes the
 * pool's configuration to the label of every OSD in service, which does three things: it records
 * who is in service and which jobs are pending, it confirms every durable epoch, and it makes void
 * whatever was appended after the last of those. It needs no room in any log.
 *
 * The voiding is how a failed epoch is taken back. Say that epoch 7 reached OSD 0, and its flush
 * failed on OSD 1. Its records cannot be removed from OSD 0's log. So the new term says that the
 * old one ended at epoch 6, and from then on every reader of a log passes over them. */
#pragma once

#include "pool/members/members.h"

enum term_flag {
	TERM_PLAIN = 0,
	TERM_CHECK = 1,  /* OSDs have left: find out whether all data is still within reach */
	TERM_ANYWAY = 2, /* record the term even if it is not */
};

/* Starts a term. An OSD that cannot be written is dismissed, and another term then records that. If
 * some data is out of reach, the pool turns read-only, and this gives EROFS. */
int term_start(struct pool *pool, enum term_flag flags);
/* The same for a task in a writable pool, which counts on the members staying as they are. It
 * reports OUTCOME_OSD_FAILED, and dismisses nobody. */
int term_next(struct pool *pool);

/* Rewrites one OSD's label within the term, confirming the last durable epoch. With `closed`, it
 * also says that nothing more will be appended. */
int term_write_state(struct pool *pool, struct disk *disk, bool closed);
/* The same for every OSD in service. It may report OUTCOME_OSD_FAILED. */
int term_write_states(struct pool *pool, bool closed);
