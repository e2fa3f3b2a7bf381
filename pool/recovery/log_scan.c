#include "pool/recovery/log_scan.h"

#include "pool/format/records.h"
#include "pool/redundancy/fetch.h"
#include "util/memory.h"
#include "util/sorter.h"
#include "util/units.h"

#define SORT_MEMORY_BYTES (48 * MIB)
#define DATA_LAST (UINT64_C(1) << 63)

static void clear_finding(void *element)
{
	const struct finding *finding = element;

	free((void *)(uintptr_t)finding->entry.payload);
}

void log_scan_init(struct log_scan *scan)
{
	const struct pool *pool = scan->pool;

	scan->findings = sorter_new(pool->directory, SORT_MEMORY_BYTES);
	scan->own_epochs = MEM_NEW(uint64_t, pool_disk_count(pool));
	scan->trusted = MEM_NEW(bool, pool_disk_count(pool));
	scan->to_complete = g_array_new(false, false, sizeof(struct page_key));
	scan->doubted = g_array_new(false, false, sizeof(struct finding));
	g_array_set_clear_func(scan->doubted, clear_finding);
	scan->confirmed = MAX(scan->confirmed, config_term(pool->config)->first);
	FOR_DISKS (pool, disk) {
		if (!disk_is_present(disk))
			continue;
		scan->own_epochs[disk->number] = disk->marks.confirmed;
		scan->confirmed = MAX(scan->confirmed, disk->marks.confirmed);
		if (disk->marks.confirmed > scan->totals_epoch && !disk->forked) {
			scan->totals = disk->marks.totals;
			scan->totals_epoch = disk->marks.confirmed;
		}
	}
	scan->epoch = scan->confirmed;
}

void log_scan_free(struct log_scan *scan)
{
	if (!scan->findings)
		return;
	sorter_free(g_steal_pointer(&scan->findings));
	free(scan->own_epochs);
	free(scan->trusted);
	writer_free(&scan->scratch);
	writer_free(&scan->payload);
	g_array_unref(scan->to_complete);
	g_array_unref(scan->doubted);
}

int log_scan_payload(struct log_scan *scan, const struct finding *finding, struct reader *payload)
{
	const struct record *record = &finding->entry.record;
	const struct osd_extent stored = { finding_place(finding).at, record->length, record->file,
		                           record->version };

	if (finding->entry.torn)
		return -EBADMSG;
	if (!finding->entry.payload)
		TRY(fetch_page_record(pool_disk(scan->pool, finding->osd), &stored, READ_DIRECTLY,
		                      &scan->payload));
	*payload = reader_of(finding->entry.payload ? finding->entry.payload : scan->payload.bytes,
	                     record->length);
	return 0;
}

static bool read_commit(struct log_scan *scan, const struct finding *finding, struct commit *commit)
{
	struct reader payload;

	return finding->entry.record.type == RECORD_COMMIT &&
	       log_scan_payload(scan, finding, &payload) == 0 && commit_get(payload, commit);
}

/* A commit record of an epoch that was durable proves that each OSD in it had that epoch. */
static void admit_commit(struct log_scan *scan, const struct finding *finding, bool confirmed)
{
	const uint64_t epoch = finding->entry.record.epoch;
	struct commit commit;

	if (!read_commit(scan, finding, &commit))
		return;
	if (epoch > scan->totals_epoch) {
		scan->totals = commit.totals;
		scan->totals_epoch = epoch;
	}
	/* A term may end in an epoch that stood although some OSDs lacked their shares. */
	confirmed &= config_accepts(scan->pool->config, finding->entry.record.term, epoch + 1);
	for (uint32_t i = 0; confirmed && i < commit.share_count; i++) {
		const struct disk *disk = pool_disk(scan->pool, commit.shares[i].osd);

		if (disk && member_of(scan->pool, disk)->seen_epoch < epoch)
			member_of(scan->pool, disk)->seen_epoch = epoch;
	}
}

/* The head first; then, of the map and of the spills, the highest level first. */
static uint64_t tree_order(uint64_t number)
{
	return number == PAGE_HEAD ? 0 : (number ^ page_number(PAGE_SPILL_RANK - 1, 0)) + 1;
}

/* Takes a record as one that counts, and sorts it into the order of log_scan_next. */
static void admit(struct log_scan *scan, const struct finding *finding, bool confirmed)
{
	const struct segment_entry *entry = &finding->entry;
	const struct record *record = &entry->record;
	const struct sorter_key key = { {
		record->file,
		tree_order(record_key(record).number),
		record->type == RECORD_DATA ? DATA_LAST : INT64_MAX - record->version,
		record->epoch,
	} };
	struct writer *value = &scan->scratch;

	scan->epoch = MAX(scan->epoch, record->epoch);
	if (record->type == RECORD_COMMIT)
		admit_commit(scan, finding, confirmed);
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
	sorter_add(scan->findings, &key, value->bytes, value->length);
}

int log_scan_next(struct log_scan *scan, struct finding *finding)
{
	struct sorter_key key;
	struct reader in;
	const int more = sorter_next(scan->findings, &key, &in);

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
	finding->osd = (uint16_t)get_bounded(&in, pool_disk_count(scan->pool) - 1);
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

static struct finding *doubted_at(const struct log_scan *scan, uint32_t index)
{
	assert(index < scan->doubted->len);
	return &g_array_index(scan->doubted, struct finding, index);
}

struct reading {
	struct log_scan *scan;
	struct disk *disk;
};

static void take_record(void *context, uint32_t segment, const struct segment_entry *entry)
{
	const struct reading *reading = context;
	struct log_scan *scan = reading->scan;
	struct pool *pool = scan->pool;
	const uint64_t epoch = entry->record.epoch;
	struct finding finding = { reading->disk->number, segment, *entry };

	if (!config_accepts(pool->config, entry->record.term, epoch))
		return;
	pool->epochs->newest = MAX(pool->epochs->newest, epoch);
	if (epoch > scan->limit)
		return;
	scan->own_epochs[finding.osd] = MAX(scan->own_epochs[finding.osd], epoch);
	if (epoch <= scan->since) {
		/* A recovery with an older catalog may have added to its last epoch. */
		scan->overlooked |=
		        epoch > reading->disk->counted_epoch ||
		        (epoch == scan->since && entry->record.flags & RECORD_COMPLETION);
		return;
	}
	/* An epoch is not begun until the one before it is durable. */
	if (epoch <= scan->confirmed || epoch < scan->doubted_epoch) {
		admit(scan, &finding, true);
		return;
	}
	if (epoch > scan->doubted_epoch) {
		for (uint32_t i = 0; i < scan->doubted->len; i++)
			admit(scan, doubted_at(scan, i), true);
		g_array_set_size(scan->doubted, 0);
		scan->doubted_epoch = epoch;
	}
	if (entry->payload)
		finding.entry.payload = mem_copy(entry->payload, entry->record.length);
	g_array_append_val(scan->doubted, finding);
}

int log_scan_read(struct log_scan *scan, struct disk *disk)
{
	assert(disk_is_present(disk));

	struct reading reading = { scan, disk };

	if (!scan->since && (scan->pool->options.mode == POOL_SALVAGE ||
	                     scan->pool->options.mode == POOL_DEGRADED)) {
		if (osd_find_readable(disk->osd, disk->marks.lead, take_record, &reading) < 0)
			env_log(scan->pool->env, LEVEL_WARNING,
			        "part of OSD %u (%s) cannot be read; files that were last "
			        "changed there may be missing, or of an older date",
			        disk->number, member_of(scan->pool, disk)->path);
		return 0;
	}
	if (!scan->since)
		return osd_find_all(disk->osd, disk->marks.lead, take_record, &reading);
	return osd_find_since(disk->osd, disk->tail, disk->marks.closed, take_record, &reading);
}

/* Whether each OSD that is present has as many records of the epoch as the commit record says. */
static bool shares_are_whole(const struct log_scan *scan, const struct commit *commit)
{
	AUTO_FREE uint32_t *counts = MEM_NEW(uint32_t, pool_disk_count(scan->pool));

	for (uint32_t i = 0; i < scan->doubted->len; i++) {
		const struct finding *finding = doubted_at(scan, i);

		counts[finding->osd] +=
		        !finding->entry.torn && !(finding->entry.record.flags & RECORD_COMPLETION);
	}
	for (uint32_t i = 0; i < commit->share_count; i++) {
		const struct commit_share *share = &commit->shares[i];

		if (disk_is_present(pool_disk(scan->pool, share->osd)) &&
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
static bool contents_are_whole(struct log_scan *scan, const struct commit *commit)
{
	struct page_key key = { 0 };
	uint64_t blocks = 0;
	uint32_t end = 0;
	bool has_page = false;

	g_array_sort(scan->doubted, compare_findings);
	for (uint32_t i = 0; i < scan->doubted->len; i++) {
		const struct segment_entry *entry = &doubted_at(scan, i)->entry;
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
			g_array_append_val(scan->to_complete, key);
			has_page = true;
		}
	}
	return scan->to_complete->len == commit->new_pages && blocks == commit->new_blocks;
}

/* The rule at the top of pool/recovery/log_scan.h (invariants 2 and 3). */
static bool stands(struct log_scan *scan)
{
	struct commit commit;

	for (uint32_t i = 0; i < scan->doubted->len; i++)
		if (read_commit(scan, doubted_at(scan, i), &commit))
			return (contents_are_whole(scan, &commit) && !scan->unreadable) ||
			       shares_are_whole(scan, &commit);
	return false;
}

/* A torn head is kept only to be counted among the dead: see record_is_head. */
static bool is_worth_keeping(const struct segment_entry *entry)
{
	return !entry->torn || record_is_head(&entry->record);
}

void log_scan_settle(struct log_scan *scan)
{
	if (!stands(scan)) {
		g_array_set_size(scan->to_complete, 0);
		g_array_set_size(scan->doubted, 0);
		/* It was begun, so the one before it was durable, even if that left no trace. */
		if (scan->doubted_epoch)
			scan->epoch = MAX(scan->epoch, scan->doubted_epoch - 1);
	}
	for (uint32_t i = 0; i < scan->doubted->len; i++)
		if (is_worth_keeping(&doubted_at(scan, i)->entry))
			admit(scan, doubted_at(scan, i), false);
	g_array_set_size(scan->doubted, 0);
}

bool log_scan_keeps(void *context, const struct segment_entry *entry)
{
	const struct log_scan *scan = context;
	const struct record *record = &entry->record;

	return record->epoch <= scan->epoch &&
	       config_accepts(scan->pool->config, record->term, record->epoch) &&
	       (record->epoch != scan->doubted_epoch || is_worth_keeping(entry));
}
