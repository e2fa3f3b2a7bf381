/* Reads the label at a path that may be an OSD, without locking it and without writing. */
#pragma once

#include "backend/label.h"
#include "backend/media/media.h"

/* Fails as media_open and label_read do. `media` and `error` may be NULL. */
int probe_label(const char *path, const struct media_options *media, struct label *label,
                struct error *error);
