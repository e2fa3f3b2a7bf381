/* Shows how far a long task is, on standard error: a bar on a terminal, and elsewhere a plain line
 * now and then. A task that is over quickly shows nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Start one zeroed. */
struct progress {
	int64_t first_us;
	double first_fraction;
	int64_t shown_us;
	bool on_screen;
};

/* `bytes` are those done so far, or 0. */
void progress_show(struct progress *progress, const char *task, double fraction, uint64_t bytes);
/* Takes the bar off the screen, before other output. */
void progress_clear(struct progress *progress);

#define PROGRESS_BAR_WIDTH 20

struct progress_bar {
	char text[PROGRESS_BAR_WIDTH + 3];
};

/* "[#####...............]" */
struct progress_bar progress_bar(double fraction);

struct progress_time {
	char text[32];
};

/* ", 0:12:30 left" for a task at `fraction` that has `gained` so much lately; or empty. */
struct progress_time progress_time_left(double spent_s, double gained, double fraction);
