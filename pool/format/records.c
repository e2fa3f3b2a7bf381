#include "pool/format/records.h"

bool record_is_content(const struct record *record)
{
	const uint64_t number = record_key(record).number;

	if (record->partition || record->encoding || !record->version || !record->file ||
	    !page_number_is_valid(number))
		return false;
	return record->type == RECORD_PAGE || (record->type == RECORD_DATA && !record->rank) ||
	       (record->type == RECORD_TOMBSTONE && number == PAGE_HEAD && !record->length);
}

bool record_is_head(const struct record *record)
{
	return record->type == RECORD_PAGE && record_key(record).number == PAGE_HEAD;
}

void commit_put(const struct commit *commit, struct writer *out)
{
	totals_put(&commit->totals, out);
	put_varint(out, commit->new_pages);
	put_varint(out, commit->new_blocks);
	put_varint(out, commit->share_count);
	for (uint32_t i = 0; i < commit->share_count; i++) {
		put_varint(out, commit->shares[i].osd);
		put_varint(out, commit->shares[i].records);
	}
}

bool commit_get(struct reader in, struct commit *commit)
{
	commit->totals = totals_get(&in);
	commit->new_pages = get_varint(&in);
	commit->new_blocks = get_varint(&in);
	commit->share_count = get_count(&in, POOL_MAX_OSDS);
	for (uint32_t i = 0; i < commit->share_count; i++) {
		commit->shares[i].osd = (uint16_t)get_bounded(&in, UINT16_MAX);
		commit->shares[i].records = get_bounded(&in, UINT32_MAX);
	}
	return !in.failed;
}
