/* Hot spots (OSDCA in docs/algorithms.md): a busy OSD hands work to idle ones.
 *
 * While there are reads, each OSD's busy fraction is measured every second. A hot one passes
 * objects that are read again and again to the OSDs most like it that are idle, or gives cached
 * copies of them to ones that are nearly so. */
#pragma once

#include "pool/background/scheduler.h"

/* From any thread, after a read. */
void hotspots_note_read(struct pool *pool);

extern const struct task hotspots_task;
