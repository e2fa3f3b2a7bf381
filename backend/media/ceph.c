#include "backend/media/ceph.h"

#include "util/hostio.h"

#include <dlfcn.h>
#include <errno.h>
#include <glib.h>

#define LIBRARY "librados.so.2"

#define LOAD_CALL(name)                                                                            \
	ceph->rados.name = (__typeof__(ceph->rados.name))find(library, "rados_" #name, &whole);

static void *find(void *library, const char *name, bool *whole)
{
	void *call = dlsym(library, name);

	*whole &= call != NULL;
	return call;
}

static int load(struct ceph *ceph, struct error *error)
{
	/* It is never unloaded: it has threads and destructors of its own. */
	void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_NODELETE);
	bool whole = true;

	if (!library)
		return error_set(error, ENOTSUP, "%s; install Ceph's client library (librados2)",
		                 dlerror());
	CEPH_CALLS(LOAD_CALL)
	(void)dlclose(library);
	return whole ? 0
	             : error_set(error, ENOTSUP, LIBRARY " is too old; install Ceph 16 or later");
}

/* Ceph's own tools take the user from CEPH_ARGS, but the library leaves that to its caller. */
static char *client_name(void)
{
	const char *arguments = g_getenv("CEPH_ARGS");
	g_autoptr(GRegex) option =
	        g_regex_new("(?:^|\\s)(--id|--user|--name|-n)[=\\s]+(\\S+)", 0, 0, NULL);
	g_autoptr(GMatchInfo) match = NULL;

	if (!arguments || !g_regex_match(option, arguments, 0, &match))
		return g_strdup("client.admin");

	g_autofree char *key = g_match_info_fetch(match, 1);
	g_autofree char *value = g_match_info_fetch(match, 2);

	return g_strconcat(g_str_equal(key, "--id") || g_str_equal(key, "--user") ? "client." : "",
	                   value, NULL);
}

static int configure(struct ceph *ceph, int64_t timeout_ms, struct error *error)
{
	static const char *const TIMEOUTS[] = { "rados_osd_op_timeout", "rados_mon_op_timeout",
		                                "client_mount_timeout" };
	g_autofree char *name = client_name();
	g_autofree char *seconds = g_strdup_printf("%" G_GINT64_FORMAT, (timeout_ms + 999) / 1000);
	int result = ceph->rados.create2(&ceph->cluster, "ceph", name, 0);

	if (result == 0)
		result = ceph->rados.conf_read_file(ceph->cluster, NULL);
	if (result == 0 || (result == -ENOENT && g_getenv("CEPH_ARGS")))
		result = ceph->rados.conf_parse_env(ceph->cluster, NULL);
	for (size_t i = 0; result == 0 && i < G_N_ELEMENTS(TIMEOUTS); i++)
		result = ceph->rados.conf_set(ceph->cluster, TIMEOUTS[i], seconds);
	return error_check(error, result,
	                   "cannot read Ceph's configuration: %m; put it in "
	                   "/etc/ceph/ceph.conf, or name it in CEPH_CONF");
}

int ceph_connect(struct ceph *ceph, const struct remote *remote, int64_t timeout_ms,
                 struct error *error)
{
	int append_only = 0;

	*ceph = (struct ceph){ .pool = g_strdup(remote->pool), .liveness_socket = -1 };
	TRY(load(ceph, error));
	TRY(configure(ceph, timeout_ms, error));
	TRY(error_check(error, ceph->rados.connect(ceph->cluster),
	                "cannot reach Ceph: %m; check the monitors and the keyring with: "
	                "ceph status"));
	TRY(error_check(error, ceph->rados.ioctx_create(ceph->cluster, remote->pool, &ceph->io),
	                "cannot open Ceph's pool %s: %m; list the pools with: ceph osd pool ls",
	                remote->pool));
	ceph->rados.ioctx_set_namespace(ceph->io, remote->name);
	/* Otherwise a full pool makes writers wait until it has room. */
	ceph->rados.set_pool_full_try(ceph->io);
	(void)ceph->rados.cluster_fsid(ceph->cluster, ceph->fsid, sizeof(ceph->fsid));
	if (ceph->rados.ioctx_pool_requires_alignment2(ceph->io, &append_only) == 0 && append_only)
		return error_set(error, EPROTO,
		                 "Ceph's pool takes no overwrites; run: ceph osd pool set %s "
		                 "allow_ec_overwrites true",
		                 remote->pool);
	return 0;
}

void ceph_disconnect(struct ceph *ceph)
{
	if (ceph->io)
		ceph->rados.ioctx_destroy(ceph->io);
	if (ceph->cluster)
		ceph->rados.shutdown(ceph->cluster);
	hostio_close(&ceph->liveness_socket);
	g_free(ceph->cookie);
	g_free(ceph->pool);
}
