#include "t/sim/fault.h"

#include "util/memory.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	BLOCK = PLATTER_BLOCK_BYTES,
	LABEL_BLOCKS = MEDIUM_LABEL_BYTES / BLOCK,
	FRONT_FILE = 1,
	BACK_FILE = 2,
	FIRST_SEGMENT_FILE = 3,
};

struct handle {
	struct medium medium;
	struct medium_ops ops;
	struct rack *rack;
	struct fault_disk *disk;
	enum medium_access access;
	uint32_t pulls;
	bool failed; /* a write or a flush has */
};

static struct handle *handle_of(struct medium *medium)
{
	return (struct handle *)medium;
}

static bool is_label(uint32_t area)
{
	return area >= MEDIUM_FRONT_LABEL;
}

static uint32_t file_of(uint32_t area)
{
	return is_label(area) ? area - MEDIUM_FRONT_LABEL + FRONT_FILE : area + FIRST_SEGMENT_FILE;
}

static uint32_t area_bytes(const struct handle *self, uint32_t area)
{
	return is_label(area) ? MEDIUM_LABEL_BYTES : self->medium.segment_bytes;
}

static struct spot spot_at(const struct handle *self, struct medium_address at)
{
	if (self->disk->elastic)
		return (struct spot){ file_of(at.area), at.offset / BLOCK };
	return (struct spot){
		0,
		(uint32_t)(medium_flat_offset(&self->medium, self->disk->total_bytes, at) / BLOCK)
	};
}

bool rack_tick(struct rack *rack)
{
	if (rack->cut_in && --rack->cut_in == 0)
		rack_go_dark(rack);
	return !rack->dark;
}

void rack_go_dark(struct rack *rack)
{
	if (!rack->dark && rack->at_cut)
		rack->at_cut(rack->context);
	rack->cut_in = 0;
	rack->dark = true;
}

static int reach(const struct handle *self)
{
	return self->rack->dark || self->disk->absent || self->pulls != self->disk->pulls ? -EIO
	                                                                                  : 0;
}

static int begin(struct handle *self, const char *call, struct medium_address at, size_t length)
{
	TRY(reach(self));
	g_assert_cmpuint(at.offset + length, <=, area_bytes(self, at.area));
	self->rack->calls++;
	if (self->medium.segment_bytes)
		self->disk->segment_bytes = self->medium.segment_bytes;
	if (self->rack->trace)
		printf("      %s %s %d+%u %zu\n", self->disk->path, call, (int32_t)at.area,
		       at.offset, length);
	return 0;
}

static int begin_change(struct handle *self, const char *call, struct medium_address at,
                        size_t length)
{
	g_assert_true(self->access == MEDIUM_WRITE);
	TRY(begin(self, call, at, length));
	self->disk->changes++;
	return 0;
}

static bool fails_now(struct fault_disk *disk, enum disk_call call)
{
	if (disk->fail_in[call] == 1 && disk->keeps_failing)
		return true;
	return disk->fail_in[call] && --disk->fail_in[call] == 0;
}

static int fault_read(struct medium *medium, struct medium_address at, void *bytes, size_t length,
                      enum medium_caching caching)
{
	struct handle *self = handle_of(medium);
	struct fault_disk *disk = self->disk;
	const bool direct = caching == MEDIUM_DIRECT;
	const struct platter *source =
	        disk->host_cache && !direct ? disk->host_cache : disk->platter;
	struct spot spot = spot_at(self, at);

	g_assert_true(!direct || (at.offset | length | (uintptr_t)bytes) % BLOCK == 0);
	TRY(begin(self, direct ? "read directly" : "read", at, length));
	if ((self->rack->cut_counts_reads && !rack_tick(self->rack)) || fails_now(disk, DISK_READ))
		return -EIO;
	for (size_t done = 0, skip = at.offset % BLOCK; done < length; spot.block++, skip = 0) {
		const uint8_t *block = platter_get(source, spot);
		const size_t part = MIN(length - done, BLOCK - skip);

		if (!disk->elastic && spot.block >= disk->total_bytes / BLOCK)
			return -EIO;
		if (block)
			memcpy((uint8_t *)bytes + done, block + skip, part);
		else
			memset((uint8_t *)bytes + done, 0, part);
		done += part;
	}
	return 0;
}

static void drop_host_cache(struct fault_disk *disk)
{
	g_clear_pointer(&disk->host_cache, platter_free);
}

uint64_t fault_free_bytes(const struct fault_disk *disk)
{
	const uint64_t labels = platter_has_file(disk->platter, FRONT_FILE) +
	                        (uint64_t)platter_has_file(disk->platter, BACK_FILE);
	const uint64_t segments = platter_file_count(disk->platter) - labels + disk->spares;
	const uint64_t used =
	        labels * MEDIUM_LABEL_BYTES + segments * disk->segment_bytes + disk->foreign_bytes;

	return disk->total_bytes - MIN(used, disk->total_bytes);
}

static void refill_spares(struct fault_disk *disk)
{
	while (disk->segment_bytes && disk->spares < medium_spares_for(disk->segment_bytes) &&
	       fault_free_bytes(disk) >= disk->segment_bytes)
		disk->spares++;
}

static bool holds_a_label(const struct fault_disk *disk, struct spot spot)
{
	if (disk->elastic)
		return spot.file < FIRST_SEGMENT_FILE;
	return spot.block < LABEL_BLOCKS ||
	       spot.block >= medium_flat_back(disk->total_bytes) / BLOCK;
}

/* One block of the write lands on some other block of the log, and the rest nowhere. */
static void misdirect(struct fault_disk *disk, struct rng *rng, const uint8_t *bytes)
{
	struct spot spot;

	if (platter_pick(disk->platter, rng, &spot) && !holds_a_label(disk, spot))
		platter_put(disk->platter, spot, bytes);
}

static int fault_write(struct medium *medium, struct medium_address at, const void *bytes,
                       size_t length)
{
	struct handle *self = handle_of(medium);
	struct fault_disk *disk = self->disk;
	struct spot spot = spot_at(self, at);

	g_assert_true((at.offset | length | (uintptr_t)bytes) % BLOCK == 0);
	TRY(begin_change(self, "write", at, length));
	g_assert_false(self->failed); /* invariant 2 */
	if (disk->elastic && is_label(at.area) && !platter_has_file(disk->platter, spot.file)) {
		platter_create(disk->platter, spot.file);
		refill_spares(disk);
	}
	g_assert_true(disk->elastic ? platter_has_file(disk->platter, spot.file)
	                            : is_label(at.area) || !holds_a_label(disk, spot));
	drop_host_cache(disk);
	if (!is_label(at.area) && disk->misdirect_in && --disk->misdirect_in == 0) {
		if (self->rack->trace)
			printf("      ... goes astray\n");
		misdirect(disk, &self->rack->rng, bytes);
		return 0;
	}
	self->failed = fails_now(disk, DISK_WRITE);
	if (self->failed)
		length = rng_below(&self->rack->rng, length / BLOCK + 1) * BLOCK;
	for (size_t done = 0; done < length; done += BLOCK, spot.block++)
		platter_put(disk->platter, spot, (const uint8_t *)bytes + done);
	return rack_tick(self->rack) && !self->failed ? 0 : -EIO;
}

static int fault_flush(struct medium *medium)
{
	struct handle *self = handle_of(medium);
	struct fault_disk *disk = self->disk;

	TRY(begin_change(self, "flush", (struct medium_address){ 0 }, 0));
	g_assert_false(self->failed); /* invariant 2 */
	if (!rack_tick(self->rack))
		return -EIO;
	if (!fails_now(disk, DISK_FLUSH)) {
		platter_flush(disk->platter, medium->inherits_changes || !disk->elastic);
		medium->inherits_changes = false;
		return 0;
	}
	/* As on Linux, the host goes on serving bytes that the disk never got. */
	drop_host_cache(disk);
	disk->host_cache = platter_copy(disk->platter);
	platter_cut(disk->platter, &self->rack->rng);
	self->failed = true;
	return -EIO;
}

static void remove_file(struct fault_disk *disk, uint32_t file, uint32_t bytes)
{
	if (platter_has_file(disk->platter, file))
		platter_remove(disk->platter, file, bytes / BLOCK);
}

static void remove_area(struct handle *self, uint32_t area)
{
	struct fault_disk *disk = self->disk;

	remove_file(disk, file_of(area), area_bytes(self, area));
	if (platter_has_file(disk->platter, FRONT_FILE) ||
	    platter_has_file(disk->platter, BACK_FILE)) {
		refill_spares(disk);
		return;
	}
	for (uint32_t file = platter_file_limit(disk->platter); file-- > FIRST_SEGMENT_FILE;)
		remove_file(disk, file, disk->segment_bytes);
	disk->spares = 0;
}

static int fault_discard(struct medium *medium, struct medium_address at, size_t length)
{
	struct handle *self = handle_of(medium);
	struct fault_disk *disk = self->disk;
	struct spot spot = spot_at(self, at);

	TRY(begin_change(self, "discard", at, length));
	drop_host_cache(disk);
	if (disk->elastic && length == area_bytes(self, at.area))
		remove_area(self, at.area);
	else if (rng_below(&self->rack->rng, 2))
		for (size_t done = 0; done + BLOCK <= length; done += BLOCK, spot.block++)
			if (platter_get(disk->platter, spot))
				platter_put(disk->platter, spot, NULL);
	return rack_tick(self->rack) ? 0 : -EIO;
}

static int fault_claim(struct medium *medium, uint32_t segment)
{
	struct handle *self = handle_of(medium);
	struct fault_disk *disk = self->disk;

	TRY(begin_change(self, "claim", (struct medium_address){ segment, 0 }, 0));
	if (platter_has_file(disk->platter, file_of(segment)))
		return 0;
	refill_spares(disk);
	if (fault_free_bytes(disk) < medium->segment_bytes) {
		if (disk->spares == 0)
			return -ENOSPC;
		disk->spares--;
	}
	drop_host_cache(disk);
	platter_create(disk->platter, file_of(segment));
	return rack_tick(self->rack) ? 0 : -EIO;
}

static int fault_space(struct medium *medium, struct medium_space *space)
{
	const struct fault_disk *disk = handle_of(medium)->disk;

	TRY(reach(handle_of(medium)));
	*space = (struct medium_space){
		.total_bytes = disk->total_bytes,
		.free_bytes = disk->elastic ? fault_free_bytes(disk) : 0,
		.spare_segments = disk->spares,
	};
	return 0;
}

static int fault_segment_limit(struct medium *medium, uint32_t *limit)
{
	struct handle *self = handle_of(medium);

	TRY(begin(self, "list", (struct medium_address){ 0 }, 0));

	const uint32_t files = platter_file_limit(self->disk->platter);

	*limit = files - MIN(files, FIRST_SEGMENT_FILE);
	return 0;
}

static void fault_close(struct medium *medium)
{
	struct handle *self = handle_of(medium);

	if (self->pulls == self->disk->pulls) {
		self->disk->readers -= self->access == MEDIUM_READ;
		self->disk->writer &= self->access != MEDIUM_WRITE;
	}
	free(self);
}

static const struct medium_ops FAULT_OPS = {
	.read = fault_read,
	.write = fault_write,
	.flush = fault_flush,
	.discard = fault_discard,
	.space = fault_space,
	.close = fault_close,
	.claim = fault_claim,
	.segment_limit = fault_segment_limit,
};

int rack_open(void *context, const char *path, enum medium_access access, struct medium **medium,
              struct error *error)
{
	struct rack *rack = context;
	struct fault_disk *disk = rack->disks;

	while (disk < rack->disks + RACK_DISKS && !g_str_equal(disk->path, path))
		disk++;
	if (disk == rack->disks + RACK_DISKS || disk->absent || rack->dark)
		return error_set(error, ENOENT, "%s: is not plugged in", path);
	if ((access != MEDIUM_INSPECT && disk->writer) || (access == MEDIUM_WRITE && disk->readers))
		return error_set(error, EBUSY, "%s: is in use", path);

	struct handle *self = MEM_NEW(struct handle, 1);

	*self = (struct handle){
		.rack = rack, .disk = disk, .access = access, .pulls = disk->pulls
	};
	self->medium = (struct medium){
		.ops = &self->ops,
		.kind = disk->elastic ? "directory" : "image",
		.elastic = disk->elastic,
		.host_id = (uint64_t)(disk - rack->disks) + 1,
	};
	self->ops = FAULT_OPS;
	if (!disk->elastic) {
		self->ops.claim = NULL;
		self->ops.segment_limit = NULL;
	}
	disk->readers += access == MEDIUM_READ;
	if (access == MEDIUM_WRITE) {
		disk->writer = true;
		platter_reopen(disk->platter);
	}
	*medium = &self->medium;
	return 0;
}

void rack_init(struct rack *rack, uint64_t seed)
{
	*rack = (struct rack){ .rng.seed = seed };
	for (int i = 0; i < RACK_DISKS; i++) {
		(void)g_snprintf(rack->disks[i].path, sizeof(rack->disks[i].path), "/d%d", i);
		rack->disks[i].platter = platter_new();
	}
}

void rack_clear(struct rack *rack)
{
	for (int i = 0; i < RACK_DISKS; i++)
		fault_swap(&rack->disks[i], NULL);
}

void rack_clone(const struct rack *rack, struct rack *clone)
{
	rack_init(clone, rack->rng.drawn);
	clone->trace = rack->trace;
	for (int i = 0; i < RACK_DISKS; i++) {
		const struct fault_disk *original = &rack->disks[i];
		struct fault_disk *disk = &clone->disks[i];

		fault_swap(disk, platter_copy(original->platter));
		platter_cut(disk->platter, NULL);
		disk->elastic = original->elastic;
		disk->total_bytes = original->total_bytes;
		disk->absent = original->absent;
		disk->segment_bytes = original->segment_bytes;
		disk->spares = original->spares;
	}
}

void rack_restart(struct rack *rack, bool power_was_cut)
{
	for (int i = 0; i < RACK_DISKS; i++) {
		g_assert_true(!rack->disks[i].writer && !rack->disks[i].readers);
		if (power_was_cut) {
			platter_cut(rack->disks[i].platter, &rack->rng);
			drop_host_cache(&rack->disks[i]);
		}
	}
	rack->dark = false;
}

void fault_pull(struct fault_disk *disk, struct rng *rng)
{
	platter_cut(disk->platter, rng);
	drop_host_cache(disk);
	disk->absent = true;
	disk->writer = false;
	disk->readers = 0;
	disk->pulls++;
}

void fault_mend(struct fault_disk *disk)
{
	memset(disk->fail_in, 0, sizeof(disk->fail_in));
	disk->absent = disk->keeps_failing = false;
	disk->misdirect_in = 0;
}

void fault_swap(struct fault_disk *disk, struct platter *platter)
{
	drop_host_cache(disk);
	platter_free(disk->platter);
	disk->platter = platter;
	disk->spares = 0;
}

static bool is_back_label(const struct fault_disk *disk, struct spot spot)
{
	return holds_a_label(disk, spot) &&
	       (disk->elastic ? spot.file == BACK_FILE : spot.block >= LABEL_BLOCKS);
}

static void damage(struct fault_disk *disk, struct spot spot, struct rng *rng, bool one_bit)
{
	const uint8_t *old = platter_get(disk->platter, spot);
	const size_t from = one_bit || rng_below(rng, 2) ? rng_below(rng, BLOCK) : 0;
	uint8_t block[BLOCK] = { 0 };

	if (is_back_label(disk, spot))
		return;
	if (old)
		memcpy(block, old, BLOCK);
	block[from] ^= (uint8_t)(1 << rng_below(rng, 8));
	for (size_t i = from + 1; !one_bit && i < BLOCK; i++)
		block[i] = (uint8_t)(i % 8 ? block[i - 1] * 5 + 1 : (uint8_t)rng_next(rng));
	platter_damage(disk->platter, spot, block);
	drop_host_cache(disk);
}

void fault_flip_bit(struct fault_disk *disk, struct rng *rng)
{
	struct spot spot;

	if (platter_pick(disk->platter, rng, &spot))
		damage(disk, spot, rng, true);
}

static void pepper_block(struct fault_disk *disk, struct spot spot, struct rng *rng, uint64_t shots)
{
	uint8_t block[BLOCK];

	memcpy(block, platter_get(disk->platter, spot), BLOCK);
	while (shots--) {
		uint8_t *byte = &block[rng_below(rng, BLOCK)];

		*byte ^= (uint8_t)(*byte ? 1 << rng_below(rng, 8) : 0);
	}
	platter_damage(disk->platter, spot, block);
}

void fault_pepper(struct fault_disk *disk, struct rng *rng)
{
	const uint64_t shots = UINT64_C(4) << rng_below(rng, 5);
	struct spot spot;

	for (uint32_t left = 256; left > 0 && platter_pick(disk->platter, rng, &spot); left--)
		if (!is_back_label(disk, spot))
			pepper_block(disk, spot, rng, shots);
	drop_host_cache(disk);
}

void fault_scribble(struct fault_disk *disk, struct rng *rng)
{
	const uint64_t blocks = 1 + rng_below(rng, UINT64_C(1) << rng_below(rng, 8));
	const uint64_t end = (disk->elastic ? disk->segment_bytes : disk->total_bytes) / BLOCK;
	struct spot spot;

	if (platter_pick(disk->platter, rng, &spot))
		for (uint64_t i = 0; i < blocks && spot.block < end; i++, spot.block++)
			damage(disk, spot, rng, false);
}
