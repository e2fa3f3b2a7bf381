/* The elastic medium that keeps each area as a file in a directory (see backend/media/dirfiles.h).
 *
 * It works through a descriptor, so it follows the directory when that is renamed, and never writes
 * to one that takes its path. Once it has seen a label, it creates nothing unless one is still
 * there (invariant 9). Discarding the last label area removes the segments and the spares too. */
#pragma once

#include "backend/media/medium.h"

int directory_open(const char *path, enum medium_access access, struct medium **medium);
