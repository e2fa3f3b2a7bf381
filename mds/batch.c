#include "mds/batch.h"

#include "mds/inode.h"
#include "util/memory.h"

#include <string.h>

static const uint8_t *keep(struct arena *arena, const struct writer *payload)
{
	return memcpy(arena_take(arena, payload->length), payload->bytes, payload->length);
}

/* Writes nothing for a spill that the file no longer has. */
static void put_spill(struct writer *out, const struct inode *inode, uint32_t index)
{
	struct file_page_links links;

	if (index < FILE_PAGE_FIRST_LINK_SPILL) {
		if (index < file_page_xattr_chunks(inode->page.xattr_bytes))
			file_page_put_chunk(out, &inode->page, index);
		return;
	}
	inode_describe_links(inode, file_page_first_link_of(index), FILE_PAGE_SPILL_LINKS, &links);
	if (links.count)
		file_page_put_links(out, &links);
}

static void describe_spills(struct writer *scratch, struct arena *arena, const struct delta *delta,
                            struct pool_change *change)
{
	struct pool_spill *spills = arena_take(arena, delta->spills->len * sizeof(*spills));

	change->spills = spills;
	for (guint i = 0; i < delta->spills->len; i++) {
		const uint32_t index = g_array_index(delta->spills, uint32_t, i);

		scratch->length = 0;
		put_spill(scratch, delta->inode, index);
		/* An empty spill deletes the stored one, which a new file does not have. */
		if (scratch->length || !delta->created)
			spills[change->spill_count++] =
			        (struct pool_spill){ .index = index,
				                     .bytes = keep(arena, scratch),
				                     .length = (uint32_t)scratch->length };
	}
}

static struct pool_change describe(struct writer *scratch, struct arena *arena, struct delta *delta)
{
	const struct inode *inode = delta->inode;
	struct pool_change change = { .file = inode->id,
		                      .created = delta->created,
		                      .deleted = inode->deleted,
		                      .policy = inode->policy };
	struct file_page_links links;

	assert(inode->holds > 0);
	if (inode->deleted)
		return change;
	inode_describe_links(inode, 0, FILE_PAGE_HEAD_LINKS, &links);
	scratch->length = 0;
	file_page_put_head(scratch, &inode->page, &links);
	change.head = keep(arena, scratch);
	change.head_length = (uint32_t)scratch->length;
	/* Invariant 12: it takes no more than was promised for it. */
	assert(pool_page_cost(change.head_length) + dirty_cost(delta->data) <= delta->cost);
	assert(delta->copies == inode->policy.copies);
	if (delta->spills)
		describe_spills(scratch, arena, delta, &change);
	if (delta->data)
		dirty_describe(delta->data, &change);
	return change;
}

void batch_build(struct mds *mds, struct mds_txn *txn)
{
	size_t count = 0;

	assert(mutex_is_held(&mds->lock));
	assert(txn == mds->open && !txn->changes);
	txn->changes = MEM_NEW(struct pool_change, txn->deltas.length);
	for (GList *node = txn->deltas.head; node; node = node->next)
		txn->changes[count++] = describe(&mds->scratch, &txn->arena, node->data);
	txn->batch = (struct pool_batch){ .changes = txn->changes,
		                          .count = count,
		                          .next_file = mds->next_file };
}
