/* Terms: recording on every OSD in service which epochs count, and who is in service. */
#pragma once

#include "pool/members/members.h"

enum term_flag {
	TERM_PLAIN = 0,
	TERM_CHECK = 1,  /* OSDs have left: find out whether all data is still within reach */
	TERM_ANYWAY = 2, /* record the term even if it is not */
};

/* Voids every epoch after the last durable one, and writes the configuration to all OSDs in
 * service, going round those that fail. EROFS, and the pool turns read-only, if data is out of
 * reach. */
int term_start(struct pool *pool, enum term_flag flags);

/* Writes one disk's state, vouching for the last durable epoch. */
int term_write_state(struct pool *pool, struct disk *disk, bool closed);
/* The same for every disk in service. */
int term_write_states(struct pool *pool, bool closed);
