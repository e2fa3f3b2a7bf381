/* Asks Ceph how much its pool can hold. */
#include "backend/media/ceph.h"

#include <errno.h>
#include <glib.h>
#include <jansson.h>

enum {
	MONITOR = -1,
	/* By default, Ceph calls an OSD full with a twentieth of it left. */
	FULL_MARGIN = 20,
};

/* Takes `command`, and gives the reply. */
static int ask(struct ceph *ceph, int osd, json_t *command, json_t **reply)
{
	json_auto_t *owned = command;

	json_object_set_new(owned, "format", json_string("json"));

	g_autofree char *text = json_dumps(owned, 0);
	const char *texts[] = { text };
	char *output = NULL;
	size_t length = 0;

	if (!text)
		return -EINVAL;

	const int result = osd == MONITOR
	                           ? ceph->rados.mon_command(ceph->cluster, texts, 1, "", 0,
	                                                     &output, &length, NULL, NULL)
	                           : ceph->rados.osd_command(ceph->cluster, osd, texts, 1, "", 0,
	                                                     &output, &length, NULL, NULL);

	*reply = result == 0 && output ? json_loadb(output, length, 0, NULL) : NULL;
	ceph->rados.buffer_free(output);
	TRY(result);
	return *reply ? 0 : -EPROTO;
}

static uint64_t number_in(const json_t *object, const char *key)
{
	const json_int_t value = json_integer_value(json_object_get(object, key));

	return (uint64_t)MAX(value, 0);
}

int ceph_replicas(struct ceph *ceph, uint32_t *replicas)
{
	json_auto_t *reply = NULL;

	TRY(ask(ceph, MONITOR,
	        json_pack("{ssssss}", "prefix", "osd pool get", "pool", ceph->pool, "var", "size"),
	        &reply));
	*replicas = (uint32_t)number_in(reply, "size");
	return *replicas ? 0 : -EPROTO;
}

/* The monitors know about space only from a manager, and a small cluster may run without one. */
static int add_up_osds(struct ceph *ceph, struct medium_space *space)
{
	json_auto_t *map = NULL;
	uint64_t total = 0;
	uint64_t unused = 0;
	uint32_t replicas = 1;
	const json_t *osd;
	size_t index;

	TRY(ceph_replicas(ceph, &replicas));
	TRY(ask(ceph, MONITOR, json_pack("{ss}", "prefix", "osd dump"), &map));
	json_array_foreach(json_object_get(map, "osds"), index, osd)
	{
		json_auto_t *counters = NULL;

		if (number_in(osd, "up") &&
		    ask(ceph, (int)number_in(osd, "osd"),
		        json_pack("{ssss}", "prefix", "perf dump", "logger", "osd"),
		        &counters) == 0) {
			total += number_in(json_object_get(counters, "osd"), "stat_bytes");
			unused += number_in(json_object_get(counters, "osd"), "stat_bytes_avail");
		}
	}
	space->total_bytes = (total - total / FULL_MARGIN) / replicas;
	space->free_bytes = (unused - MIN(unused, total / FULL_MARGIN)) / replicas;
	return total ? 0 : -EAGAIN;
}

int ceph_space(struct ceph *ceph, struct medium_space *space)
{
	json_auto_t *usage = NULL;
	const json_t *pool;
	size_t index;

	TRY(ask(ceph, MONITOR, json_pack("{ssss}", "prefix", "df", "detail", "detail"), &usage));
	json_array_foreach(json_object_get(usage, "pools"), index, pool)
	{
		const json_t *figures = json_object_get(pool, "stats");
		const uint64_t stored = number_in(figures, "stored");
		const uint64_t quota = number_in(figures, "quota_bytes");
		const uint64_t total = stored + number_in(figures, "max_avail");

		if (total &&
		    g_strcmp0(json_string_value(json_object_get(pool, "name")), ceph->pool) == 0) {
			space->total_bytes = quota ? MIN(quota, total) : total;
			space->free_bytes = space->total_bytes - MIN(stored, space->total_bytes);
			return 0;
		}
	}
	return add_up_osds(ceph, space);
}
