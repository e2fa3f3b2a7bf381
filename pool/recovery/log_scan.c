#include "pool/recovery/log_scan.h"

#include "pool/epoch/transaction.h"
#include "pool/redundancy/fetch.h"
#include "util/memory.h"
#include "util/units.h"

#define SORT_MEMORY_BYTES (48 * MIB)
#define DATA_LAST (UINT64_C(1) << 63)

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

static void clear_finding(void *element)
{
	const struct finding *finding = element;

	free((void *)(uintptr_t)finding->entry.payload);
}

void history_init(struct history *history)
{
	const struct pool *pool = history->pool;

	history->findings = sorter_new(pool->directory, SORT_MEMORY_BYTES);
	history->own_epochs = MEM_NEW(uint64_t, pool->disks->len);
	history->made_up = g_array_new(false, false, sizeof(struct page_key));
	history->doubted = g_array_new(false, false, sizeof(struct finding));
	g_array_set_clear_func(history->doubted, clear_finding);
	history->vouched = MAX(history->vouched, config_term(pool->config)->first);
	FOR_DISKS (pool, disk) {
		if (!disk_is_present(disk))
			continue;
		history->own_epochs[disk->number] = disk->marks.vouched;
		history->vouched = MAX(history->vouched, disk->marks.vouched);
		if (disk->marks.vouched > history->totals_epoch && !disk->forked) {
			history->totals = disk->marks.totals;
			history->totals_epoch = disk->marks.vouched;
		}
	}
	history->epoch = history->vouched;
}

void history_free(struct history *history)
{
	if (!history->findings)
		return;
	sorter_free(g_steal_pointer(&history->findings));
	free(history->own_epochs);
	writer_free(&history->scratch);
	g_array_unref(history->made_up);
	g_array_unref(history->doubted);
}

static bool read_commit(const struct history *history, const struct finding *finding,
                        struct commit *commit)
{
	const struct record *record = &finding->entry.record;
	const struct osd_extent stored = {
		{ finding->segment, finding->entry.offset + RECORD_HEADER_BYTES },
		record->length,
		record->file,
		record->version,
	};
	AUTO_WRITER struct writer body = { 0 };

	if (record->type != RECORD_COMMIT || finding->entry.torn)
		return false;
	if (finding->entry.payload)
		return commit_get(reader_of(finding->entry.payload, record->length), commit);
	return fetch_page_record(pool_disk(history->pool, finding->osd), &stored, READ_DIRECTLY,
	                         &body) == 0 &&
	       commit_get(reader_of(body.bytes, body.length), commit);
}

static void admit_commit(struct history *history, const struct finding *finding, bool vouched)
{
	const uint64_t epoch = finding->entry.record.epoch;
	struct commit commit;

	if (!read_commit(history, finding, &commit))
		return;
	if (epoch > history->totals_epoch) {
		history->totals = commit.totals;
		history->totals_epoch = epoch;
	}
	/* A term may end in an epoch that stood although some OSDs lacked their shares. */
	vouched &= config_accepts(history->pool->config, finding->entry.record.term, epoch + 1);
	for (uint32_t i = 0; vouched && i < commit.share_count; i++) {
		const struct disk *disk = pool_disk(history->pool, commit.shares[i].osd);

		if (disk && member_of(history->pool, disk)->seen_epoch < epoch)
			member_of(history->pool, disk)->seen_epoch = epoch;
	}
}

/* The head first; then, of the map and of the spills, the highest level first. */
static uint64_t tree_order(uint64_t number)
{
	return number == PAGE_HEAD ? 0 : (number ^ page_number(PAGE_SPILL_RANK - 1, 0)) + 1;
}

static void admit(struct history *history, const struct finding *finding, bool vouched)
{
	const struct segment_entry *entry = &finding->entry;
	const struct record *record = &entry->record;
	const struct sorter_key key = { {
		record->file,
		tree_order(record_key(record).number),
		record->type == RECORD_DATA ? DATA_LAST : INT64_MAX - record->version,
		record->epoch,
	} };
	struct writer *value = &history->scratch;

	history->epoch = MAX(history->epoch, record->epoch);
	if (record->type == RECORD_COMMIT)
		admit_commit(history, finding, vouched);
	if (!record_is_content(record) || record->flags & RECORD_CACHE)
		return;
	value->length = 0;
	put_u8(value, (uint8_t)(record->type << 1 | entry->torn));
	put_varint(value, finding->osd);
	put_varint(value, finding->segment);
	put_varint(value, entry->offset);
	put_varint(value, record->length);
	put_varint(value, record->block);
	put_varint(value, record->version);
	if (entry->payload)
		put_bytes(value, entry->payload, record->length);
	sorter_add(history->findings, &key, value->bytes, value->length);
}

int history_next(struct history *history, struct finding *finding)
{
	struct sorter_key key;
	struct reader in;
	const int more = sorter_next(history->findings, &key, &in);

	if (more <= 0)
		return more;

	const uint64_t number =
	        key.words[1] ? (key.words[1] - 1) ^ page_number(PAGE_SPILL_RANK - 1, 0) : PAGE_HEAD;
	const uint8_t kind = get_u8(&in);
	struct record *record = &finding->entry.record;

	*record = (struct record){ .type = (enum record_type)(kind >> 1),
		                   .rank = page_rank(number),
		                   .epoch = key.words[3],
		                   .file = key.words[0],
		                   .index = page_index(number) };
	finding->entry.torn = kind & 1;
	finding->osd = (uint16_t)get_bounded(&in, history->pool->disks->len - 1);
	finding->segment = get_bounded(&in, UINT32_MAX);
	finding->entry.offset = get_bounded(&in, UINT32_MAX);
	record->length = get_bounded(&in, RECORD_MAX_PIECES * PIECE_BYTES);
	record->block = get_bounded(&in, RECORD_MAX_PIECES);
	record->version = get_varint(&in);
	finding->entry.payload = summary_repeats(record->type, record->length)
	                                 ? get_bytes(&in, record->length)
	                                 : NULL;
	return in.failed ? -EIO : 1;
}

static struct finding *doubted_at(const struct history *history, uint32_t index)
{
	return &g_array_index(history->doubted, struct finding, index);
}

struct reading {
	struct history *history;
	struct disk *disk;
};

static void take_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	const struct reading *reading = context;
	struct history *history = reading->history;
	struct pool *pool = history->pool;
	const uint64_t epoch = entry->record.epoch;
	struct finding finding = { reading->disk->number, segment, *entry };

	if (!config_accepts(pool->config, entry->record.term, epoch))
		return;
	pool->newest_epoch = MAX(pool->newest_epoch, epoch);
	if (epoch > history->limit)
		return;
	history->own_epochs[finding.osd] = MAX(history->own_epochs[finding.osd], epoch);
	if (epoch <= history->since) {
		/* A recovery with an older catalog may have added to its last epoch. */
		history->overlooked |=
		        epoch > reading->disk->counted_epoch ||
		        (epoch == history->since && entry->record.flags & RECORD_MADE_UP);
		return;
	}
	/* An epoch is not begun until the one before it is durable. */
	if (epoch <= history->vouched || epoch < history->doubted_epoch) {
		admit(history, &finding, true);
		return;
	}
	if (epoch > history->doubted_epoch) {
		for (uint32_t i = 0; i < history->doubted->len; i++)
			admit(history, doubted_at(history, i), true);
		g_array_set_size(history->doubted, 0);
		history->doubted_epoch = epoch;
	}
	if (entry->payload)
		finding.entry.payload = mem_copy(entry->payload, entry->record.length);
	g_array_append_val(history->doubted, finding);
}

int history_read(struct history *history, struct disk *disk)
{
	struct reading reading = { history, disk };

	if (!history->since && (history->pool->options.mode == POOL_SALVAGE ||
	                        history->pool->options.mode == POOL_DEGRADED)) {
		if (osd_find_readable(disk->osd, disk->marks.lead, take_record, &reading) < 0)
			env_log(history->pool->env, LEVEL_WARNING,
			        "part of OSD %u (%s) cannot be read; files that were last "
			        "changed there may be missing, or of an older date",
			        disk->number, member_of(history->pool, disk)->path);
		return 0;
	}
	if (!history->since)
		return osd_find_all(disk->osd, disk->marks.lead, take_record, &reading);
	return osd_find_since(disk->osd, disk->tail, disk->marks.closed, take_record, &reading);
}

static bool shares_are_whole(const struct history *history, const struct commit *commit)
{
	AUTO_FREE uint32_t *counts = MEM_NEW(uint32_t, history->pool->disks->len);

	for (uint32_t i = 0; i < history->doubted->len; i++) {
		const struct finding *finding = doubted_at(history, i);

		counts[finding->osd] +=
		        !finding->entry.torn && !(finding->entry.record.flags & RECORD_MADE_UP);
	}
	for (uint32_t i = 0; i < commit->share_count; i++) {
		const struct commit_share *share = &commit->shares[i];

		if (disk_is_present(pool_disk(history->pool, share->osd)) &&
		    counts[share->osd] < share->records)
			return false;
	}
	return true;
}

static int compare_findings(const void *a, const void *b)
{
	const struct record *first = &((const struct finding *)a)->entry.record;
	const struct record *second = &((const struct finding *)b)->entry.record;
	const int order = page_key_compare(record_key(first), record_key(second));

	return order ? order : (first->block > second->block) - (first->block < second->block);
}

/* Whether every page and block that the epoch made has at least one copy. Notes those pages. */
static bool contents_are_whole(struct history *history, const struct commit *commit)
{
	struct page_key key = { 0 };
	uint64_t blocks = 0;
	uint32_t end = 0;
	bool has_page = false;

	g_array_sort(history->doubted, compare_findings);
	for (uint32_t i = 0; i < history->doubted->len; i++) {
		const struct segment_entry *entry = &doubted_at(history, i)->entry;
		const struct record *record = &entry->record;

		if (entry->torn || record->version != record->epoch || !record_is_content(record))
			continue;
		if (page_key_compare(key, record_key(record)) != 0) {
			key = record_key(record);
			end = 0;
			has_page = false;
		}
		if (record->type == RECORD_DATA) {
			const uint32_t own_end = record->block + pieces_in(record->length);

			blocks += own_end - MIN(own_end, MAX(end, record->block));
			end = MAX(end, own_end);
		} else if (!has_page) {
			g_array_append_val(history->made_up, key);
			has_page = true;
		}
	}
	return history->made_up->len == commit->new_pages && blocks == commit->new_blocks;
}

/* The epoch falls only if an OSD that is present lacks its share and no other has the copy. If the
 * gap may be an absent OSD's, it stands: it could have been acknowledged (invariant 2). */
static bool stands(struct history *history)
{
	struct commit commit;

	for (uint32_t i = 0; i < history->doubted->len; i++)
		if (read_commit(history, doubted_at(history, i), &commit))
			return (contents_are_whole(history, &commit) && !history->unreadable) ||
			       shares_are_whole(history, &commit);
	return false;
}

static bool is_worth_keeping(const struct segment_entry *entry)
{
	return !entry->torn || record_is_head(&entry->record);
}

void history_settle(struct history *history)
{
	if (!stands(history)) {
		g_array_set_size(history->made_up, 0);
		g_array_set_size(history->doubted, 0);
		/* It was begun, so the one before it was durable, even if that left no trace. */
		if (history->doubted_epoch)
			history->epoch = MAX(history->epoch, history->doubted_epoch - 1);
	}
	for (uint32_t i = 0; i < history->doubted->len; i++)
		if (is_worth_keeping(&doubted_at(history, i)->entry))
			admit(history, doubted_at(history, i), false);
	g_array_set_size(history->doubted, 0);
}

bool history_keeps(void *context, const struct segment_entry *entry)
{
	const struct history *history = context;
	const struct record *record = &entry->record;

	return record->epoch <= history->epoch &&
	       config_accepts(history->pool->config, record->term, record->epoch) &&
	       (record->epoch != history->doubted_epoch || is_worth_keeping(entry));
}
