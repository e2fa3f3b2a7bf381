#include "util/bytes.h"

#include "util/memory.h"

#include <assert.h>
#include <endian.h>
#include <stdlib.h>
#include <string.h>

enum {
	MAX_VARINT_BYTES = 10
};

void writer_free(struct writer *writer)
{
	free(writer->bytes);
	*writer = (struct writer){ 0 };
}

uint8_t *put_room(struct writer *writer, size_t length)
{
	assert(writer->length <= writer->capacity);
	if (!writer->bytes || length > writer->capacity - writer->length) {
		writer->capacity = 2 * writer->length + length + 128;
		writer->bytes = mem_resize(writer->bytes, writer->capacity, 1);
	}
	writer->length += length;
	return writer->bytes + writer->length - length;
}

void put_bytes(struct writer *writer, const void *bytes, size_t length)
{
	if (length)
		memcpy(put_room(writer, length), bytes, length);
}

static void put_fixed(struct writer *writer, uint64_t value, size_t width)
{
	const uint64_t little = htole64(value);

	put_bytes(writer, &little, width);
}

void put_u8(struct writer *writer, uint8_t value)
{
	put_fixed(writer, value, sizeof(value));
}

void put_u16(struct writer *writer, uint16_t value)
{
	put_fixed(writer, value, sizeof(value));
}

void put_u32(struct writer *writer, uint32_t value)
{
	put_fixed(writer, value, sizeof(value));
}

void put_u64(struct writer *writer, uint64_t value)
{
	put_fixed(writer, value, sizeof(value));
}

void put_varint(struct writer *writer, uint64_t value)
{
	uint8_t *target = put_room(writer, MAX_VARINT_BYTES);
	size_t used = 0;

	for (; value >= 0x80; value >>= 7)
		target[used++] = (uint8_t)(value | 0x80);
	target[used++] = (uint8_t)value;
	writer->length -= MAX_VARINT_BYTES - used;
}

void put_signed(struct writer *writer, int64_t value)
{
	const uint64_t doubled = (uint64_t)value << 1;

	put_varint(writer, value < 0 ? ~doubled : doubled);
}

void put_blob(struct writer *writer, const void *bytes, size_t length)
{
	put_varint(writer, length);
	put_bytes(writer, bytes, length);
}

void put_string(struct writer *writer, const char *text)
{
	put_blob(writer, text, text ? strlen(text) : 0);
}

struct reader reader_of(const void *bytes, size_t length)
{
	return (struct reader){ .bytes = bytes ? bytes : (const void *)"", .left = length };
}

bool reader_require(struct reader *reader, bool condition)
{
	if (!condition) {
		reader->failed = true;
		reader->left = 0;
	}
	return !reader->failed;
}

const uint8_t *get_bytes(struct reader *reader, size_t length)
{
	if (!reader_require(reader, length <= reader->left))
		return NULL;
	reader->bytes += length;
	reader->left -= length;
	return reader->bytes - length;
}

void get_copy(struct reader *reader, void *target, size_t length)
{
	const uint8_t *source = get_bytes(reader, length);

	if (source)
		memcpy(target, source, length);
	else
		memset(target, 0, length);
}

static uint64_t get_fixed(struct reader *reader, size_t width)
{
	uint64_t little = 0;

	get_copy(reader, &little, width);
	return le64toh(little);
}

uint8_t get_u8(struct reader *reader)
{
	return (uint8_t)get_fixed(reader, sizeof(uint8_t));
}

uint16_t get_u16(struct reader *reader)
{
	return (uint16_t)get_fixed(reader, sizeof(uint16_t));
}

uint32_t get_u32(struct reader *reader)
{
	return (uint32_t)get_fixed(reader, sizeof(uint32_t));
}

uint64_t get_u64(struct reader *reader)
{
	return get_fixed(reader, sizeof(uint64_t));
}

uint64_t get_varint(struct reader *reader)
{
	const uint8_t *bytes = reader->bytes;
	const size_t most = reader->left < MAX_VARINT_BYTES ? reader->left : MAX_VARINT_BYTES;
	uint64_t value = 0;

	for (size_t i = 0; i < most; i++) {
		value |= (uint64_t)(bytes[i] & 0x7f) << 7 * i;
		if (bytes[i] >= 0x80)
			continue;
		if (i == MAX_VARINT_BYTES - 1 && bytes[i] > 1)
			break;
		reader->bytes += i + 1;
		reader->left -= i + 1;
		return value;
	}
	reader_require(reader, false);
	return 0;
}

uint32_t get_bounded(struct reader *reader, uint32_t most)
{
	const uint64_t value = get_varint(reader);

	return reader_require(reader, value <= most) ? (uint32_t)value : 0;
}

uint32_t get_count(struct reader *reader, uint32_t most)
{
	const uint32_t count = get_bounded(reader, most);

	return reader_require(reader, count <= reader->left) ? count : 0;
}

int64_t get_signed(struct reader *reader)
{
	const uint64_t value = get_varint(reader);

	return (int64_t)(value & 1 ? ~(value >> 1) : value >> 1);
}

struct reader get_blob(struct reader *reader)
{
	const uint32_t length = get_count(reader, UINT32_MAX);
	struct reader blob = reader_of(get_bytes(reader, length), length);

	reader_require(&blob, !reader->failed);
	return blob;
}

char *get_string(struct reader *reader)
{
	const struct reader blob = get_blob(reader);
	char *text = mem_zeroed(blob.left + 1, 1);

	if (reader_require(reader, !memchr(blob.bytes, 0, blob.left)))
		memcpy(text, blob.bytes, blob.left);
	return text;
}

void store_u64(uint8_t *target, uint64_t value)
{
	const uint64_t little = htole64(value);

	memcpy(target, &little, sizeof(little));
}

uint64_t load_u64(const uint8_t *source)
{
	uint64_t little;

	memcpy(&little, source, sizeof(little));
	return le64toh(little);
}
