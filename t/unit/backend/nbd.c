/* The NBD medium, against nbdkit on a Unix socket. */
#include "backend/preflight.h"
#include "t/unit/backend/media_rig.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define URI "nbd+unix:///?socket=socket"

static GPid server;

static void stop_server(void)
{
	if (server) {
		(void)kill(server, SIGKILL);
		(void)waitpid(server, NULL, 0);
	}
	server = 0;
	(void)unlink("socket");
	(void)unlink("pid");
}

static void start_server(const char *arguments)
{
	g_autofree char *program = g_find_program_in_path("nbdkit");
	g_autofree char *line =
	        g_strconcat("nbdkit --exit-with-parent -U socket -P pid ", arguments, NULL);
	g_auto(GStrv) words = NULL;

	if (!program)
		cr_skip_test("needs nbdkit");
	stop_server();
	cr_assert(g_shell_parse_argv(line, NULL, &words, NULL));
	cr_assert(g_spawn_async(NULL, words, NULL,
	                        G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD |
	                                G_SPAWN_STDERR_TO_DEV_NULL,
	                        NULL, NULL, &server, NULL));
	while (access("pid", F_OK) < 0) {
		cr_assert_eq(waitpid(server, NULL, WNOHANG), 0, "%s", line);
		g_usleep(2000);
	}
}

static void leave(void)
{
	stop_server();
	leave_scratch();
}

TestSuite(nbd, .init = enter_scratch, .fini = leave, .timeout = 120);

/* The medium learns of a hang-up a moment after it happens. */
static void await_loss(struct medium *medium)
{
	stop_server();
	cr_assert_lt(get(medium, 0, 0, MEDIUM_CACHED), 0);
}

Test(nbd, reads_follow_writes_that_are_still_in_flight)
{
	start_server("--filter=delay file image delay-write=2ms");
	check_reads_follow_writes(URI);
}

Test(nbd, requests_keep_to_the_servers_block_sizes)
{
	static uint8_t bytes[SEGMENT];
	uint8_t few[5];

	start_server(
	        "--filter=blocksize-policy file image blocksize-minimum=4K blocksize-preferred=4K "
	        "blocksize-maximum=64K blocksize-error-policy=error");

	struct medium *medium = in_service(URI);

	memcpy(bytes + 200701, "words", sizeof(few));
	cr_assert_eq(medium->ops->write(medium, (struct medium_address){ 1, 0 }, bytes, SEGMENT),
	             0);
	cr_assert_eq(medium->ops->read(medium, (struct medium_address){ 1, 200701 }, few,
	                               sizeof(few), MEDIUM_CACHED),
	             0);
	cr_assert_arr_eq(few, "words", sizeof(few));
	cr_assert_eq(discard(medium, 1), 0);
	cr_assert_eq(medium->ops->flush(medium), 0);
	medium->ops->close(medium);
}

Test(nbd, an_export_that_cannot_flush_or_write_is_refused)
{
	start_server(
	        "eval get_size='echo 64M' pread='head -c $3 /dev/zero' pwrite='cat >/dev/null'");
	cr_assert_eq(try_open(URI, MEDIUM_WRITE), -EPROTO);
	start_server("-r file image");
	cr_assert_eq(try_open(URI, MEDIUM_WRITE), -EROFS);
	cr_assert_eq(try_open(URI, MEDIUM_READ), 0);
	stop_server();
	cr_assert_eq(try_open(URI, MEDIUM_READ), -ENOENT);
}

/* Invariant 2 */
Test(nbd, a_write_that_fails_in_flight_fails_the_flush)
{
	start_server("--filter=error file image error-pwrite-rate=1 error-pwrite-file=broken");

	struct medium *medium = in_service(URI);

	SH("touch broken");
	(void)put(medium, 0, 1, 2);
	cr_assert_eq(medium->ops->flush(medium), -EIO);
	SH("rm broken");
	cr_assert_eq(medium->ops->flush(medium), -EIO);
	medium->ops->close(medium);
}

Test(nbd, a_connection_is_made_again_only_if_nothing_was_unflushed)
{
	start_server("file image");

	struct medium *medium = in_service(URI);

	await_loss(medium);
	start_server("file image");
	cr_assert(put(medium, 0, 1, 2) == 0 && get(medium, 0, 1, MEDIUM_CACHED) == 2);
	await_loss(medium);
	start_server("file image");
	cr_assert_lt(medium->ops->flush(medium), 0);
	medium->ops->close(medium);
}

/* Invariant 9 */
Test(nbd, another_disk_at_the_same_address_is_not_written_to)
{
	start_server("file image");

	struct medium *medium = in_service(URI);

	await_loss(medium);
	SH("truncate -s 64M other");
	start_server("file other");
	cr_assert_lt(put(medium, 0, 1, 2), 0);
	medium->ops->close(medium);
	SH("test $(stat -c %b other) = 0");
}

Test(nbd, a_frozen_server_times_out)
{
	struct media_options options = { .timeout_ms = 2000 };
	struct medium *medium;

	start_server("file image");
	cr_assert_eq(media_open(&options, URI, MEDIUM_WRITE, &medium, NULL), 0);
	cr_assert(kill(server, SIGSTOP) == 0 && waitpid(server, NULL, WUNTRACED) == server);
	cr_assert_eq(get(medium, MEDIUM_FRONT_LABEL, 0, MEDIUM_CACHED), -ETIMEDOUT);
	cr_assert_eq(medium->ops->flush(medium), -ETIMEDOUT);
	medium->ops->close(medium);
	options.timeout_ms = 50;
	cr_assert_eq(media_open(&options, URI, MEDIUM_WRITE, &medium, NULL), -ETIMEDOUT);
}

/* Invariant 10 */
Test(nbd, a_writer_stops_once_another_has_rewritten_the_label)
{
	start_server("file image");

	struct medium *first = in_service(URI);
	struct medium *second = open_at(URI, MEDIUM_WRITE);

	cr_assert(put(second, MEDIUM_FRONT_LABEL, 0, 's') == 0 && second->ops->flush(second) == 0);
	cr_assert_eq(put(first, MEDIUM_FRONT_LABEL, 0, 'x'), -EBUSY);
	cr_assert_eq(first->ops->flush(first), -EBUSY);
	cr_assert_eq(get(second, MEDIUM_FRONT_LABEL, 0, MEDIUM_DIRECT), 's');
	first->ops->close(first);
	second->ops->close(second);
}

Test(nbd, tls_needs_the_right_key)
{
	SH("printf 'me:%064d\\n' 1 >right && printf 'me:%064d\\n' 2 >wrong");
	start_server("--tls=require --tls-psk=right file image");
	check_reads_follow_writes("nbds+unix://me@/?socket=socket&tls-psk-file=right");
	cr_assert_lt(try_open("nbds+unix://me@/?socket=socket&tls-psk-file=wrong", MEDIUM_READ), 0);
	cr_assert_lt(try_open(URI, MEDIUM_READ), 0);
}

Test(nbd, foreign_signatures_are_found_and_erased_at_both_ends)
{
	const struct preflight_options forced = { .force = true };
	const char *const path = URI;
	struct preflight_report report;
	struct error error;

	SH("truncate -s +512 image && echo 'label: gpt' | PATH=$PATH:/sbin sfdisk -q image");
	start_server("file image");
	cr_assert_eq(preflight_check(&path, 1, &forced, &report, &error), 0, "%s", error.text);
	cr_assert_str_eq(report.signature, "gpt partition table");
	cr_assert_eq(preflight_erase_signatures(path, NULL, &error), 0, "%s", error.text);
	SH("test -z \"$(PATH=$PATH:/sbin wipefs image)\"");
}
