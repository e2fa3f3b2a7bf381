#include "t/sim/mirror.h"

#include "util/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* One name in four is long, so that a file's links overflow into further pages. */
struct name_text mirror_name_text(uint32_t number)
{
	struct name_text name = { 0 };
	const size_t length = (size_t)g_snprintf(name.text, sizeof(name.text), "n%u", number);

	if (number % 4 == 3)
		memset(name.text + length, '\xfe', sizeof(name.text) - 1 - length);
	return name;
}

struct name_text mirror_xattr_name(uint32_t slot)
{
	struct name_text name;

	(void)g_snprintf(name.text, sizeof(name.text), "user.%u", slot);
	return name;
}

struct mirror *mirror_new(void)
{
	return MEM_NEW(struct mirror, 1);
}

struct mirror *mirror_copy(const struct mirror *tree)
{
	for (uint32_t i = 0; i < tree->node_count; i++)
		g_array_ref(tree->nodes[i].runs);
	return mem_copy(tree, sizeof(*tree));
}

void mirror_free(struct mirror *tree)
{
	for (uint32_t i = 0; tree && i < tree->node_count; i++)
		g_array_unref(tree->nodes[i].runs);
	free(tree);
}

struct node *mirror_add(struct mirror *tree, uint64_t file, uint32_t mode)
{
	struct node *node = &tree->nodes[tree->node_count++];

	*node = (struct node){
		.file = file,
		.mode = mode,
		.runs = g_array_new(FALSE, FALSE, sizeof(struct run)),
	};
	tree->highest_file = MAX(tree->highest_file, file);
	return node;
}

struct node *mirror_node(struct mirror *tree, uint64_t file)
{
	for (uint32_t i = 0; i < tree->node_count; i++)
		if (tree->nodes[i].file == file)
			return &tree->nodes[i];
	return NULL;
}

struct name *mirror_name_of(struct mirror *tree, uint64_t file)
{
	for (uint32_t i = 0; i < tree->name_count; i++)
		if (tree->names[i].file == file)
			return &tree->names[i];
	return NULL;
}

void mirror_link(struct mirror *tree, struct name name)
{
	tree->names[tree->name_count++] = name;
}

/* The root, which comes first, has no name. */
static void sweep(struct mirror *tree)
{
	for (uint32_t i = tree->node_count; i-- > 1;) {
		if (!tree->nodes[i].held && !mirror_name_of(tree, tree->nodes[i].file)) {
			g_array_unref(tree->nodes[i].runs);
			tree->nodes[i] = tree->nodes[--tree->node_count];
		}
	}
}

void mirror_unlink(struct mirror *tree, struct name *name)
{
	*name = tree->names[--tree->name_count];
	sweep(tree);
}

void mirror_release(struct mirror *tree, uint64_t file)
{
	for (uint32_t i = 0; i < tree->node_count; i++)
		tree->nodes[i].held &= file != 0 && tree->nodes[i].file != file;
	sweep(tree);
}

static bool is_directory(const struct mirror *tree, uint64_t file)
{
	for (uint32_t i = 0; i < tree->node_count; i++)
		if (tree->nodes[i].file == file)
			return S_ISDIR(tree->nodes[i].mode);
	return false;
}

uint32_t mirror_link_count(const struct mirror *tree, const struct node *node)
{
	uint32_t count = S_ISDIR(node->mode) ? 2 : 0;

	for (const struct name *name = tree->names; name < tree->names + tree->name_count; name++)
		count += S_ISDIR(node->mode)
		                 ? name->parent == node->file && is_directory(tree, name->file)
		                 : name->file == node->file;
	return count;
}

uint32_t mirror_entry_count(const struct mirror *tree, uint64_t directory)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < tree->name_count; i++)
		count += tree->names[i].parent == directory;
	return count;
}

bool mirror_is_within(struct mirror *tree, uint64_t file, uint64_t directory)
{
	for (const struct name *name; file != directory && (name = mirror_name_of(tree, file));)
		file = name->parent;
	return file == directory;
}

static void append_part(GArray *runs, struct run run, uint64_t from, uint64_t to)
{
	from = MAX(from, run.offset);
	to = MIN(to, run.offset + run.length);
	if (from >= to)
		return;

	const struct run part = { from, (uint32_t)(to - from),
		                  run.source + (uint32_t)(from - run.offset) };

	g_array_append_val(runs, part);
}

/* Puts `middle`, if there is one, in the place of whatever lies from `offset` to `end`. */
static void splice_runs(struct node *node, uint64_t offset, uint64_t end, const struct run *middle)
{
	g_autoptr(GArray) old = node->runs;

	node->runs = g_array_new(FALSE, FALSE, sizeof(struct run));
	for (guint i = 0; i < old->len; i++)
		append_part(node->runs, g_array_index(old, struct run, i), 0, offset);
	if (middle)
		g_array_append_vals(node->runs, middle, 1);
	for (guint i = 0; i < old->len; i++)
		append_part(node->runs, g_array_index(old, struct run, i), end, UINT64_MAX);
}

void node_punch(struct node *node, uint64_t offset, uint64_t end)
{
	splice_runs(node, offset, end, NULL);
}

void node_write(struct node *node, struct run run)
{
	splice_runs(node, run.offset, run.offset + run.length, &run);
	node->size = MAX(node->size, run.offset + run.length);
}

void node_read(const struct node *node, const uint8_t *noise, uint64_t offset, size_t length,
               uint8_t *bytes)
{
	memset(bytes, 0, length);
	for (guint i = 0; i < node->runs->len; i++) {
		const struct run *run = &g_array_index(node->runs, struct run, i);
		const uint64_t from = MAX(offset, run->offset);
		const uint64_t to = MIN(offset + length, run->offset + run->length);

		if (from < to)
			memcpy(bytes + (from - offset), noise + run->source + (from - run->offset),
			       to - from);
	}
}
