/* The file page is the inode as the disks have it: all that is known of a file but its data.
 * docs/format-pages.md gives every byte.
 *
 * Most pages are just a *head*. Links and xattrs that do not fit there go into numbered overflow
 * records, the *spills*, so that a change rewrites only the head and a spill or two.
 *
 * The decoders take any bytes at all. Nothing here does I/O. */
#pragma once

#include "pool/pool.h"

#include <time.h>

#define FILE_PAGE_HEAD_LINKS UINT32_C(8)
#define FILE_PAGE_SPILL_LINKS UINT32_C(32)
/* No encoded link is longer than this plus its name. */
#define FILE_PAGE_LINK_BYTES UINT32_C(23)
#define FILE_PAGE_INLINE_XATTR_BYTES UINT32_C(1024)
#define FILE_PAGE_XATTR_CHUNK_BYTES UINT32_C(8192)
/* Spills below this hold xattrs, and those from it on hold links. */
#define FILE_PAGE_FIRST_LINK_SPILL UINT32_C(256)
/* "." and ".." come before it in a listing. */
#define FILE_PAGE_FIRST_COOKIE UINT64_C(3)

/* The settings that a file has of its own, and not from its directory. */
enum file_page_setting {
	FILE_PAGE_OWN_COPIES = 1 << 0,
	FILE_PAGE_OWN_LAYOUT = 1 << 1,
	FILE_PAGE_OWN_QOS = 1 << 2,
};

struct file_page_directory {
	uint64_t next_cookie;
	uint64_t entries;
	uint64_t subdirectories;
};

/* Owns its pointers. */
struct file_page {
	uint32_t mode;
	uint32_t uid;
	uint32_t gid;
	uint32_t flags;
	uint64_t size;
	uint64_t blocks; /* that are not holes; none lies past `size` */
	uint64_t rdev;
	struct timespec ctime;
	struct timespec mtime;
	struct timespec atime;
	struct timespec birth;
	struct file_page_directory directory;
	uint32_t link_count;
	uint32_t own_settings;
	uint32_t qos_us; /* 0: the pool's */
	uint32_t xattr_bytes;
	uint32_t unknown_bytes;
	char *target;
	uint8_t *xattrs;  /* an xattr list; NULL if empty, or in spills that are not yet read */
	uint8_t *unknown; /* attributes of later versions, as they were encoded */
};

struct file_page_links {
	struct pool_link links[FILE_PAGE_SPILL_LINKS];
	uint32_t count;
};

void file_page_free(struct file_page *page);

/* Of a d_type. */
bool file_page_type_is_valid(uint32_t type);
/* Neither empty, too long, "." nor "..", and without '/' or NUL. */
bool file_page_name_is_valid(const void *name, size_t length);

/* `links` are the first of the file's. */
void file_page_put_head(struct writer *out, const struct file_page *page,
                        const struct file_page_links *links);
/* The most that file_page_put_head writes, leaving out the links. */
uint32_t file_page_head_bound(const struct file_page *page);
/* On failure `page` owns nothing. The names in `links` point into the input. */
bool file_page_get_head(struct reader in, uint64_t file, struct file_page *page,
                        struct file_page_links *links);

/* The spill of a link that is not in the head, and the first link of such a spill. */
uint32_t file_page_spill_of_link(uint32_t position);
uint32_t file_page_first_link_of(uint32_t spill);
void file_page_put_links(struct writer *out, const struct file_page_links *links);
bool file_page_get_links(struct reader in, uint64_t file, struct file_page_links *links);

/* How many spills an xattr list of this length takes, and how much of it is in one of them. */
uint32_t file_page_xattr_chunks(uint32_t xattr_bytes);
uint32_t file_page_chunk_bytes(uint32_t xattr_bytes, uint32_t chunk);
void file_page_put_chunk(struct writer *out, const struct file_page *page, uint32_t chunk);
/* The chunk's bytes within the input; NULL unless there are exactly `length` of them. */
const uint8_t *file_page_get_chunk(struct reader in, uint32_t length);

pool_links_fn file_page_visit_links;
