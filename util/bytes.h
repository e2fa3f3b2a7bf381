/* Little-endian encoding and decoding. Every byte on a disk passes through here.
 *
 * A reader never runs past its input: it turns `failed`, and yields zeros from then on. So a
 * decoder reads all of its fields and checks once. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A growing buffer. It starts zeroed; setting `length` to 0 empties it for reuse. */
struct writer {
	uint8_t *bytes;
	size_t length;
	size_t capacity;
};

void writer_free(struct writer *writer);
#define AUTO_WRITER __attribute__((cleanup(writer_free)))

/* Appends `length` bytes for the caller to fill. The pointer lasts until the next append. */
uint8_t *put_room(struct writer *writer, size_t length);
void put_bytes(struct writer *writer, const void *bytes, size_t length);
void put_u8(struct writer *writer, uint8_t value);
void put_u16(struct writer *writer, uint16_t value);
void put_u32(struct writer *writer, uint32_t value);
void put_u64(struct writer *writer, uint64_t value);
/* Seven bits a byte, lowest first; the top bit says that more follow. */
void put_varint(struct writer *writer, uint64_t value);
/* A varint of 2n for n >= 0, and of -2n - 1 for n < 0. */
void put_signed(struct writer *writer, int64_t value);
/* A varint length, then the bytes. */
void put_blob(struct writer *writer, const void *bytes, size_t length);
/* A blob without the terminator. NULL is written as the empty string. */
void put_string(struct writer *writer, const char *text);

struct reader {
	const uint8_t *bytes;
	size_t left;
	bool failed;
};

struct reader reader_of(const void *bytes, size_t length);
/* Fails the reader unless `condition` holds. Returns whether it is still good. */
bool reader_require(struct reader *reader, bool condition);

/* Points into the input; NULL on failure. */
const uint8_t *get_bytes(struct reader *reader, size_t length);
/* Copies out; zeros on failure. */
void get_copy(struct reader *reader, void *target, size_t length);
uint8_t get_u8(struct reader *reader);
uint16_t get_u16(struct reader *reader);
uint32_t get_u32(struct reader *reader);
uint64_t get_u64(struct reader *reader);
uint64_t get_varint(struct reader *reader);
/* A varint that fails the reader if it is above `most`. */
uint32_t get_bounded(struct reader *reader, uint32_t most);
/* A number of items to follow: at most `most`, and no more than there are bytes left. */
uint32_t get_count(struct reader *reader, uint32_t most);
int64_t get_signed(struct reader *reader);
/* A reader over the blob's bytes. */
struct reader get_blob(struct reader *reader);
/* Allocated, and never NULL. A string that holds a NUL fails the reader. */
char *get_string(struct reader *reader);

/* For fields at fixed places. */
void store_u64(uint8_t *target, uint64_t value);
uint64_t load_u64(const uint8_t *source);
