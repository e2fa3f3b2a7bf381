#include "pool/redundancy/copies.h"

#include "pool/format/extent.h"

bool choice_has(const struct choice *choice, uint16_t osd)
{
	for (uint32_t i = 0; i < choice->count; i++)
		if (choice->osds[i] == osd)
			return true;
	return false;
}

bool choice_has_domain(const struct pool *pool, const struct choice *choice, uint32_t domain)
{
	for (uint32_t i = 0; i < choice->count; i++)
		if (pool_disk(pool, choice->osds[i])->domain == domain)
			return true;
	return false;
}

void choice_offer(const struct pool *pool, struct choice *choice, const struct disk *disk)
{
	if (choice->count < MAX_PLACES && !choice_has_domain(pool, choice, disk->domain))
		choice->osds[choice->count++] = disk->number;
}

static void count_copy(const struct pool *pool, struct survivors *survivors, uint16_t osd)
{
	const struct disk *disk = pool_disk(pool, osd);

	assert(disk); /* page_from_row leaves out OSDs that the pool does not have */
	survivors->recorded++;
	survivors->present += disk_is_present(disk);
	if (disk_serves(disk)) {
		survivors->serving++;
		choice_offer(pool, &survivors->serving_domains, disk);
	}
	if (disk_is_writable(pool, disk)) {
		survivors->staying++;
		choice_offer(pool, &survivors->staying_domains, disk);
	}
}

struct survivors extent_survivors(const struct pool *pool, const struct extent *extent)
{
	struct survivors survivors = { 0 };

	for (uint32_t i = 0; i < extent->place_count; i++)
		count_copy(pool, &survivors, extent->places[i].osd);
	return survivors;
}

struct survivors page_survivors(const struct pool *pool, const struct page *page)
{
	struct survivors survivors = { 0 };

	for (uint32_t i = 0; i < page->holder_count; i++)
		if (page->holders[i].current)
			count_copy(pool, &survivors, page->holders[i].osd);
	return survivors;
}

bool object_has_copies(const struct pool *pool, const struct page *page, uint32_t copies)
{
	for (uint32_t i = 0; i < page->extent_count; i++)
		if (page->extents[i].place_count &&
		    extent_survivors(pool, &page->extents[i]).staying_domains.count < copies)
			return false;
	return true;
}

bool object_is_well_placed(const struct pool *pool, const struct page *page, uint32_t copies)
{
	const struct extent *model = NULL;

	for (uint32_t i = 0; i < page->extent_count; i++) {
		const struct extent *extent = &page->extents[i];

		if (extent->damaged || !extent->place_count)
			continue;
		if (extent->place_count != copies ||
		    (!model && extent_survivors(pool, extent).staying_domains.count < copies))
			return false;
		model = model ? model : extent;
		for (uint32_t j = 0; j < copies; j++)
			if (!extent_place(model, extent->places[j].osd))
				return false;
	}
	return true;
}

uint32_t page_width(const struct pool *pool, struct pool_policy policy)
{
	return MIN(pool_copies(pool, policy) + 1, pool->members->writable_osds);
}

bool page_lags(const struct pool *pool, const struct page *page, struct pool_policy policy)
{
	uint32_t staying = 0;

	for (uint32_t i = 0; i < page->holder_count; i++) {
		const struct disk *disk = pool_disk(pool, page->holders[i].osd);

		if (!page->holders[i].current && disk_serves(disk))
			return true;
		staying += disk_is_writable(pool, disk);
	}
	return staying < page_width(pool, policy);
}
