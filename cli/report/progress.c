#include "cli/report/progress.h"

#include "util/escape.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/units.h"

#include <stdio.h>
#include <unistd.h>

#define TERMINAL_EVERY_US (G_USEC_PER_SEC / 5)
#define PLAIN_EVERY_US (10 * G_USEC_PER_SEC)
#define LONGEST_ESTIMATE_S (1000 * 3600.0)
#define ERASE_LINE "\r\x1b[K"

struct progress_bar progress_bar(double fraction)
{
	struct progress_bar bar = { "[" };

	for (int i = 0; i < PROGRESS_BAR_WIDTH; i++)
		bar.text[i + 1] = i + 0.5 <= fraction * PROGRESS_BAR_WIDTH ? '#' : '.';
	bar.text[PROGRESS_BAR_WIDTH + 1] = ']';
	return bar;
}

struct progress_time progress_time_left(double spent_s, double gained, double fraction)
{
	struct progress_time time = { "" };

	if (gained <= 0 || spent_s * (1 - fraction) > LONGEST_ESTIMATE_S * gained)
		return time;
	const int left_s = (int)(spent_s * (1 - fraction) / gained + 0.5);

	(void)g_snprintf(time.text, sizeof(time.text), ", %d:%02d:%02d left", left_s / 3600,
	                 left_s / 60 % 60, left_s % 60);
	return time;
}

void progress_show(struct progress *progress, const char *task, double fraction, uint64_t bytes)
{
	const bool terminal = isatty(STDERR_FILENO);
	const int64_t now_us = g_get_monotonic_time();

	fraction = CLAMP(fraction, 0, 1);
	if (!progress->first_us || fraction < progress->first_fraction) {
		progress->first_us = progress->shown_us = now_us;
		progress->first_fraction = fraction;
	}
	if (now_us - progress->shown_us < (terminal ? TERMINAL_EVERY_US : PLAIN_EVERY_US))
		return;
	progress->shown_us = now_us;

	g_autoptr(GString) line = g_string_new(NULL);
	AUTO_FREE char *safe_task = escape_name(task);

	g_string_printf(line, "%d%%", (int)(100 * fraction));
	if (bytes)
		g_string_append_printf(line, ", %s", units_size(bytes).text);
	g_string_append(line,
	                progress_time_left((double)(now_us - progress->first_us) / G_USEC_PER_SEC,
	                                   fraction - progress->first_fraction, fraction)
	                        .text);
	progress->on_screen = terminal;
	if (terminal)
		(void)fprintf(stderr, ERASE_LINE "%s %s %s", safe_task, progress_bar(fraction).text,
		              line->str);
	else
		output_note("%s: %s", task, line->str);
}

void progress_clear(struct progress *progress)
{
	if (progress->on_screen)
		(void)fputs(ERASE_LINE, stderr);
	progress->on_screen = false;
}
