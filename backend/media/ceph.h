/* A connection to one namespace of a Ceph pool: the library, the writer's lock, and the space.
 *
 * librados is loaded when first needed, so osdfs runs on machines that lack it. Calls return 0 or a
 * negative errno. */
#pragma once

#include "backend/media/medium.h"
#include "backend/media/remote.h"

#include <rados/librados.h>

/* clang-format off */
#define CEPH_CALLS(X) \
	X(aio_create_completion2) X(aio_get_return_value) X(aio_release) X(aio_wait_for_complete) \
	X(aio_write_op_operate) X(blocklist_add) X(break_lock) X(buffer_free) X(cluster_fsid) \
	X(conf_parse_env) X(conf_read_file) X(conf_set) X(connect) X(create2) X(create_read_op) \
	X(create_write_op) X(ioctx_create) X(ioctx_destroy) X(ioctx_pool_requires_alignment2) \
	X(ioctx_set_namespace) X(list_lockers) X(mon_command) X(nobjects_list_close) \
	X(nobjects_list_next) X(nobjects_list_open) X(osd_command) X(read_op_operate) \
	X(read_op_read) X(release_read_op) X(release_write_op) X(set_pool_full_try) X(shutdown) \
	X(stat) X(wait_for_latest_osdmap) X(write_op_assert_exists) X(write_op_create) \
	X(write_op_operate) X(write_op_remove) X(write_op_write) X(lock_exclusive) X(unlock)
/* clang-format on */

#define CEPH_DECLARE_CALL(name) __typeof__(rados_##name) *(name);

struct ceph {
	struct {
		CEPH_CALLS(CEPH_DECLARE_CALL)
	} rados;
	rados_t cluster;
	rados_ioctx_t io;
	char *pool;
	char fsid[40];
	char *cookie;        /* of the lock, while we hold it */
	int liveness_socket; /* see ceph_lock.c */
};

/* `ceph` is to be disconnected either way. */
int ceph_connect(struct ceph *ceph, const struct remote *remote, int64_t timeout_ms,
                 struct error *error);
void ceph_disconnect(struct ceph *ceph);

/* EBUSY if another writer holds the lock. With `takeover`, or if that writer is known to be dead,
 * it is fenced and its lock is broken. */
int ceph_clear_lock(struct ceph *ceph, bool takeover, struct error *error);
int ceph_lock(struct ceph *ceph, struct error *error);
/* Call it only when no write can still be on its way. Without this call, the next writer fences us.
 * `leave_no_trace` also removes the lock's object. */
void ceph_unlock(struct ceph *ceph, bool leave_no_trace);

/* How many OSDs of its own Ceph spreads each object over. */
int ceph_replicas(struct ceph *ceph, uint32_t *replicas);
/* What the Ceph pool can hold, after Ceph's own copies and within its quota. */
int ceph_space(struct ceph *ceph, struct medium_space *space);
