/* Threads that read whole small files at random, past the kernel's cache.
 *
 * Usage: readers JOBS SECONDS < PATHS
 * It ends early on SIGTERM, and prints the reads a second and the 99th percentile of their latency.
 * With thousands of files and jobs, fio would spend the processors on its own bookkeeping. */
#include "util/memory.h"
#include "util/rng.h"

#include <fcntl.h>
#include <glib.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	MOST_FILE_BYTES = 65536
};

struct load {
	GPtrArray *paths;
	atomic_bool over;
};

/* Returns its latencies in microseconds. */
static void *read_files(void *context)
{
	struct load *load = context;
	GArray *latencies = g_array_new(false, false, sizeof(gint64));
	AUTO_FREE void *bytes = mem_aligned(MOST_FILE_BYTES);
	struct rng rng = { .seed = g_random_int() };

	while (!load->over) {
		const char *path = load->paths->pdata[rng_below(&rng, load->paths->len)];
		const gint64 start_us = g_get_monotonic_time();
		const int fd = open(path, O_RDONLY | O_DIRECT);

		if (fd < 0 || read(fd, bytes, MOST_FILE_BYTES) <= 0) {
			perror(path);
			_exit(EXIT_FAILURE);
		}
		close(fd);

		const gint64 took_us = g_get_monotonic_time() - start_us;

		if (!load->over)
			g_array_append_val(latencies, took_us);
	}
	return latencies;
}

static int compare_times(const void *a, const void *b)
{
	return (*(const gint64 *)a > *(const gint64 *)b) -
	       (*(const gint64 *)a < *(const gint64 *)b);
}

int main(int count, char **words)
{
	g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
	g_autoptr(GPtrArray) threads = g_ptr_array_new();
	g_autoptr(GArray) all = g_array_new(false, false, sizeof(gint64));
	struct load load = { .paths = paths };
	char line[PATH_MAX];
	sigset_t ending;

	while (count == 3 && fgets(line, sizeof(line), stdin))
		g_ptr_array_add(paths, g_strndup(line, strcspn(line, "\n")));
	if (!paths->len) {
		(void)fputs("Usage: readers JOBS SECONDS < PATHS\n", stderr);
		return 2;
	}
	sigemptyset(&ending);
	sigaddset(&ending, SIGTERM);
	pthread_sigmask(SIG_BLOCK, &ending, NULL);

	const gint64 start_us = g_get_monotonic_time();

	for (long left = strtol(words[1], NULL, 10); left > 0; left--)
		g_ptr_array_add(threads, g_thread_new("reader", read_files, &load));
	sigtimedwait(&ending, NULL, &(struct timespec){ .tv_sec = strtol(words[2], NULL, 10) });
	load.over = true;

	const double seconds = (double)(g_get_monotonic_time() - start_us) / G_USEC_PER_SEC;

	for (guint i = 0; i < threads->len; i++) {
		g_autoptr(GArray) own = g_thread_join(threads->pdata[i]);

		g_array_append_vals(all, own->data, own->len);
	}
	g_array_sort(all, compare_times);

	const size_t rank = (size_t)all->len * 99 / 100;

	printf("%.0f reads/s, p99 %.1f ms\n", all->len / seconds,
	       all->len ? (double)g_array_index(all, gint64, rank) / 1000 : 0);
	return EXIT_SUCCESS;
}
