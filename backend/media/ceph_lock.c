/* The writer's lock on a namespace (invariant 10).
 *
 * Ceph's locks are advisory and outlive their holders. So a holder is put on Ceph's blocklist
 * before its lock is broken, after which no write of its own is accepted. To tell a dead holder on
 * this machine from a live one, each keeps an abstract socket bound to a name made from its cookie.
 */
#include "backend/media/ceph.h"

#include "util/hostio.h"

#include <errno.h>
#include <glib.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#define LOCK_OBJECT "osdfs.lock"
#define LOCK_NAME "writer"

enum {
	/* A writer that was frozen must still be fenced whenever it wakes. */
	FENCE_LIVE_S = 10 * 365 * 24 * 3600,
	FENCE_DEAD_S = 3600,
};

struct holder {
	char client[256];
	char cookie[256];
	char address[256];
};

/* Names the space of abstract sockets that we are in: this boot, and this network namespace. */
static char *socket_space(void)
{
	g_autofree char *boot = NULL;
	struct stat network;

	if (!g_file_get_contents("/proc/sys/kernel/random/boot_id", &boot, NULL, NULL) ||
	    stat("/proc/self/ns/net", &network) < 0)
		return NULL;
	return g_strdup_printf("%s/%ju/", g_strchomp(boot), (uintmax_t)network.st_ino);
}

/* Returns the socket, which never listens. */
static int bind_liveness_socket(const char *cookie)
{
	struct sockaddr_un name = { .sun_family = AF_UNIX };
	AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	(void)g_snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "osdfs/%s", cookie);
	if (fd < 0 || bind(fd, (const struct sockaddr *)&name, sizeof(name)) < 0)
		return -errno;
	return g_steal_fd(&fd);
}

/* If the holder was on this machine and its socket's name can be bound, its process has ended. */
static bool is_dead(const struct holder *holder)
{
	g_autofree char *space = socket_space();
	AUTO_CLOSE int fd = space && g_str_has_prefix(holder->cookie, space)
	                            ? bind_liveness_socket(holder->cookie)
	                            : -1;

	return fd >= 0;
}

/* Returns whether there is one. */
static int find_holder(struct ceph *ceph, struct holder *holder)
{
	char tag[256];
	size_t lengths[] = { sizeof(tag), sizeof(holder->client), sizeof(holder->cookie),
		             sizeof(holder->address) };
	int exclusive;
	const ssize_t count = ceph->rados.list_lockers(
	        ceph->io, LOCK_OBJECT, LOCK_NAME, &exclusive, tag, &lengths[0], holder->client,
	        &lengths[1], holder->cookie, &lengths[2], holder->address, &lengths[3]);

	return count == -ENOENT ? 0 : (int)MIN(count, 1);
}

static int fence(struct ceph *ceph, struct holder *holder, uint32_t seconds)
{
	TRY(ceph->rados.blocklist_add(ceph->cluster, holder->address, seconds));
	/* Our requests then carry the new map, which each of Ceph's OSDs learns before it serves
	 * them. */
	TRY(ceph->rados.wait_for_latest_osdmap(ceph->cluster));

	const int result = ceph->rados.break_lock(ceph->io, LOCK_OBJECT, LOCK_NAME, holder->client,
	                                          holder->cookie);

	return result == -ENOENT ? 0 : result;
}

int ceph_clear_lock(struct ceph *ceph, bool takeover, struct error *error)
{
	struct holder holder = { 0 };
	const int found = find_holder(ceph, &holder);

	if (found <= 0)
		return error_check(error, found, "cannot read its lock: %m");

	const bool dead = is_dead(&holder);

	if (!dead && !takeover)
		return error_set(
		        error, EBUSY,
		        "is in use by %s at %s. Unmount it there; or, to cut that writer off, "
		        "use mount -o takeover or rebuild --takeover",
		        holder.client, holder.address);
	return error_check(error, fence(ceph, &holder, dead ? FENCE_DEAD_S : FENCE_LIVE_S),
	                   "cannot fence its last writer, at %s: %m; this Ceph user needs the "
	                   "right to run \"osd blocklist\"",
	                   holder.address);
}

int ceph_lock(struct ceph *ceph, struct error *error)
{
	g_autofree char *space = socket_space();
	g_autofree char *unique = g_uuid_string_random();
	g_autofree char *cookie = g_strconcat(space ? space : "", unique, NULL);

	assert(!ceph->cookie && ceph->liveness_socket < 0);
	ceph->liveness_socket = bind_liveness_socket(cookie);

	/* Without the socket, a cookie that names this machine would make us look dead. */
	const char *chosen = ceph->liveness_socket < 0 ? unique : cookie;
	const int result = ceph->rados.lock_exclusive(ceph->io, LOCK_OBJECT, LOCK_NAME, chosen,
	                                              g_get_host_name(), NULL, 0);

	TRY(error_check(error, result, "cannot take its lock: %m"));
	ceph->cookie = g_strdup(chosen);
	return 0;
}

void ceph_unlock(struct ceph *ceph, bool leave_no_trace)
{
	if (!ceph->cookie)
		return;
	if (!leave_no_trace) {
		(void)ceph->rados.unlock(ceph->io, LOCK_OBJECT, LOCK_NAME, ceph->cookie);
		return;
	}

	rados_write_op_t removal = ceph->rados.create_write_op();

	ceph->rados.write_op_remove(removal);
	(void)ceph->rados.write_op_operate(removal, ceph->io, LOCK_OBJECT, NULL,
	                                   LIBRADOS_OPERATION_FULL_TRY);
	ceph->rados.release_write_op(removal);
}
