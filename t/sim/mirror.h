/* The model: what a small filesystem should hold, kept so plainly that it is right by inspection.
 * File contents are runs of one fixed noise, so a tree is cheap to copy at every epoch's end. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#define MIRROR_NODES 48
#define MIRROR_NAMES 128
#define MIRROR_XATTRS 4
/* No write is longer. */
#define MIRROR_NOISE_BYTES (UINT32_C(1) << 20)

/* `length` bytes of the noise, from `source` on. */
struct run {
	uint64_t offset;
	uint32_t length;
	uint32_t source;
};

struct node {
	uint64_t file;
	uint32_t mode;
	uint32_t uid;
	uint64_t size;
	int64_t mtime_ns;
	int64_t ctime_ns;
	uint32_t target;                  /* of a symbolic link, as the number of a name */
	bool held;                        /* a program has it open */
	struct run xattrs[MIRROR_XATTRS]; /* one of no length is absent */
	GArray *runs;                     /* in order; shared between copies, so never changed */
};

struct name {
	uint64_t parent;
	uint64_t file;
	uint32_t number;
};

struct mirror {
	struct node nodes[MIRROR_NODES];
	struct name names[MIRROR_NAMES];
	uint32_t node_count;
	uint32_t name_count;
	uint64_t highest_file; /* that has ever been in it */
};

struct name_text {
	char text[256];
};

struct name_text mirror_name_text(uint32_t number);
struct name_text mirror_xattr_name(uint32_t slot);

struct mirror *mirror_new(void);
struct mirror *mirror_copy(const struct mirror *tree);
void mirror_free(struct mirror *tree);

/* Pointers to nodes and names last until one is removed. */
struct node *mirror_add(struct mirror *tree, uint64_t file, uint32_t mode);
/* NULL if there is none. */
struct node *mirror_node(struct mirror *tree, uint64_t file);
struct name *mirror_name_of(struct mirror *tree, uint64_t file);

void mirror_link(struct mirror *tree, struct name name);
/* Removes the name, and the file with its last one unless that is held. */
void mirror_unlink(struct mirror *tree, struct name *name);
/* Lets go of a held file, or of all if `file` is 0. */
void mirror_release(struct mirror *tree, uint64_t file);

uint32_t mirror_link_count(const struct mirror *tree, const struct node *node);
uint32_t mirror_entry_count(const struct mirror *tree, uint64_t directory);
bool mirror_is_within(struct mirror *tree, uint64_t file, uint64_t directory);

void node_punch(struct node *node, uint64_t offset, uint64_t end);
void node_write(struct node *node, struct run run);
void node_read(const struct node *node, const uint8_t *noise, uint64_t offset, size_t length,
               uint8_t *bytes);
