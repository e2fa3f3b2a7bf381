/* An OSD is named by its path, its number or its UUID. */
#pragma once

#include "daemon/call.h"

/* In the command: puts the word, as typed, into a request. */
void osd_name_request(json_t *request, const char *word);
/* In a handler: finds the OSD that the request names. */
int osd_name_find(struct call *call, uint16_t *number);
