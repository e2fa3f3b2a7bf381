/* One connection to an NBD server, with pipelining and a timeout, which libnbd leaves to its
 * caller.
 *
 * Any thread may make any call but nbd_link_close. Requests that overlap take effect in the order
 * of the calls. Once the server hangs up (ECONNRESET) or answers nothing for the length of the
 * timeout (ETIMEDOUT), every call fails in the same way. */
#pragma once

#include "util/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct nbd_link;

struct nbd_export {
	uint64_t bytes;
	uint32_t alignment; /* of every request's offset and length */
	bool read_only;
	bool can_flush;
};

int nbd_link_open(const char *uri, int64_t timeout_ms, struct nbd_link **link,
                  struct nbd_export *export, struct error *error);
void nbd_link_close(struct nbd_link *link);
/* 0 while the connection lasts. */
int nbd_link_loss(struct nbd_link *link);

int nbd_link_read(struct nbd_link *link, void *bytes, size_t length, uint64_t offset);
/* These two return once the request is on its way. A write that fails then fails every flush. */
int nbd_link_write(struct nbd_link *link, const void *bytes, size_t length, uint64_t offset);
int nbd_link_trim(struct nbd_link *link, size_t length, uint64_t offset);
int nbd_link_flush(struct nbd_link *link);
