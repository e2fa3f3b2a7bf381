/* The task that drops cached copies: those unused for the `evaporate` time, those whose feature has
 * been turned off, and all on an OSD that runs short of space. It changes only the catalog, so an
 * idle pool's disks sleep on. */
#pragma once

#include "pool/background/scheduler.h"

extern const struct task cache_expiry_task;
