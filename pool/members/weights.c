#include "pool/members/weights.h"

#include "placement/weights.h"
#include "pool/members/capacity.h"
#include "util/memory.h"

#include <unistd.h>

/* Past this, the wait is for the kernel and the CPU rather than for the disk. */
#define FAST_ENOUGH_OPS_PER_S 4000.0

enum {
	PROBE_WRITES = 7
};

/* The name that it shares with the others in its domain; empty if it is alone. */
static const char *shared_name(const struct member *member, bool by_server)
{
	return *member->domain || !by_server ? member->domain : member->server;
}

/* A domain's number is that of its first member. Returns how many there are. */
static uint32_t number_domains(struct pool *pool, bool by_server)
{
	g_autoptr(GHashTable) firsts = g_hash_table_new(g_str_hash, g_str_equal);
	uint32_t count = 0;

	pool->members->domains_by_server = by_server;
	FOR_DISKS (pool, disk) {
		if (disk->state == DISK_REMOVED)
			continue;

		struct member *member = member_of(pool, disk);
		const char *name = shared_name(member, by_server);
		const struct disk *first = *name ? g_hash_table_lookup(firsts, name) : NULL;

		disk->domain = first ? first->number : disk->number;
		count += !first;
		if (!first && *name)
			g_hash_table_insert(
			        firsts, *member->domain ? member->domain : member->server, disk);
	}
	return count;
}

char *disk_domain_name(const struct pool *pool, const struct disk *disk)
{
	const char *name = shared_name(member_of(pool, disk), pool->members->domains_by_server);

	return *name ? g_strdup(name) : g_strdup_printf("osd%u", disk->number);
}

static bool share_a_host(const struct disk *a, const struct disk *b)
{
	const struct medium *first = osd_medium(a->osd);
	const struct medium *second = osd_medium(b->osd);

	return a == b || (first && second && first->elastic && second->elastic &&
	                  first->host_id == second->host_id);
}

static void count_writable(struct pool *pool)
{
	AUTO_FREE bool *seen = MEM_NEW(bool, pool_disk_count(pool));

	pool->members->writable_osds = pool->members->writable_domains = 0;
	FOR_DISKS (pool, disk) {
		uint32_t sharers = 0;

		if (!disk_is_writable(pool, disk))
			continue;
		pool->members->writable_osds++;
		pool->members->writable_domains += !seen[disk->domain];
		seen[disk->domain] = true;
		FOR_DISKS (pool, other)
			sharers += disk_is_writable(pool, other) && share_a_host(disk, other);
		osd_set_sharers(disk->osd, sharers);
	}
}

static bool share_a_disk(const struct disk *a, const struct disk *b)
{
	const struct medium *first = osd_medium(a->osd);
	const struct medium *second = osd_medium(b->osd);

	return share_a_host(a, b) ||
	       (first && second && first->disk_id && first->disk_id == second->disk_id);
}

/* OSDs on one disk are equally fast, whatever their samples say. */
static double disk_measure(const struct pool *pool, const struct disk *disk)
{
	double best = 0;

	FOR_DISKS (pool, other)
		if (other->state != DISK_REMOVED && share_a_disk(disk, other))
			best = MAX(best, member_of(pool, other)->measures.disk_ops_per_s);
	return MIN(best, FAST_ENOUGH_OPS_PER_S);
}

static void set_speeds(struct pool *pool)
{
	AUTO_FREE struct weights_node *nodes = MEM_NEW(struct weights_node, pool_disk_count(pool));
	AUTO_FREE double *speeds = MEM_NEW(double, pool_disk_count(pool));
	size_t count = 0;

	FOR_DISKS (pool, disk) {
		const struct member *member = member_of(pool, disk);

		if (disk->state != DISK_REMOVED)
			nodes[count++] = (struct weights_node){
				{ disk_measure(pool, disk), member->measures.memory_bytes,
				  member->measures.network_bytes_per_s,
				  member->measures.cpu_cores },
				g_str_hash(member->server),
				member->fixed_weight_ppm != 0,
				member->fixed_weight_ppm / 1e6,
			};
	}
	weights_performance(nodes, count, NULL, speeds);
	count = 0;
	FOR_DISKS (pool, disk) {
		const double ops_per_s = member_of(pool, disk)->measures.disk_ops_per_s;

		if (disk->state != DISK_REMOVED)
			disk->speed = pool->settings->weights ? speeds[count++] : 1;
		disk->latency_ns = ops_per_s > 0 ? (int64_t)(NS_PER_S / ops_per_s) : 0;
		osd_set_ordered(disk->osd, pool->settings->lifetimes);
	}
}

void weights_refresh(struct pool *pool)
{
	readers_exclude(pool);
	if (number_domains(pool, true) < pool->settings->copies)
		(void)number_domains(pool, false);
	count_writable(pool);
	set_speeds(pool);
	FOR_DISKS (pool, disk)
		disk->map_share =
		        pool->config->map ? map_share(pool->config->map, disk->number) : 0;
	readers_admit(pool);
	pool->epochs->revision++;
}

void weights_sample(struct pool *pool)
{
	assert(writer_lock_is_held(pool));
	FOR_DISKS (pool, disk) {
		struct member *member = member_of(pool, disk);
		const int64_t latency_ns = disk_serves(disk) ? osd_latency_ns(disk->osd) : 0;

		if (!disk_serves(disk))
			continue;
		member->size_bytes = space_of(disk).capacity_bytes;
		if (latency_ns > 0)
			member->measures.disk_ops_per_s = (double)NS_PER_S / (double)latency_ns;
		/* Of another machine, only the network can be seen from here. */
		if (!*member->server) {
			member->measures.memory_bytes = (double)MAX(0, sysconf(_SC_PHYS_PAGES)) *
			                                (double)sysconf(_SC_PAGESIZE);
			member->measures.cpu_cores = (double)MAX(0, sysconf(_SC_NPROCESSORS_ONLN));
		}
	}
}

void weights_probe(struct pool *pool)
{
	for (uint32_t round = 0; round < PROBE_WRITES; round++)
		FOR_DISKS (pool, disk)
			if (disk_serves(disk))
				osd_probe_latency(disk->osd, round == 0);
	FOR_DISKS (pool, disk)
		if (disk_serves(disk) && *member_of(pool, disk)->server)
			member_of(pool, disk)->measures.network_bytes_per_s =
			        (double)osd_probe_bytes_per_s(disk->osd);
}

struct map *weights_new_map(struct pool *pool)
{
	AUTO_FREE struct weights_osd *osds = MEM_NEW(struct weights_osd, pool_disk_count(pool));
	AUTO_FREE struct map_osd *shares = MEM_NEW(struct map_osd, pool_disk_count(pool));
	const uint32_t copies = pool_default_copies(pool);
	size_t count = 0;

	weights_refresh(pool);
	weights_sample(pool);
	weights_refresh(pool);
	FOR_DISKS (pool, disk) {
		const struct member *member = member_of(pool, disk);

		if (disk->state != DISK_REMOVED && !member->draining && !member->healed)
			osds[count++] =
			        (struct weights_osd){ disk->number, disk->domain, disk->speed,
				                      MAX(member->size_bytes, 1),
				                      space_of(disk).live_bytes };
	}
	weights_shares(osds, count, copies, shares);
	return map_update(pool->config->map, shares, count, copies);
}

struct map *weights_swap_map(struct pool *pool, struct map *map)
{
	struct map *old = pool->config->map;

	pool->config->map = map;
	weights_refresh(pool);
	return old;
}

void weights_remap(struct pool *pool)
{
	struct map *old = weights_swap_map(pool, weights_new_map(pool));

	if (old)
		map_free(old);
}
