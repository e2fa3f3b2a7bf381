#include "util/escape.h"
#include "util/memory.h"
#include "util/rng.h"
#include "util/suggest.h"

#include <criterion/criterion.h>
#include <glib.h>

static void assert_gives(char *result, const char *expected)
{
	cr_assert_str_eq(result, expected);
	free(result);
}

Test(escape, a_name_cannot_drive_a_terminal)
{
	assert_gives(escape_name("a\x1b[2J\n\x7f"), "a\\x1b[2J\\x0a\\x7f");
	assert_gives(escape_name("\xc2\x9b \xff \xe2\x80"), "\\xc2\\x9b \\xff \\xe2\\x80");
	assert_gives(escape_message("one\ntwo \\x1b \x1b"), "one\ntwo \\x1b \\x1b");
}

Test(escape, ordinary_names_stay_as_they_are)
{
	assert_gives(escape_name("été, 日本 a\\b"), "été, 日本 a\\b");
	assert_gives(escape_data("tab\tline\n\"\\"), "tab\tline\n\"\\");
}

Test(escape, any_bytes_become_utf8_and_come_back)
{
	static const char alphabet[] = "\\x5c1b\x1b\n\xc2\x9b\xe2\x80\xae\xff\xed\xa0";
	struct rng rng = { .seed = 1 };

	for (int round = 0; round < 20000; round++) {
		char name[9] = "";

		for (size_t i = 0; i + 1 < sizeof(name); i++)
			name[i] = alphabet[rng_below(&rng, sizeof(alphabet) - 1)];
		AUTO_FREE char *escaped = round % 2 ? escape_name(name) : escape_data(name);
		AUTO_FREE char *undone = escape_undo(escaped);

		if (!g_utf8_validate(escaped, -1, NULL) || strcmp(undone, name) != 0)
			cr_assert_fail("%s", escaped);
	}
}

static const char *nearest(const char *typed)
{
	const char *known[] = { "mount", "umount", "status", "rebalance", "set" };
	struct suggestion near = { .typed = typed };

	for (size_t i = 0; i < G_N_ELEMENTS(known); i++)
		suggest_offer(&near, known[i]);
	return near.best;
}

Test(suggest, slips_find_their_word_and_strangers_find_none)
{
	cr_assert_str_eq(nearest("stauts"), "status");
	cr_assert_str_eq(nearest("unmount"), "umount");
	cr_assert_str_eq(nearest("MOUNT"), "mount");
	cr_assert_str_eq(nearest("rebal"), "rebalance");
	cr_assert_null(nearest("frobnicate"));
}
