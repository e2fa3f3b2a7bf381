/* Each parser alone. Where there is an encoder, what was accepted must encode to bytes that are
 * accepted in their turn. */
#include "t/fuzz/fuzz.h"

#include "backend/media/remote.h"
#include "backend/segment.h"
#include "daemon/fields.h"
#include "daemon/members.h"
#include "daemon/message.h"
#include "mds/acl.h"
#include "mds/file_page.h"
#include "mds/xattr_list.h"
#include "placement/gdt.h"
#include "pool/format/page.h"
#include "pool/format/records.h"
#include "t/sim/fault.h"
#include "util/memory.h"

#include <string.h>

static struct reader bytes_of(const struct writer *writer)
{
	return reader_of(writer->bytes, writer->length);
}

/* The first block of the area is the magic, a zero sum and the fields from the input; the state
 * follows. */
static void fill_label_area(struct medium *medium, uint32_t area, struct reader input)
{
	enum {
		FIELDS_FROM = 16,
		FIELD_BYTES = 128
	};
	const size_t length = 2 * MEDIUM_ALIGNMENT;
	const size_t fields = MIN(input.left, FIELD_BYTES);
	AUTO_FREE uint8_t *bytes = memset(mem_aligned(length), 0, length);

	memcpy(bytes, LABEL_MAGIC, sizeof(LABEL_MAGIC));
	get_copy(&input, bytes + FIELDS_FROM, fields);
	get_copy(&input, bytes + MEDIUM_ALIGNMENT, MIN(input.left, MEDIUM_ALIGNMENT));
	g_assert_cmpint(
	        medium->ops->write(medium, (struct medium_address){ area, 0 }, bytes, length), ==,
	        0);
}

void fuzz_label(struct reader input)
{
	AUTO_WRITER struct writer state = { 0 };
	struct rack rack;
	struct medium *medium;
	struct label label;
	struct error error;

	rack_init(&rack, 0);
	rack.disks[0].elastic = get_u8(&input) & 1;
	rack.disks[0].total_bytes = 4 * MEDIUM_LABEL_BYTES;
	g_assert_cmpint(rack_open(&rack, rack.disks[0].path, MEDIUM_WRITE, &medium, NULL), ==, 0);
	fill_label_area(medium, MEDIUM_FRONT_LABEL, get_blob(&input));
	fill_label_area(medium, MEDIUM_BACK_LABEL, input);
	if (label_read(medium, &label, &state, &error) == 0) {
		g_assert_cmpint(label_write(medium, &label, state.bytes, state.length), ==, 0);
		g_assert_cmpint(label_read(medium, &label, &state, &error), ==, 0);
	}
	medium->ops->close(medium);
	rack_clear(&rack);
}

static void use_entry(void *summary, const struct segment_entry *entry)
{
	struct commit commit;

	summary_add(summary, entry);
	if (entry->payload && entry->record.type == RECORD_COMMIT)
		(void)commit_get(reader_of(entry->payload, entry->record.length), &commit);
}

static void ignore_entry(void *context, const struct segment_entry *entry)
{
	(void)context;
	(void)entry;
}

void fuzz_record(struct reader input)
{
	AUTO_WRITER struct writer summary = { 0 };
	const uint32_t end =
	        segment_scan(input.bytes, (uint32_t)input.left, 1, use_entry, &summary);

	g_assert_cmpuint(end, <=, MAX(input.left, SEGMENT_MARK_BYTES));
	g_assert_true(summary_visit(summary.bytes, summary.length, end, ignore_entry, NULL));
}

void fuzz_summary(struct reader input)
{
	const struct label label = { .segment_bytes = MIN_SEGMENT_BYTES };
	AUTO_WRITER struct writer again = { 0 };
	struct segment_mark mark;

	if (input.left >= SEGMENT_MARK_BYTES) {
		(void)segment_get_mark(&label, 0, SEGMENT_HEAD, input.bytes, &mark);
		if (segment_get_mark(&label, 0, SEGMENT_FOOT, input.bytes, &mark))
			g_assert_cmpuint((uint64_t)mark.records_end + mark.summary_bytes, <=,
			                 label.segment_bytes);
	}
	if (summary_visit(input.bytes, input.left, MAX_SEGMENT_BYTES, use_entry, &again))
		g_assert_true(summary_visit(again.bytes, again.length, MAX_SEGMENT_BYTES,
		                            ignore_entry, NULL));
}

static void use_map(struct map *map)
{
	uint16_t osds[MAP_MAX_WIDTH + 1];

	for (uint32_t copies = 1; map && copies <= MAP_MAX_WIDTH + 1; copies++)
		g_assert_cmpuint(map_place(map, map_placement_hash(0, copies, 0), copies, osds), <=,
		                 copies);
}

/* An OSD's state, the placement map within it, and the table of graphs. */
void fuzz_state(struct reader input)
{
	AUTO_WRITER struct writer again = { 0 };
	struct reader inputs[] = { input, input };
	struct osd_marks marks;
	struct config *config = state_get(input, &marks);
	struct map *map = map_decode(&inputs[0]);
	struct gdt *graphs = gdt_decode(
	        &inputs[1], &(struct gdt_options){ .max_graphs = 8, .max_blocks = 64 }, 4);

	use_map(map);
	if (map)
		map_free(map);
	if (graphs)
		gdt_free(graphs);
	if (!config)
		return;
	use_map(config->map);
	state_put(&marks, config, &again);
	config_free(config);
	config = state_get(bytes_of(&again), &marks);
	g_assert_nonnull(config);
	config_free(config);
}

void fuzz_page(struct reader input)
{
	const uint8_t rank = get_u8(&input);
	const struct page_key key = { 1, page_number(rank, get_u8(&input)) };

	if (!page_number_is_valid(key.number))
		return;

	AUTO_PAGE struct page *from_record = page_get_record(key, 1000, input);
	AUTO_PAGE struct page *from_row = page_get_row(key, input);
	AUTO_WRITER struct writer row = { 0 };

	if (from_row)
		page_put_record(from_row, &row);
	if (!from_record)
		return;
	row.length = 0;
	page_put_row(from_record, &row);

	AUTO_PAGE struct page *again = page_get_row(key, bytes_of(&row));

	g_assert_nonnull(again);
}

static void check_link(void *context, const struct pool_link *link)
{
	(void)context;
	g_assert_true(file_page_name_is_valid(link->name, link->name_length));
}

void fuzz_file_page(struct reader input)
{
	AUTO_WRITER struct writer out = { 0 };
	struct file_page_links links;
	struct file_page page;
	struct reader value;

	file_page_visit_links(2, input.bytes, input.left, check_link, NULL);
	(void)file_page_get_links(input, 2, &links);
	(void)file_page_get_chunk(input, 10);
	if (xattr_list_is_valid(input))
		(void)xattr_list_find(input, "user.a", &value);
	if (acl_is_valid(input))
		acl_put_with_mode(&out, input, acl_mode(input) ^ acl_is_basic(input));
	if (!file_page_get_head(input, 2, &page, &links))
		return;
	out.length = 0;
	file_page_put_head(&out, &page, &links);
	file_page_free(&page);
	g_assert_true(file_page_get_head(bytes_of(&out), 2, &page, &links));
	file_page_free(&page);
}

/* The member list, and the names of remote OSDs in it. */
void fuzz_members(struct reader input)
{
	AUTO_MEMBERS struct members members = { 0 };
	AUTO_MEMBERS struct members again = { 0 };
	struct error error;

	if (members_parse(input.bytes, input.left, &members, &error) < 0)
		return;

	AUTO_FREE char *text = members_format(&members);

	g_assert_cmpint(members_parse(text, strlen(text), &again, &error), ==, 0);
	g_assert_true(members_equal(&members, &again));
	for (size_t i = 0; i < members_count(&members); i++) {
		AUTO_REMOTE struct remote remote = { 0 };

		if (media_is_remote(members_paths(&members)[i]))
			(void)remote_parse(members_paths(&members)[i], &remote, &error);
	}
}

void fuzz_message(struct reader input)
{
	AUTO_MESSAGE struct message message = { 0 };
	struct error error;
	const char *key;
	const json_t *value;

	if (message_parse(input.bytes, input.left, &message, &error) < 0)
		return;
	if (message.kind == MESSAGE_ERROR)
		g_assert_cmpint(message_to_error(message.body, &error), <, 0);
	json_object_foreach(message.body, key, value)
	{
		free(name_in(value));
		free(shown_in(value));
	}
}
