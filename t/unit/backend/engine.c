/* The segment engine, on a real directory. */
#include "backend/media/media.h"
#include "backend/osd.h"
#include "util/memory.h"
#include "util/rng.h"
#include "util/sorter.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <unistd.h>

#define SEGMENT_BYTES MIN_SEGMENT_BYTES
#define NO_LEAD ((struct segment_id){ 0 })

struct rig {
	struct env env;
	char *directory;
	struct label label;
	struct osd *osd;
	uint8_t payload[40 * PIECE_BYTES];
};

static struct rig rig;

static void reopen(void)
{
	struct medium *medium;
	struct error error;

	osd_free(rig.osd);
	cr_assert_eq(media_open(NULL, rig.directory, MEDIUM_WRITE, &medium, &error), 0, "%s",
	             error.text);
	rig.osd = osd_new(&rig.env);
	osd_attach(rig.osd, medium, &rig.label);
}

static void set_up(void)
{
	struct rng rng = { .seed = 1 };

	rig.env = env_system();
	rig.directory = g_dir_make_tmp("osdfs-engine-XXXXXX", NULL);
	rig.label = (struct label){ .format = FORMAT_VERSION,
		                    .pool = { { 1 } },
		                    .osd = { { 2 } },
		                    .segment_bytes = SEGMENT_BYTES };
	for (size_t i = 0; i < sizeof(rig.payload); i++)
		rig.payload[i] = (uint8_t)rng_next(&rng);
	reopen();
	cr_assert_eq(osd_write_state(rig.osd, "state", 5), 0);
}

static void tear_down(void)
{
	cr_expect_eq(osd_destroy(rig.osd), 0);
	osd_free(rig.osd);
	cr_expect_eq(rmdir(rig.directory), 0);
	g_free(rig.directory);
}

TestSuite(engine, .init = set_up, .fini = tear_down, .timeout = 60);

static struct osd_extent append(enum record_type type, uint64_t file, uint32_t length)
{
	struct record record = {
		.type = type, .length = length, .epoch = 7, .version = 7, .file = file
	};
	const uint8_t *pieces[RECORD_MAX_PIECES];
	struct osd_address at;

	for (uint32_t i = 0; i < pieces_in(length); i++)
		pieces[i] = rig.payload + (size_t)i * PIECE_BYTES;
	cr_assert(osd_append(rig.osd, &record, pieces, RESERVE_DATA, &at));
	return (struct osd_extent){ at, record.length, file, 7 };
}

static void flush(void)
{
	osd_flush(rig.osd);
	cr_assert_eq(osd_wait(rig.osd), 0);
}

static void spoil(const char *name, off_t offset)
{
	AUTO_FREE char *path = g_build_filename(rig.directory, name, NULL);
	const int file = open(path, O_RDWR);
	uint8_t byte;

	cr_assert_eq(pread(file, &byte, 1, offset), 1);
	byte ^= 1;
	cr_assert_eq(pwrite(file, &byte, 1, offset), 1);
	close(file);
}

struct census {
	uint64_t files; /* a bit for each */
	uint64_t torn;
};

static void count(void *context, uint32_t segment, const struct segment_entry *entry)
{
	struct census *census = context;

	(void)segment;
	*(entry->torn ? &census->torn : &census->files) |= UINT64_C(1) << entry->record.file;
}

Test(engine, a_bad_byte_costs_only_its_own_block)
{
	const struct osd_extent extent = append(RECORD_DATA, 1, 3 * PIECE_BYTES);
	uint8_t bytes[3 * PIECE_BYTES];
	bool done[3] = { false };

	flush();
	spoil("seg-00000/00000000", extent.at.offset + PIECE_STRIDE + 5);
	cr_assert_eq(osd_read(rig.osd, &extent, (struct osd_reading){ 0 }, bytes, done), -EBADMSG);
	cr_assert(done[0] && !done[1] && done[2]);
	cr_assert_arr_eq(bytes + 8192, rig.payload + 8192, PIECE_BYTES);
}

Test(engine, bytes_of_another_file_or_version_are_refused)
{
	struct osd_extent other_file = append(RECORD_DATA, 1, 100);
	struct osd_extent other_version = other_file;
	uint8_t bytes[PIECE_BYTES];
	bool done = false;

	flush();
	other_file.file++;
	other_version.version++;
	cr_assert_eq(osd_read(rig.osd, &other_file, (struct osd_reading){ 0 }, bytes, &done),
	             -EBADMSG);
	cr_assert_eq(osd_read(rig.osd, &other_version, (struct osd_reading){ 0 }, bytes, &done),
	             -EBADMSG);
	cr_assert_not(done);
}

Test(engine, a_long_data_record_is_cut_at_the_end_of_its_segment)
{
	const struct osd_extent extent = append(RECORD_DATA, 1, sizeof(rig.payload));

	cr_assert_eq(extent.length, 14 * PIECE_BYTES);
	cr_assert_eq(append(RECORD_DATA, 2, PIECE_BYTES).at.segment, 1);
}

Test(engine, a_search_goes_on_past_a_bad_header_and_reports_a_torn_payload)
{
	struct census census = { 0 };
	struct osd_extent extents[5];

	for (uint64_t file = 1; file <= 4; file++)
		extents[file] = append(RECORD_PAGE, file, 200);
	flush();
	spoil("seg-00000/00000000", extents[2].at.offset - 3);
	spoil("seg-00000/00000000", extents[3].at.offset + 3);
	reopen();
	cr_assert_eq(osd_find_all(rig.osd, NO_LEAD, count, &census), 0);
	cr_assert_eq(census.files, 1U << 1 | 1U << 4);
	cr_assert_eq(census.torn, 1U << 3);
}

Test(engine, the_log_is_followed_from_a_tail_and_data_is_skipped)
{
	struct census census = { 0 };

	append(RECORD_DATA, 1, 14 * PIECE_BYTES);
	append(RECORD_DATA, 2, 14 * PIECE_BYTES);

	const struct segment_id tail = osd_tail(rig.osd);

	append(RECORD_DATA, 3, 14 * PIECE_BYTES);
	osd_seal(rig.osd);
	cr_assert_eq(osd_wait(rig.osd), 0);
	reopen();
	cr_assert_eq(osd_find_since(rig.osd, tail, true, count, &census), 0);
	cr_assert_eq(census.files, 1U << 2 | 1U << 3);
	cr_assert_eq(osd_tail(rig.osd).number, 3);
	cr_assert_lt(osd_traffic(rig.osd).read_bytes, 14 * PIECE_BYTES);
}

Test(engine, the_log_leads_to_an_unsealed_segment_whose_head_mark_is_bad)
{
	struct census census = { 0 };

	append(RECORD_PAGE, 1, 200);

	const struct segment_id lead = osd_tail(rig.osd);

	osd_seal(rig.osd);
	append(RECORD_PAGE, 2, 200);
	flush();
	spoil("seg-00000/00000001", 0);
	reopen();
	cr_assert_eq(osd_find_all(rig.osd, lead, count, &census), 0);
	cr_assert_eq(census.files, 1U << 1 | 1U << 2);
}

static void expect_payload(void *visits, uint32_t segment, const struct segment_entry *entry)
{
	(void)segment;
	cr_assert_arr_eq(entry->payload, rig.payload, entry->record.length);
	++*(int *)visits;
}

/* The summary ends with its copy of the page, where only the checksum can tell a wrong byte. */
Test(engine, a_bad_summary_gives_way_to_the_records)
{
	int visits = 0;

	append(RECORD_PAGE, 1, 200);
	osd_seal(rig.osd);
	cr_assert_eq(osd_wait(rig.osd), 0);
	cr_assert_eq(osd_list(rig.osd, 0, expect_payload, &visits), 1);
	spoil("seg-00000/00000000", SEGMENT_BYTES - SEGMENT_MARK_BYTES - 1);
	cr_assert_eq(osd_list(rig.osd, 0, expect_payload, &visits), 0);
	cr_assert_eq(visits, 2);
}

static void read_back(void *good, uint32_t segment, const struct segment_entry *entry)
{
	const struct osd_extent extent = { { segment, entry->offset + RECORD_HEADER_BYTES },
		                           entry->record.length,
		                           entry->record.file,
		                           entry->record.version };
	uint8_t bytes[PIECE_BYTES];
	bool done = false;

	*(int *)good += osd_read(rig.osd, &extent, (struct osd_reading){ 0 }, bytes, &done) == 0;
}

/* The commit of an epoch on some hundreds of OSDs is too long for the summary to repeat. */
Test(engine, a_record_can_be_read_as_soon_as_a_search_has_found_it)
{
	int good = 0;

	append(RECORD_COMMIT, 0, SUMMARY_MAX_PAYLOAD_BYTES + 1);
	osd_seal(rig.osd);
	append(RECORD_COMMIT, 0, SUMMARY_MAX_PAYLOAD_BYTES + 1);
	flush();
	reopen();
	cr_assert_eq(osd_find_all(rig.osd, NO_LEAD, read_back, &good), 0);
	cr_assert_eq(good, 2);
}

static const struct medium_ops *real_ops;
static GString *calls;

/* Reopens the OSD on a medium whose calls the test may replace. */
static struct medium_ops *reopen_with_own_ops(void)
{
	static struct medium_ops ops;

	reopen();

	struct medium *medium = osd_release(rig.osd);

	real_ops = medium->ops;
	ops = *real_ops;
	medium->ops = &ops;
	osd_attach(rig.osd, medium, &rig.label);
	return &ops;
}

static int note_write(struct medium *medium, struct medium_address at, const void *bytes,
                      size_t length)
{
	g_string_append(calls, "write ");
	return real_ops->write(medium, at, bytes, length);
}

static int note_flush(struct medium *medium)
{
	g_string_append(calls, "flush ");
	return real_ops->flush(medium);
}

static int note_discard(struct medium *medium, struct medium_address at, size_t length)
{
	g_string_append(calls, "discard ");
	return real_ops->discard(medium, at, length);
}

static bool keep_all(void *context, const struct segment_entry *entry)
{
	(void)context;
	(void)entry;
	return true;
}

/* Invariants 2 and 5: a summary stands for its records, and an erasure lets tombstones go. */
Test(engine, found_records_are_flushed_before_their_summary_and_an_erasure_before_it_returns)
{
	struct census census = { 0 };

	append(RECORD_PAGE, 1, 200);
	flush();

	struct medium_ops *ops = reopen_with_own_ops();

	calls = g_string_new(NULL);
	ops->write = note_write;
	ops->flush = note_flush;
	ops->discard = note_discard;
	cr_assert_eq(osd_find_all(rig.osd, NO_LEAD, count, &census), 0);
	cr_assert_eq(osd_seal_found(rig.osd, keep_all, NULL), 0);
	cr_assert_eq(osd_erase(rig.osd, &(uint32_t){ 0 }, 1), 0);
	cr_expect_str_eq(calls->str, "flush write flush discard flush ");
	*ops = *real_ops;
	g_string_free(calls, TRUE);
}

static int full_host(struct medium *medium, struct medium_space *space)
{
	(void)medium;
	*space = (struct medium_space){ .spare_segments = 2 };
	return 0;
}

Test(engine, the_segments_that_a_search_finds_are_not_charged_to_the_spares)
{
	struct census census = { 0 };

	for (uint64_t file = 1; file <= 3; file++) {
		append(RECORD_PAGE, file, 200);
		osd_seal(rig.osd);
	}
	cr_assert_eq(osd_wait(rig.osd), 0);
	reopen_with_own_ops()->space = full_host;
	(void)osd_usage(rig.osd, true);
	cr_assert_eq(osd_find_all(rig.osd, NO_LEAD, count, &census), 0);
	cr_assert_eq(osd_seal_found(rig.osd, NULL, NULL), 0);
	cr_assert_eq(osd_usage(rig.osd, false).segments, 3 + 2);
}

Test(engine, a_segment_of_another_osd_holds_nothing)
{
	struct census census = { 0 };

	append(RECORD_PAGE, 1, 200);
	osd_seal(rig.osd);
	cr_assert_eq(osd_wait(rig.osd), 0);
	rig.label.osd.bytes[0]++;
	reopen();
	cr_assert_eq(osd_find_all(rig.osd, NO_LEAD, count, &census), 0);
	cr_assert_eq(census.files | census.torn, 0);
}

static int read_label(struct writer *state, struct error *error)
{
	struct medium *medium;
	struct label label;

	cr_assert_eq(media_open(NULL, rig.directory, MEDIUM_INSPECT, &medium, error), 0);

	const int result = label_read(medium, &label, state, error);

	medium->ops->close(medium);
	return result;
}

Test(engine, either_label_is_enough)
{
	AUTO_WRITER struct writer state = { 0 };
	struct error error;

	spoil("label-front", 50);
	cr_assert_eq(read_label(&state, &error), 0);
	cr_assert_eq(state.length, 5);
	spoil("label-back", 50);
	cr_assert_eq(read_label(&state, &error), -ENODATA);
}

Test(engine, a_bad_state_gives_way_to_the_other_labels)
{
	AUTO_WRITER struct writer state = { 0 };
	struct error error;

	spoil("label-front", MEDIUM_ALIGNMENT);
	cr_assert_eq(read_label(&state, &error), 0);
	cr_assert_eq(state.length, 5);
	cr_assert_arr_eq(state.bytes, "state", 5);
	spoil("label-back", MEDIUM_ALIGNMENT);
	cr_assert_eq(read_label(&state, &error), 0);
	cr_assert_eq(state.length, 0);
}

Test(engine, an_unknown_incompatible_feature_is_refused_by_name)
{
	struct error error;

	rig.label.incompatible = 0x40;
	reopen();
	cr_assert_eq(osd_write_state(rig.osd, NULL, 0), 0);
	cr_assert_eq(read_label(NULL, &error), -EPROTONOSUPPORT);
	cr_assert_not_null(strstr(error.text, "0x40"));
}

Test(sorter, entries_that_spill_come_back_in_order_with_their_values)
{
	struct sorter *sorter = sorter_new(g_get_tmp_dir(), 10000);
	struct rng rng = { .seed = 2 };
	struct sorter_key key;
	struct reader value;
	uint64_t last = 0;
	size_t taken = 0;

	for (size_t i = 0; i < 50000; i++) {
		const uint64_t number = rng_below(&rng, 20000);
		uint8_t bytes[300];

		memset(bytes, (uint8_t)number, sizeof(bytes));
		sorter_add(sorter, &(struct sorter_key){ { 5, number } }, bytes,
		           number % sizeof(bytes));
	}
	for (; sorter_next(sorter, &key, &value) == 1; taken++) {
		if (key.words[1] < last || value.left != key.words[1] % 300 ||
		    (value.left && value.bytes[value.left - 1] != (uint8_t)key.words[1]))
			break;
		last = key.words[1];
	}
	cr_assert_eq(taken, 50000);
	sorter_free(sorter);
}
