#include "mds/file_page.h"

#include "mds/mds.h"
#include "mds/xattr_list.h"
#include "util/memory.h"

#include <assert.h>
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

enum payload_kind {
	KIND_HEAD = 1,
	KIND_LINKS = 2,
	KIND_XATTRS = 3,
};

enum tag {
	TAG_DEVICE = 1,
	TAG_FLAGS = 2,
	TAG_TARGET = 3,
	TAG_DIRECTORY = 4,
	TAG_OWN_SETTINGS = 5,
	TAG_LINK_COUNT = 6,
	TAG_XATTRS = 7,
	TAG_XATTR_BYTES = 8,
	TAG_QOS = 9,
	TAG_LAST_KNOWN = TAG_QOS,
};

enum {
	MAX_UNKNOWN_BYTES = 4096,
	/* The fixed fields and the numeric attributes, each at its longest. */
	MAX_NUMBER_BYTES = 183,
};

void file_page_free(struct file_page *page)
{
	free(page->target);
	free(page->xattrs);
	free(page->unknown);
	*page = (struct file_page){ 0 };
}

bool file_page_name_is_valid(const void *name, size_t length)
{
	if (length == 0 || length > POOL_MAX_NAME_BYTES)
		return false;
	if (length <= 2 && memcmp(name, "..", length) == 0)
		return false;
	return !memchr(name, '/', length) && !memchr(name, 0, length);
}

bool file_page_type_is_valid(uint32_t type)
{
	return type == DT_REG || type == DT_DIR || type == DT_LNK || type == DT_FIFO ||
	       type == DT_SOCK || type == DT_CHR || type == DT_BLK;
}

/* Links */

static void put_link_group(struct writer *out, const struct file_page_links *links)
{
	put_varint(out, links->count);
	for (uint32_t i = 0; i < links->count; i++) {
		const struct pool_link *link = &links->links[i];

		put_varint(out, link->parent);
		put_varint(out, link->cookie);
		put_u8(out, link->type);
		put_blob(out, link->name, link->name_length);
	}
}

static bool link_is_valid(const struct pool_link *link, uint64_t file)
{
	if (!file_page_type_is_valid(link->type) ||
	    !file_page_name_is_valid(link->name, link->name_length))
		return false;
	if (file == MDS_ROOT || link->parent == file || link->parent > INT64_MAX ||
	    link->cookie > INT64_MAX)
		return false;
	return link->parent ? link->cookie >= FILE_PAGE_FIRST_COOKIE : link->cookie == file;
}

static bool get_link_group(struct reader *in, uint64_t file, uint32_t most,
                           struct file_page_links *links)
{
	links->count = get_count(in, most);
	for (uint32_t i = 0; i < links->count && !in->failed; i++) {
		struct pool_link *link = &links->links[i];

		link->parent = get_varint(in);
		link->cookie = get_varint(in);
		link->type = get_u8(in);
		link->name_length = get_count(in, POOL_MAX_NAME_BYTES);
		link->name = get_bytes(in, link->name_length);
		reader_require(in, !in->failed && link_is_valid(link, file));
	}
	return !in->failed;
}

uint32_t file_page_spill_of_link(uint32_t position)
{
	assert(position >= FILE_PAGE_HEAD_LINKS);
	return FILE_PAGE_FIRST_LINK_SPILL +
	       (position - FILE_PAGE_HEAD_LINKS) / FILE_PAGE_SPILL_LINKS;
}

uint32_t file_page_first_link_of(uint32_t spill)
{
	assert(spill >= FILE_PAGE_FIRST_LINK_SPILL);
	return FILE_PAGE_HEAD_LINKS + (spill - FILE_PAGE_FIRST_LINK_SPILL) * FILE_PAGE_SPILL_LINKS;
}

void file_page_put_links(struct writer *out, const struct file_page_links *links)
{
	put_u8(out, KIND_LINKS);
	put_link_group(out, links);
}

bool file_page_get_links(struct reader in, uint64_t file, struct file_page_links *links)
{
	if (get_u8(&in) != KIND_LINKS || !get_link_group(&in, file, FILE_PAGE_SPILL_LINKS, links))
		return false;
	for (uint32_t i = 0; i < links->count; i++)
		if (links->links[i].parent == 0)
			return false;
	return in.left == 0;
}

void file_page_visit_links(uint64_t file, const uint8_t *payload, size_t length,
                           pool_link_visitor *visit, void *context)
{
	struct reader in = reader_of(payload, length);
	struct file_page_links links;
	const bool valid = get_u8(&in) == KIND_HEAD
	                           ? get_link_group(&in, file, FILE_PAGE_HEAD_LINKS, &links)
	                           : file_page_get_links(reader_of(payload, length), file, &links);

	for (uint32_t i = 0; valid && i < links.count; i++)
		visit(context, &links.links[i]);
}

/* Xattr chunks */

uint32_t file_page_xattr_chunks(uint32_t xattr_bytes)
{
	return xattr_bytes <= FILE_PAGE_INLINE_XATTR_BYTES
	               ? 0
	               : (xattr_bytes + FILE_PAGE_XATTR_CHUNK_BYTES - 1) /
	                         FILE_PAGE_XATTR_CHUNK_BYTES;
}

uint32_t file_page_chunk_bytes(uint32_t xattr_bytes, uint32_t chunk)
{
	if (chunk >= file_page_xattr_chunks(xattr_bytes))
		return 0;

	const uint32_t left = xattr_bytes - chunk * FILE_PAGE_XATTR_CHUNK_BYTES;

	return left < FILE_PAGE_XATTR_CHUNK_BYTES ? left : FILE_PAGE_XATTR_CHUNK_BYTES;
}

void file_page_put_chunk(struct writer *out, const struct file_page *page, uint32_t chunk)
{
	assert(page->xattrs && chunk < file_page_xattr_chunks(page->xattr_bytes));
	put_u8(out, KIND_XATTRS);
	put_bytes(out, page->xattrs + (size_t)chunk * FILE_PAGE_XATTR_CHUNK_BYTES,
	          file_page_chunk_bytes(page->xattr_bytes, chunk));
}

const uint8_t *file_page_get_chunk(struct reader in, uint32_t length)
{
	return get_u8(&in) == KIND_XATTRS && in.left == length ? in.bytes : NULL;
}

/* The head */

/* Seconds count from `base` and wrap, so that any two times have a difference. */
static void put_time(struct writer *out, struct timespec time, int64_t base)
{
	put_signed(out, (int64_t)((uint64_t)time.tv_sec - (uint64_t)base));
	put_varint(out, (uint64_t)time.tv_nsec);
}

static struct timespec get_time(struct reader *in, int64_t base)
{
	struct timespec time = { .tv_sec = (time_t)((uint64_t)get_signed(in) + (uint64_t)base) };

	time.tv_nsec = (long)get_bounded(in, NS_PER_S - 1);
	return time;
}

/* The length of such a body always fits one byte. */
static void put_numbers(struct writer *out, enum tag tag, const uint64_t *numbers, size_t count)
{
	put_varint(out, tag);
	put_u8(out, 0);

	const size_t start = out->length;

	for (size_t i = 0; i < count; i++)
		put_varint(out, numbers[i]);
	assert(out->length - start < 0x80);
	out->bytes[start - 1] = (uint8_t)(out->length - start);
}

static void put_unless_zero(struct writer *out, enum tag tag, uint64_t number)
{
	if (number)
		put_numbers(out, tag, &number, 1);
}

static void put_attributes(struct writer *out, const struct file_page *page)
{
	const struct file_page_directory *directory = &page->directory;

	put_unless_zero(out, TAG_DEVICE, page->rdev);
	put_unless_zero(out, TAG_FLAGS, page->flags);
	if (page->target) {
		put_varint(out, TAG_TARGET);
		put_string(out, page->target);
	}
	if (S_ISDIR(page->mode))
		put_numbers(out, TAG_DIRECTORY,
		            (const uint64_t[]){ directory->next_cookie, directory->entries,
		                                directory->subdirectories },
		            3);
	put_unless_zero(out, TAG_OWN_SETTINGS, page->own_settings);
	if (page->link_count > FILE_PAGE_HEAD_LINKS)
		put_unless_zero(out, TAG_LINK_COUNT, page->link_count);
	if (file_page_xattr_chunks(page->xattr_bytes)) {
		put_unless_zero(out, TAG_XATTR_BYTES, page->xattr_bytes);
	} else if (page->xattr_bytes) {
		put_varint(out, TAG_XATTRS);
		put_blob(out, page->xattrs, page->xattr_bytes);
	}
	put_unless_zero(out, TAG_QOS, page->qos_us);
	put_bytes(out, page->unknown, page->unknown_bytes);
}

void file_page_put_head(struct writer *out, const struct file_page *page,
                        const struct file_page_links *links)
{
	put_u8(out, KIND_HEAD);
	put_link_group(out, links);
	put_varint(out, page->mode);
	put_varint(out, page->uid);
	put_varint(out, page->gid);
	put_varint(out, page->size);
	put_varint(out, page->blocks);
	put_time(out, page->ctime, 0);
	put_time(out, page->mtime, page->ctime.tv_sec);
	put_time(out, page->atime, page->ctime.tv_sec);
	put_time(out, page->birth, page->ctime.tv_sec);
	put_attributes(out, page);
}

uint32_t file_page_head_bound(const struct file_page *page)
{
	return MAX_NUMBER_BYTES + (page->target ? (uint32_t)page->size : 0) + page->unknown_bytes +
	       (file_page_xattr_chunks(page->xattr_bytes) ? 0 : page->xattr_bytes);
}

static bool get_target(struct reader body, struct file_page *page)
{
	if (body.left == 0 || body.left > MDS_MAX_TARGET_BYTES || body.left != page->size ||
	    memchr(body.bytes, 0, body.left))
		return false;
	page->target = mem_zeroed(body.left + 1, 1);
	memcpy(page->target, body.bytes, body.left);
	return true;
}

static bool get_inline_xattrs(struct reader body, struct file_page *page)
{
	if (body.left == 0 || body.left > FILE_PAGE_INLINE_XATTR_BYTES ||
	    !xattr_list_is_valid(body))
		return false;
	page->xattrs = mem_copy(body.bytes, body.left);
	page->xattr_bytes = (uint32_t)body.left;
	return true;
}

static bool get_attribute(enum tag tag, struct reader body, struct file_page *page)
{
	switch (tag) {
	case TAG_DEVICE:
		page->rdev = get_varint(&body);
		break;
	case TAG_FLAGS:
		page->flags = get_bounded(&body, UINT32_MAX);
		break;
	case TAG_TARGET:
		return get_target(body, page);
	case TAG_DIRECTORY:
		page->directory.next_cookie = get_varint(&body);
		page->directory.entries = get_varint(&body);
		page->directory.subdirectories = get_varint(&body);
		break;
	case TAG_OWN_SETTINGS:
		page->own_settings = get_bounded(&body, UINT32_MAX);
		break;
	case TAG_QOS:
		page->qos_us = get_bounded(&body, UINT32_MAX);
		break;
	case TAG_LINK_COUNT:
		reader_require(&body, page->link_count == FILE_PAGE_HEAD_LINKS);
		page->link_count = get_bounded(&body, MDS_MAX_LINKS);
		reader_require(&body, page->link_count > FILE_PAGE_HEAD_LINKS);
		break;
	case TAG_XATTRS:
		return get_inline_xattrs(body, page);
	case TAG_XATTR_BYTES:
		page->xattr_bytes = get_bounded(&body, XATTR_LIST_MAX_BYTES);
		reader_require(&body, !page->xattrs && file_page_xattr_chunks(page->xattr_bytes));
		break;
	}
	return !body.failed && body.left == 0;
}

static void get_attributes(struct reader *in, struct file_page *page)
{
	for (uint64_t last = 0; in->left;) {
		const struct reader rest = *in;
		const uint64_t tag = get_varint(in);
		const struct reader body = get_blob(in);

		if (!reader_require(in, tag > last))
			return;
		last = tag;
		if (tag <= TAG_LAST_KNOWN) {
			reader_require(in, get_attribute((enum tag)tag, body, page));
		} else if (!page->unknown && reader_require(in, rest.left <= MAX_UNKNOWN_BYTES)) {
			page->unknown = mem_copy(rest.bytes, rest.left);
			page->unknown_bytes = (uint32_t)rest.left;
		}
	}
}

static bool links_fit(const struct file_page *page, uint64_t file,
                      const struct file_page_links *links)
{
	for (uint32_t i = 0; i < links->count; i++)
		if (links->links[i].type != IFTODT(page->mode) ||
		    (links->links[i].parent == 0 && page->link_count > 1))
			return false;
	if (file == MDS_ROOT)
		return S_ISDIR(page->mode);
	return S_ISDIR(page->mode) ? page->link_count == 1 : page->link_count >= 1;
}

static bool fields_fit(const struct file_page *page)
{
	const uint64_t next_cookie = page->directory.next_cookie;

	if (!file_page_type_is_valid(IFTODT(page->mode)) ||
	    S_ISLNK(page->mode) != (page->target != NULL))
		return false;
	if (S_ISDIR(page->mode) &&
	    (next_cookie < FILE_PAGE_FIRST_COOKIE || next_cookie > INT64_MAX))
		return false;
	if (S_ISREG(page->mode))
		return page->size <= MDS_MAX_FILE_BYTES && page->blocks <= POOL_MAX_BLOCKS;
	return page->blocks == 0 && (page->size == 0 || page->target);
}

bool file_page_get_head(struct reader in, uint64_t file, struct file_page *page,
                        struct file_page_links *links)
{
	*page = (struct file_page){ 0 };
	if (get_u8(&in) != KIND_HEAD || !get_link_group(&in, file, FILE_PAGE_HEAD_LINKS, links))
		return false;
	page->link_count = links->count;
	page->mode = get_bounded(&in, S_IFMT | ALLPERMS);
	page->uid = get_bounded(&in, UINT32_MAX);
	page->gid = get_bounded(&in, UINT32_MAX);
	page->size = get_varint(&in);
	page->blocks = get_varint(&in);
	page->ctime = get_time(&in, 0);
	page->mtime = get_time(&in, page->ctime.tv_sec);
	page->atime = get_time(&in, page->ctime.tv_sec);
	page->birth = get_time(&in, page->ctime.tv_sec);
	get_attributes(&in, page);
	if (!in.failed && fields_fit(page) && links_fit(page, file, links))
		return true;
	file_page_free(page);
	return false;
}
