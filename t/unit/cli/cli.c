#include "daemon/fields.h"
#include "daemon/members.h"
#include "daemon/message.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#define UUID "0b9c2a0e-5d1f-4c7a-9e3b-6a8d4f2c1e70"

static void assert_lists_two_disks(const char *bytes, size_t length)
{
	AUTO_MEMBERS struct members members = { 0 };
	struct error error;

	cr_assert_eq(members_parse(bytes, length, &members, &error), 0, "%s", error.text);
	cr_assert(members.has_uuid);

	const struct uuid_text uuid = uuid_format(&members.uuid);

	cr_assert_str_eq(uuid.text, UUID);
	cr_assert_eq(members_count(&members), 2);
	cr_assert_str_eq(members_paths(&members)[0], "/mnt/a");
	cr_assert_str_eq(members_paths(&members)[1], "/mnt/disk #2, é");
}

Test(members, a_list_edited_by_hand_means_the_same)
{
	const char *lists[] = {
		"pool " UUID "\n/mnt/a\n/mnt/disk #2, é\n",
		"\xef\xbb\xbfpool " UUID "\r\n/mnt/a\r\n\r\n/mnt/disk #2, é",
		"# mine\rPOOL = " UUID
		"\r  /mnt//a/ \t# the old one\r\"/mnt/disk #2, é\"\r/mnt/a\r",
	};
	gsize length;

	for (size_t i = 0; i < G_N_ELEMENTS(lists); i++)
		assert_lists_two_disks(lists[i], strlen(lists[i]));

	AUTO_FREE char *wide = g_convert(lists[0], -1, "UTF-16", "UTF-8", NULL, &length, NULL);

	assert_lists_two_disks(wide, length);
}

Test(members, a_wrong_line_is_named)
{
	const char *lists[] = { "/a\r\n\r\ndisk2\r\n", "\n\npool 12345\n",
		                "# caf\xe9\n\n/mnt/caf\xe9",
		                "/a\npool " UUID "\npool 1b9c2a0e-5d1f-4c7a-9e3b-6a8d4f2c1e70" };

	for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
		AUTO_MEMBERS struct members members = { 0 };
		struct error error;

		cr_assert_eq(members_parse(lists[i], strlen(lists[i]), &members, &error), -EINVAL);
		cr_assert(g_str_has_prefix(error.text, "line 3: "), "%s", error.text);
	}
}

Test(members, any_path_comes_back_as_it_was_written)
{
	const char *paths[] = { "/a\nb", "/ends in a space ",      "/a # b", "/\xff\\x41",
		                "/a\"",  "nbd://host:10809/export" };
	AUTO_MEMBERS struct members written = { 0 };
	AUTO_MEMBERS struct members read = { 0 };
	struct error error;

	for (size_t i = 0; i < G_N_ELEMENTS(paths); i++)
		members_add(&written, paths[i]);

	AUTO_FREE char *text = members_format(&written);

	cr_assert_eq(members_parse(text, strlen(text), &read, &error), 0, "%s", error.text);
	cr_assert(members_equal(&written, &read), "%s", text);
}

Test(message, what_is_not_a_message_is_refused)
{
	const char *wrong[] = { "", "[]", "{\"kind\":\"request\"}", "{\"kind\":7,\"body\":{}}",
		                "{\"kind\":\"request\",\"body\":{\"call\":7}}" };
	AUTO_MESSAGE struct message message = { 0 };
	struct error error;

	for (size_t i = 0; i < G_N_ELEMENTS(wrong); i++)
		cr_assert_eq(message_parse(wrong[i], strlen(wrong[i]), &message, &error), -EPROTO);
}

Test(message, each_is_received_by_itself_and_then_the_end)
{
	AUTO_MESSAGE struct message message = { 0 };
	AUTO_FREE char *long_text = g_strnfill(10000, '\n');
	struct error error;
	int ends[2];

	cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
	cr_assert(message_send(ends[0], MESSAGE_NOTE, json_pack("{ss}", "text", long_text)));
	cr_assert(message_send(ends[0], MESSAGE_RESULT, json_object()));
	close(ends[0]);
	cr_assert_eq(message_receive(ends[1], &message, &error), 0);
	cr_assert_str_eq(json_string_value(json_object_get(message.body, "text")), long_text);
	cr_assert_eq(message_receive(ends[1], &message, &error), 0);
	cr_assert_eq(message.kind, MESSAGE_RESULT);
	cr_assert_eq(message_receive(ends[1], &message, &error), -ECONNRESET);
	close(ends[1]);
}

Test(paths, one_is_within_another_only_at_a_slash)
{
	cr_assert(path_within("/mnt/a/b", "/mnt/a") && path_within("/mnt/a", "/mnt/a"));
	cr_assert(path_within("/mnt", "/"));
	cr_assert_not(path_within("/mnt/ab", "/mnt/a"));
}

Test(output, amounts_read_as_english)
{
	const struct amount_text texts[] = { amount(1, "copy"), amount(2, "copy"),
		                             amount(1204000, "file") };

	cr_assert_str_eq(texts[0].text, "1 copy");
	cr_assert_str_eq(texts[1].text, "2 copies");
	cr_assert_str_eq(texts[2].text, "1,204,000 files");
}
