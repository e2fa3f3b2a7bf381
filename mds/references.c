#include "mds/references.h"

#include "mds/admit.h"
#include "mds/lock.h"
#include "mds/lookup.h"
#include "util/memory.h"

#include <inttypes.h>
#include <stdio.h>

struct reference {
	uint64_t file; /* first, as the key */
	uint64_t count;
	bool orphan; /* Kept here, so that forgetting any other file need not load its inode. */
};

static struct reference *find(const struct mds *mds, uint64_t file)
{
	assert(mutex_is_held(&mds->lock));
	return g_hash_table_lookup(mds->references, &file);
}

void references_take(struct mds *mds, const struct inode *inode)
{
	struct reference *reference = find(mds, inode->id);

	assert(!inode->deleted);
	if (!reference) {
		reference = MEM_NEW(struct reference, 1);
		reference->file = inode->id;
		g_hash_table_add(mds->references, reference);
	}
	reference->count++;
}

bool references_exist(const struct mds *mds, uint64_t file)
{
	return find(mds, file) != NULL;
}

void references_orphan(struct mds *mds, struct inode *inode)
{
	struct reference *reference = find(mds, inode->id);
	char name[sizeof("18446744073709551615")];

	assert(inode->link_count == 0);
	if (!reference) {
		txn_delete_inode(mds, inode);
		return;
	}
	reference->orphan = true;
	(void)snprintf(name, sizeof(name), "%" PRIu64, inode->id);
	txn_add_link(mds, inode, 0, inode->id, name);
}

/* Waits. */
static int reclaim(struct mds *mds, uint64_t file)
{
	struct inode *inode;

	TRY(admit_change(mds));
	if (inode_get(mds, file, &inode) == 0 && inode_is_orphan(inode))
		txn_delete_inode(mds, inode);
	return 0;
}

void mds_forget(struct mds *mds, uint64_t file, uint64_t references)
{
	LOCK_SCOPE(mds);
	struct reference *reference = find(mds, file);

	if (!reference)
		return;
	assert(reference->count > 0);
	if (reference->count > references) {
		reference->count -= references;
		return;
	}

	const bool orphan = reference->orphan;

	g_hash_table_remove(mds->references, reference);
	if (orphan && reclaim(mds, file) < 0)
		mds->reclaim_owed = true;
}

int references_reclaim(struct mds *mds)
{
	struct listed_names listed;
	uint64_t after = 0;

	if (!pool_writable(mds->pool))
		return 0;
	do {
		TRY(lookup_list(mds, 0, after, LOOKUP_TRUST_COUNT, &listed));
		for (size_t i = 0; i < listed.count; i++) {
			if (!find(mds, listed.names[i].file))
				TRY(reclaim(mds, listed.names[i].file));
			after = listed.names[i].cookie;
		}
	} while (listed.count == NAMES_AT_ONCE);
	return 0;
}
