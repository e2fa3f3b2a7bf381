#include "pool/redundancy/fetch.h"

#include "pool/format/extent.h"
#include "util/memory.h"

enum {
	MOST_SUSPECTS = 1024,
	/* Blocks tried one by one, all failing, before the whole copy is given up. */
	MOST_BAD_BLOCKS = 8,
};

struct reads *reads_new(const struct env *env)
{
	struct reads *reads = MEM_NEW(struct reads, 1);

	reads->suspects = g_array_new(false, false, sizeof(struct page_key));
	reads->read_ahead = read_ahead_new(env);
	reads->last_places = g_array_new(false, true, sizeof(struct osd_address));
	return reads;
}

void reads_free(struct reads *reads)
{
	g_array_unref(reads->suspects);
	read_ahead_free(reads->read_ahead);
	g_array_unref(reads->last_places);
	free(reads);
}

int fetch_count(struct disk *disk, int result)
{
	if (result == -EBADMSG) {
		disk->checksum_errors++;
	} else if (result < 0) {
		disk->read_errors++;
		/* Nobody should have to wait for a second timeout. */
		disk->failed_reads_in_a_row += result == -ETIMEDOUT ? MOST_FAILED_READS : 1;
	} else if (disk->failed_reads_in_a_row) {
		disk->failed_reads_in_a_row = 0;
	}
	return result;
}

static bool is_complete(const struct extent *extent, const struct fetched *fetched)
{
	return !memchr(fetched->done, false, pieces_in(extent->length));
}

int fetch_copy(const struct pool *pool, uint64_t file, const struct extent *extent, uint32_t index,
               struct osd_reading reading, struct fetched *into)
{
	assert(index < extent->place_count);

	struct disk *disk = pool_disk(pool, extent->places[index].osd);
	const struct osd_extent wanted = { extent->places[index].at, extent->length, file,
		                           extent->version };

	if (!osd_medium(disk->osd))
		return -ENODEV;
	const int result = osd_read(disk->osd, &wanted, reading, into->bytes, into->done);

	assert(result < 0 || is_complete(extent, into)); /* invariant 4 */
	return fetch_count(disk, result);
}

/* One bad sector fails a whole read, so this saves the blocks around it. */
static void fetch_blocks(const struct pool *pool, uint64_t file, const struct extent *extent,
                         uint32_t index, struct fetched *into)
{
	struct disk *disk = pool_disk(pool, extent->places[index].osd);
	uint32_t failures = 0;

	for (uint32_t i = 0; i < pieces_in(extent->length) && osd_medium(disk->osd); i++) {
		const struct extent block =
		        extent_slice(extent, extent->first + i, extent->first + i + 1);
		const struct osd_extent wanted = { block.places[index].at, block.length, file,
			                           block.version };

		if (into->done[i])
			continue;

		const int result = osd_read(disk->osd, &wanted, READ_DIRECTLY,
		                            into->bytes + (size_t)i * PIECE_BYTES, &into->done[i]);

		failures = result < 0 && result != -EBADMSG ? failures + 1 : 0;
		if (failures == MOST_BAD_BLOCKS || result == -ETIMEDOUT)
			return;
	}
}

void fetch_remainder(const struct pool *pool, uint64_t file, const struct extent *extent,
                     struct fetched *into)
{
	for (uint32_t i = 0; i < extent->place_count && !is_complete(extent, into); i++)
		fetch_blocks(pool, file, extent, i, into);
}

void fetch_suspect(struct pool *pool, struct page_key key)
{
	GArray *suspects = pool->reads->suspects;
	bool known = false;

	mutex_lock(&pool->reads->lock);
	for (uint32_t i = 0; i < suspects->len; i++)
		known |= page_key_compare(g_array_index(suspects, struct page_key, i), key) == 0;
	if (!known && suspects->len < MOST_SUSPECTS)
		g_array_append_val(suspects, key);
	mutex_unlock(&pool->reads->lock);
	pool_wake(pool);
}

/* A disk that has failed, or keeps failing, is asked last. */
static bool is_shaky(const struct disk *disk)
{
	return !disk_is_present(disk) || disk->failed_reads_in_a_row >= MOST_FAILED_READS;
}

int fetch_extent(struct pool *pool, struct page_key key, const struct extent *extent,
                 uint32_t first, struct osd_reading reading, struct fetched *into)
{
	const uint32_t count = extent->place_count;
	bool asked[MAX_PLACES] = { false };
	bool bad_copy = false;

	memset(into->done, false, pieces_in(extent->length));
	for (uint32_t i = 0; i < 2 * count && !is_complete(extent, into); i++) {
		const uint32_t index = (first + i) % count;
		const struct disk *disk = pool_disk(pool, extent->places[index].osd);

		if (asked[index] || (i < count && is_shaky(disk)))
			continue;
		asked[index] = true;
		if (fetch_copy(pool, key.file, extent, index, reading, into) < 0)
			bad_copy |= disk_serves(disk);
	}
	fetch_remainder(pool, key.file, extent, into);

	const bool complete = is_complete(extent, into);

	/* What is known to be damaged is looked at again only if it has come back. */
	if (extent->damaged ? complete : bad_copy)
		fetch_suspect(pool, key);
	return complete ? 0 : -EIO;
}

int fetch_page_record(struct disk *disk, const struct osd_extent *record,
                      struct osd_reading reading, struct writer *body)
{
	bool done[RECORD_MAX_PAGE_BYTES / PIECE_BYTES] = { false };

	body->length = 0;
	if (!osd_medium(disk->osd))
		return -ENODEV;
	return fetch_count(
	        disk, osd_read(disk->osd, record, reading, put_room(body, record->length), done));
}
