/* Each operation is one that the model says must work, so any error but a lack of room is a fault.
 */
#include "t/sim/sim.h"

#include "util/units.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#define OBJECT_BYTES ((uint64_t)POOL_OBJECT_BLOCKS * POOL_BLOCK_BYTES)

static const struct mds_caller CALLER = { 0 };

/* A random node of this type, or of any for 0; NULL if there is none. */
static struct node *pick_node(struct sim *sim, uint32_t type)
{
	struct mirror *tree = sim->tree;
	const uint64_t first = sim_below(sim, tree->node_count);

	for (uint32_t i = 0; i < tree->node_count; i++) {
		struct node *node = &tree->nodes[(first + i) % tree->node_count];

		if (!type || (node->mode & S_IFMT) == type)
			return node;
	}
	return NULL;
}

static struct name *pick_name(struct sim *sim)
{
	return sim->tree->name_count ? &sim->tree->names[sim_below(sim, sim->tree->name_count)]
	                             : NULL;
}

/* Numbers are few, so that names are used again. */
static struct name unused_name(struct sim *sim)
{
	struct name name = { .parent = pick_node(sim, S_IFDIR)->file,
		             .number = (uint32_t)sim_below(sim, 8) };

	for (uint32_t i = 0; i < sim->tree->name_count; i++) {
		const struct name *other = &sim->tree->names[i];

		if (other->parent == name.parent && other->number == name.number) {
			name.number += 4;
			i = UINT32_MAX;
		}
	}
	return name;
}

static struct run pick_run(struct sim *sim, uint64_t offset, uint32_t length)
{
	return (struct run){ offset, length, (uint32_t)sim_below(sim, MIRROR_NOISE_BYTES) };
}

static uint64_t pick_offset(struct sim *sim, const struct node *node)
{
	switch (sim_below(sim, 16)) {
	case 0:
		return OBJECT_BYTES * (1 + sim_below(sim, 2)) - sim_magnitude(sim, 14);
	case 1:
	case 2:
	case 3:
	case 4:
	case 5:
		return node->size;
	case 6:
	case 7:
	case 8:
		return sim_below(sim, MIN(node->size, 256 * KIB) + 1) / POOL_BLOCK_BYTES *
		       POOL_BLOCK_BYTES;
	default:
		return node->runs->len ? g_array_index(node->runs, struct run,
		                                       sim_below(sim, node->runs->len))
		                                         .offset +
		                                 sim_magnitude(sim, 14) - 1
		                       : 0;
	}
}

static void changed(struct sim *sim, uint64_t file)
{
	mirror_node(sim->tree, file)->ctime_ns = sim->now_ns;
}

static void modified(struct sim *sim, uint64_t file)
{
	changed(sim, file);
	mirror_node(sim->tree, file)->mtime_ns = sim->now_ns;
}

static void forget(struct sim *sim, uint64_t file)
{
	mds_forget(sim->mds, file, 1);
	(void)sim_accept(sim, 0, false);
}

static bool write_run(struct sim *sim, struct node *node, struct run run)
{
	sim_trace(sim, "write %" PRIu64 " at %" PRIu64 ", %u bytes", node->file, run.offset,
	          run.length);

	const ssize_t written =
	        mds_write(sim->mds, node->file, (struct mds_span){ run.offset, run.length },
	                  sim->options.noise + run.source);

	if (!sim_accept(sim, written, true))
		return false;
	REQUIRE(sim, written == run.length, "a write of %u bytes took %zd", run.length, written);
	node_write(node, run);
	modified(sim, node->file);
	return true;
}

static struct node *create(struct sim *sim, uint32_t type)
{
	struct mirror *tree = sim->tree;
	struct name name = unused_name(sim);
	const uint32_t target = (uint32_t)sim_below(sim, 8);
	const struct name_text texts[] = { mirror_name_text(name.number),
		                           mirror_name_text(target) };
	const struct mds_new_file new = { .mode = type | 0777,
		                          .target = S_ISLNK(type) ? texts[1].text : NULL };
	struct mds_attributes made;

	if (tree->node_count == MIRROR_NODES || tree->name_count == MIRROR_NAMES ||
	    !sim_accept(sim,
	                mds_create(sim->mds, &CALLER,
	                           (struct mds_name){ name.parent, texts[0].text }, &new, &made),
	                true))
		return NULL;
	name.file = made.stat.st_ino;
	sim_trace(sim, "created %" PRIu64 " as %" PRIu64 "/n%u, mode %o", name.file, name.parent,
	          name.number, new.mode);
	REQUIRE(sim, name.file > tree->highest_file, "file id %" PRIu64 " is used again",
	        name.file);

	struct node *node = mirror_add(tree, name.file, new.mode);

	node->target = target;
	node->held = S_ISREG(type) && sim_one_in(sim, 6);
	mirror_link(tree, name);
	modified(sim, name.file);
	modified(sim, name.parent);
	if (!node->held)
		forget(sim, name.file);
	return node;
}

static void do_create(struct sim *sim)
{
	static const uint32_t TYPES[] = { S_IFREG, S_IFREG, S_IFREG, S_IFREG, S_IFREG,
		                          S_IFREG, S_IFDIR, S_IFDIR, S_IFLNK };
	struct node *node = create(sim, TYPES[sim_below(sim, G_N_ELEMENTS(TYPES))]);

	if (node && S_ISREG(node->mode) && !sim_one_in(sim, 4))
		(void)write_run(sim, node, pick_run(sim, 0, sim_magnitude(sim, sim->write_bits)));
}

static void do_write(struct sim *sim)
{
	struct node *node = pick_node(sim, S_IFREG);

	if (!node)
		return;

	const uint64_t offset = pick_offset(sim, node);
	const uint32_t length =
	        sim_one_in(sim, 3) ? POOL_BLOCK_BYTES * sim_magnitude(sim, sim->write_bits - 12)
	                           : sim_magnitude(sim, sim->write_bits);

	(void)write_run(sim, node, pick_run(sim, offset, length));
}

static void do_truncate(struct sim *sim)
{
	struct node *node = pick_node(sim, S_IFREG);

	if (!node)
		return;

	const struct mds_update update = { .fields = MDS_SET_SIZE,
		                           .size = sim_one_in(sim, 4) ? 0
		                                                      : pick_offset(sim, node) };

	sim_trace(sim, "truncate %" PRIu64 " to %" PRIu64, node->file, update.size);
	if (!sim_accept(sim, mds_setattr(sim->mds, node->file, &update, NULL),
	                update.size > node->size))
		return;
	node_punch(node, update.size, UINT64_MAX);
	node->size = update.size;
	modified(sim, node->file);
}

static void do_punch(struct sim *sim)
{
	struct node *node = pick_node(sim, S_IFREG);

	if (!node)
		return;

	struct mds_span span = { .offset = pick_offset(sim, node) };

	span.length = sim_magnitude(sim, 18);
	if (span.offset >= node->size)
		return;
	sim_trace(sim, "punch %" PRIu64 " at %" PRIu64 ", %" PRIu64 " bytes", node->file,
	          span.offset, span.length);
	if (!sim_accept(sim,
	                mds_fallocate(sim->mds, node->file,
	                              FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, span),
	                true))
		return;
	node_punch(node, span.offset, span.offset + span.length);
	modified(sim, node->file);
}

static void do_setattr(struct sim *sim)
{
	struct node *node = pick_node(sim, 0);
	struct mds_update update = { .fields = MDS_SET_UID | MDS_SET_MTIME };

	update.owner.uid = (uint32_t)sim_below(sim, 70000);
	update.mtime.tv_sec = (time_t)sim_below(sim, UINT32_MAX) - INT32_MAX;
	update.mode = (uint32_t)sim_below(sim, 01000);
	update.fields |= S_ISLNK(node->mode) ? 0 : MDS_SET_MODE;
	sim_trace(sim, "setattr %" PRIu64, node->file);
	if (!sim_accept(sim, mds_setattr(sim->mds, node->file, &update, NULL), false))
		return;
	if (update.fields & MDS_SET_MODE)
		node->mode = (node->mode & S_IFMT) | update.mode;
	node->uid = update.owner.uid;
	node->mtime_ns = update.mtime.tv_sec * NS_PER_S;
	changed(sim, node->file);
}

static void do_xattr(struct sim *sim)
{
	struct node *node = pick_node(sim, sim_one_in(sim, 4) ? S_IFDIR : S_IFREG);
	const uint32_t slot = (uint32_t)sim_below(sim, MIRROR_XATTRS);
	const struct name_text name = mirror_xattr_name(slot);

	if (!node)
		return;

	const bool removing = node->xattrs[slot].length && sim_one_in(sim, 2);
	const struct run run =
	        pick_run(sim, 0, removing ? 0 : sim_magnitude(sim, MIN(sim->write_bits, 16)));
	const struct mds_xattr xattr = { name.text, sim->options.noise + run.source, run.length };

	sim_trace(sim, "xattr %u of %" PRIu64 ", %u bytes", slot, node->file, run.length);
	if (!sim_accept(sim,
	                removing ? mds_removexattr(sim->mds, node->file, name.text)
	                         : mds_setxattr(sim->mds, &CALLER, node->file, &xattr, 0),
	                !removing))
		return;
	node->xattrs[slot] = run;
	changed(sim, node->file);
}

/* Now and then a burst, which overflows the file's first page. */
static void do_link(struct sim *sim)
{
	const struct node *node = pick_node(sim, S_IFREG);
	uint64_t count = sim_one_in(sim, 30) ? sim_below(sim, 40) : 1;

	for (; node && mirror_name_of(sim->tree, node->file) && count > 0; count--) {
		struct name name = unused_name(sim);
		const struct name_text text = mirror_name_text(name.number);
		struct mds_attributes linked;

		name.file = node->file;
		sim_trace(sim, "link %" PRIu64 " as %" PRIu64 "/n%u", name.file, name.parent,
		          name.number);
		if (sim->tree->name_count == MIRROR_NAMES ||
		    !sim_accept(sim,
		                mds_link(sim->mds, name.file,
		                         (struct mds_name){ name.parent, text.text }, &linked),
		                true))
			return;
		mirror_link(sim->tree, name);
		changed(sim, name.file);
		modified(sim, name.parent);
		forget(sim, name.file);
	}
}

static bool is_directory(struct sim *sim, const struct name *name)
{
	return S_ISDIR(mirror_node(sim->tree, name->file)->mode);
}

static bool remove_name(struct sim *sim, struct name *name)
{
	const struct name_text text = mirror_name_text(name->number);
	const struct mds_name entry = { name->parent, text.text };

	if (mirror_entry_count(sim->tree, name->file))
		return false;
	sim_trace(sim, "remove %" PRIu64 "/n%u, file %" PRIu64, name->parent, name->number,
	          name->file);
	if (!sim_accept(sim, (is_directory(sim, name) ? mds_rmdir : mds_unlink)(sim->mds, entry),
	                false))
		return false;
	changed(sim, name->file);
	modified(sim, name->parent);
	mirror_unlink(sim->tree, name);
	return true;
}

static void do_remove(struct sim *sim)
{
	struct name *name = pick_name(sim);

	if (name)
		(void)remove_name(sim, name);
}

static bool can_rename(struct sim *sim, const struct name *from, const struct name *to,
                       bool exchange)
{
	if (mirror_is_within(sim->tree, to->parent, from->file) || from->file == to->file)
		return false;
	if (exchange)
		return !mirror_is_within(sim->tree, from->parent, to->file);
	return !to->file || (is_directory(sim, from) == is_directory(sim, to) &&
	                     !mirror_entry_count(sim->tree, to->file));
}

static void do_rename(struct sim *sim)
{
	struct name *from = pick_name(sim);
	struct name unused = unused_name(sim);
	struct name *to = sim_one_in(sim, 2) ? pick_name(sim) : &unused;
	const bool exchange = to != &unused && sim_one_in(sim, 3);

	if (!from || !can_rename(sim, from, to, exchange))
		return;

	const struct name_text texts[] = { mirror_name_text(from->number),
		                           mirror_name_text(to->number) };
	const uint64_t moved = from->file;

	sim_trace(sim, "%s %" PRIu64 "/n%u, file %" PRIu64 ", and %" PRIu64 "/n%u, file %" PRIu64,
	          exchange ? "exchange" : "rename", from->parent, from->number, moved, to->parent,
	          to->number, to->file);
	if (!sim_accept(sim,
	                mds_rename(sim->mds, &CALLER,
	                           (struct mds_name){ from->parent, texts[0].text },
	                           (struct mds_name){ to->parent, texts[1].text },
	                           exchange ? RENAME_EXCHANGE : 0),
	                false))
		return;
	modified(sim, from->parent);
	modified(sim, to->parent);
	changed(sim, moved);
	if (to->file)
		changed(sim, to->file);
	from->file = to->file;
	to->file = moved;
	if (to == &unused)
		*from = unused;
	else if (!exchange)
		mirror_unlink(sim->tree, from);
}

static void close_file(struct sim *sim, uint64_t file)
{
	sim_trace(sim, "close %" PRIu64, file);
	forget(sim, file);
	mirror_release(sim->tree, file);
}

static void do_close(struct sim *sim)
{
	const struct node *node = pick_node(sim, S_IFREG);

	if (node && node->held)
		close_file(sim, node->file);
}

static void do_read(struct sim *sim)
{
	struct comparison comparison = { sim->mds, sim->tree, .noise = sim->options.noise };
	const struct node *node = pick_node(sim, 0);

	sim_trace(sim, "read %" PRIu64, node->file);
	REQUIRE(sim,
	        compare_node(&comparison, node) ||
	                (comparison.call_failed && sim_excuses(sim, -EIO)),
	        "invariant 4: %s", comparison.difference);
	(void)sim_accept(sim, 0, false);
}

/* Invariant 2 */
static void do_fsync(struct sim *sim)
{
	const struct node *node = pick_node(sim, 0);

	if (sim_one_in(sim, 2) ||
	    (node->file != MDS_ROOT && !mirror_name_of(sim->tree, node->file))) {
		(void)sim_sync(sim);
		return;
	}
	sim_trace(sim, "fsync %" PRIu64, node->file);
	if (!sim_accept(sim, mds_fsync(sim->mds, node->file), false))
		return;

	const struct node *durable =
	        mirror_node(g_array_index(sim->boundaries, struct boundary, 0).tree, node->file);

	REQUIRE(sim, durable && durable->ctime_ns == node->ctime_ns,
	        "fsync of file %" PRIu64 " left its last change in an open epoch", node->file);
}

void workload_step(struct sim *sim)
{
	const struct {
		void (*run)(struct sim *sim);
		uint32_t weight;
	} choices[] = {
		{ do_create, 14 },
		{ do_write, 26 },
		{ do_truncate, 4 },
		{ do_punch, 3 },
		{ do_setattr, 3 },
		{ do_xattr, 4 },
		{ do_link, 3 },
		{ do_remove, 13 },
		{ do_rename, 8 },
		{ do_close, 3 },
		{ do_read, 3 },
		{ sim_step, 10 },
		{ do_fsync, sim->sync_weight },
	};
	uint64_t total = 0;
	size_t choice = 0;

	for (size_t i = 0; i < G_N_ELEMENTS(choices); i++)
		total += choices[i].weight;
	for (uint64_t left = sim_below(sim, total); left >= choices[choice].weight; choice++)
		left -= choices[choice].weight;
	sim->now_ns += sim_magnitude(sim, 24);
	sim->options.tally->operations++;
	sim_begin(sim, ACTIVITY_OPERATION);
	choices[choice].run(sim);
}

void workload_start_over(struct sim *sim)
{
	struct mirror *tree = sim->tree;

	sim->now_ns++;
	sim_begin(sim, ACTIVITY_OPERATION);
	for (uint32_t i = tree->node_count; i-- > 0;)
		if (tree->nodes[i].held)
			close_file(sim, tree->nodes[i].file);
	for (uint32_t i = tree->name_count; i-- > 0;)
		if (remove_name(sim, &tree->names[i]))
			i = tree->name_count;
	if (!sim_sync(sim) || tree->name_count)
		return;
	sim_settle(sim);

	const struct pool_space space = pool_space(mds_pool(sim->mds), 0);

	REQUIRE(sim,
	        sim->rack.dark || sim->storm || sim->squeezed || sim->suspects ||
	                space.room_bytes + 512 * KIB >= space.total_bytes * 3 / 4,
	        "invariant 12: an empty pool of %" PRIu64 " bytes has room for %" PRIu64,
	        space.total_bytes, space.room_bytes);
}
