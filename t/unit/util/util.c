#include "util/bytes.h"
#include "util/env.h"
#include "util/units.h"

#include <criterion/criterion.h>

Test(bytes, numbers_round_trip_at_their_limits)
{
	AUTO_WRITER struct writer out = { 0 };

	put_u32(&out, 0x04030201);
	put_varint(&out, 300);
	put_varint(&out, UINT64_MAX);
	put_signed(&out, INT64_MIN);
	cr_assert_arr_eq(out.bytes, "\x01\x02\x03\x04\xac\x02", 6);

	struct reader in = reader_of(out.bytes, out.length);

	cr_assert_eq(get_u32(&in), 0x04030201);
	cr_assert_eq(get_varint(&in), 300);
	cr_assert_eq(get_varint(&in), UINT64_MAX);
	cr_assert_eq(get_signed(&in), INT64_MIN);
	cr_assert(!in.failed && in.left == 0);
}

Test(bytes, a_length_past_the_input_fails_the_reader)
{
	struct reader in = reader_of("\x05xy", 3);

	cr_assert(get_blob(&in).failed);
	cr_assert(in.failed);
	cr_assert_eq(get_u64(&in), 0);
}

Test(units, sizes_read_as_people_type_them)
{
	const char *ten_gib[] = { "10G", "10g", "10GiB", "10gb", "10 GIB", "10737418240" };
	const char *wrong[] = { "", "G", "-1", "1.2.3", "10X", "10Gx", "1e3", "9000E" };
	uint64_t bytes;

	for (size_t i = 0; i < sizeof(ten_gib) / sizeof(*ten_gib); i++)
		cr_assert(units_parse_size(ten_gib[i], &bytes) && bytes == 10 * GIB);
	for (size_t i = 0; i < sizeof(wrong) / sizeof(*wrong); i++)
		cr_assert_not(units_parse_size(wrong[i], &bytes), "%s", wrong[i]);
	cr_assert(units_parse_size("1.5t", &bytes) && bytes == 1536 * GIB);
}

Test(units, durations_print_so_that_they_parse_back)
{
	const struct units_text printed = units_duration(600 * NS_PER_S);
	int64_t ns;

	cr_assert_str_eq(printed.text, "10min");
	cr_assert(units_parse_duration(printed.text, 1, &ns) && ns == 600 * NS_PER_S);
	cr_assert(units_parse_duration("20MS", 1, &ns) && ns == 20 * NS_PER_MS);
	cr_assert_not(units_parse_duration("3 fortnights", 1, &ns));
}
