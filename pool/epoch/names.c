#include "pool/epoch/names.h"

#include "util/sorter.h"
#include "util/units.h"

#define SPREAD_MEMORY_BYTES (8 * MIB)

struct collection {
	struct page_key page;
	struct writer names; /* of struct catalog_name */
};

static void collect(void *context, const struct pool_link *link)
{
	struct collection *collection = context;
	const struct catalog_name name = { link->parent,      link->cookie, link->name,
		                           link->name_length, link->type,   collection->page };

	if (link->parent <= INT64_MAX && link->cookie <= INT64_MAX)
		put_bytes(&collection->names, &name, sizeof(name));
}

/* The names point into `payload`. */
static struct writer names_in(const struct pool *pool, struct page_key key, struct reader payload)
{
	struct collection collection = { .page = key };

	if (payload.left)
		pool->options.links(key.file, payload.bytes, payload.left, collect, &collection);
	return collection.names;
}

static const struct catalog_name *name_at(const struct writer *names, size_t index)
{
	return index < names->length / sizeof(struct catalog_name)
	               ? (const struct catalog_name *)(const void *)names->bytes + index
	               : NULL;
}

static bool contains(const struct writer *names, const struct catalog_name *wanted)
{
	const struct catalog_name *name;

	for (size_t i = 0; (name = name_at(names, i)); i++)
		if (name->cookie == wanted->cookie && name->parent == wanted->parent &&
		    name->type == wanted->type && name->name_length == wanted->name_length &&
		    memcmp(name->name, wanted->name, name->name_length) == 0)
			return true;
	return false;
}

int names_update(struct pool *pool, struct page *page, struct reader payload)
{
	AUTO_WRITER struct writer before =
	        names_in(pool, page->key, reader_of(page->payload.bytes, page->payload.length));
	AUTO_WRITER struct writer after = names_in(pool, page->key, payload);
	const struct catalog_name *name;

	for (size_t i = 0; (name = name_at(&before, i)); i++)
		if (!contains(&after, name))
			TRY(catalog_drop_name(pool->catalogs->writer, name));
	for (size_t i = 0; (name = name_at(&after, i)); i++) {
		if (!contains(&before, name)) {
			TRY(catalog_put_name(pool->catalogs->writer, name));
			page->spread = true;
		}
	}
	return 0;
}

struct spreading {
	struct transaction *txn;
	const struct page *page;
};

static void spread_link(void *context, const struct pool_link *link)
{
	const struct spreading *spreading = context;
	struct transaction *txn = spreading->txn;

	for (uint32_t i = 0; link->parent && i < spreading->page->holder_count; i++) {
		const uint16_t osd = spreading->page->holders[i].osd;
		uint64_t *recent =
		        txn->spread_filter[(link->parent * 17 + osd) % SPREAD_FILTER_SLOTS];

		if (recent[0] == link->parent && recent[1] == osd)
			continue;
		recent[0] = link->parent;
		recent[1] = osd;
		if (!txn->spread)
			txn->spread = sorter_new(txn->pool->directory, SPREAD_MEMORY_BYTES);
		sorter_add(txn->spread, &(struct sorter_key){ { link->parent, osd } }, NULL, 0);
	}
}

void names_spread(struct transaction *txn, const struct page *page)
{
	struct spreading spreading = { txn, page };

	if (page->payload.length)
		txn->pool->options.links(page->key.file, page->payload.bytes, page->payload.length,
		                         spread_link, &spreading);
}
