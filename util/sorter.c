#include "util/sorter.h"

#include "util/error.h"
#include "util/hostio.h"
#include "util/memory.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <unistd.h>

enum {
	RUN_BUFFER_BYTES = 32768,
	SPILL_BUFFER_BYTES = 1 << 20,
};

/* In a spilled run, each entry is followed by its value. */
struct entry {
	struct sorter_key key;
	uint32_t offset;
	uint32_t length;
};

struct run {
	off_t next;
	off_t end;
	struct entry entry; /* the one in front; its offset is within `buffer` */
	size_t used;
	size_t filled;
	uint8_t buffer[RUN_BUFFER_BYTES];
};

struct sorter {
	const char *directory;
	size_t memory_bytes;
	struct writer entries; /* of struct entry */
	struct writer values;
	size_t taken;
	bool taking;
	int failure;
	int file;
	off_t file_bytes;
	GPtrArray *runs; /* a heap, while taking */
};

static int compare_entries(const void *a, const void *b)
{
	const struct entry *first = a;
	const struct entry *second = b;

	for (size_t i = 0; i < SORTER_KEY_WORDS; i++)
		if (first->key.words[i] != second->key.words[i])
			return first->key.words[i] < second->key.words[i] ? -1 : 1;
	return (first->offset > second->offset) - (first->offset < second->offset);
}

struct sorter *sorter_new(const char *directory, size_t memory_bytes)
{
	struct sorter *sorter = MEM_NEW(struct sorter, 1);

	sorter->directory = directory;
	sorter->memory_bytes = memory_bytes;
	sorter->file = -1;
	sorter->runs = g_ptr_array_new_with_free_func(free);
	return sorter;
}

void sorter_free(struct sorter *sorter)
{
	if (!sorter)
		return;
	hostio_close(&sorter->file);
	g_ptr_array_unref(sorter->runs);
	writer_free(&sorter->entries);
	writer_free(&sorter->values);
	free(sorter);
}

static size_t entry_count(const struct sorter *sorter)
{
	return sorter->entries.length / sizeof(struct entry);
}

static const struct entry *entry_at(const struct sorter *sorter, size_t index)
{
	assert(index < entry_count(sorter));
	return (const struct entry *)(const void *)sorter->entries.bytes + index;
}

static void sort_entries(struct sorter *sorter)
{
	if (sorter->entries.length)
		qsort(sorter->entries.bytes, entry_count(sorter), sizeof(struct entry),
		      compare_entries);
}

static int append_to_file(struct sorter *sorter, struct writer *out)
{
	TRY(hostio_write(sorter->file, out->bytes, out->length, (uint64_t)sorter->file_bytes));
	sorter->file_bytes += (off_t)out->length;
	out->length = 0;
	return 0;
}

static int spill(struct sorter *sorter)
{
	AUTO_WRITER struct writer out = { 0 };

	if (sorter->file < 0) {
		g_autofree char *path = g_build_filename(sorter->directory, "sort-XXXXXX", NULL);

		sorter->file = mkostemp(path, O_CLOEXEC);
		if (sorter->file < 0 || unlink(path) < 0)
			return -errno;
	}

	struct run *run = MEM_NEW(struct run, 1);

	run->next = sorter->file_bytes;
	g_ptr_array_add(sorter->runs, run);
	sort_entries(sorter);
	for (size_t i = 0; i < entry_count(sorter); i++) {
		const struct entry *entry = entry_at(sorter, i);

		put_bytes(&out, entry, sizeof(*entry));
		if (entry->length)
			put_bytes(&out, sorter->values.bytes + entry->offset, entry->length);
		if (out.length >= SPILL_BUFFER_BYTES)
			TRY(append_to_file(sorter, &out));
	}
	TRY(append_to_file(sorter, &out));
	run->end = sorter->file_bytes;
	sorter->entries.length = 0;
	sorter->values.length = 0;
	return 0;
}

void sorter_add(struct sorter *sorter, const struct sorter_key *key, const void *value,
                size_t length)
{
	const struct entry entry = { *key, (uint32_t)sorter->values.length, (uint32_t)length };

	assert(!sorter->taking && length <= SORTER_MAX_VALUE_BYTES);
	if (sorter->failure)
		return;
	put_bytes(&sorter->entries, &entry, sizeof(entry));
	put_bytes(&sorter->values, value, length);
	if (sorter->entries.length + sorter->values.length >= sorter->memory_bytes)
		sorter->failure = spill(sorter);
}

/* Brings the run's next entry to the front. Returns 0 if there is none. */
static int advance(const struct sorter *sorter, struct run *run)
{
	assert(run->used <= run->filled && run->filled <= RUN_BUFFER_BYTES);
	assert(run->next <= run->end);
	if (run->filled - run->used < sizeof(struct entry) + SORTER_MAX_VALUE_BYTES) {
		run->filled -= run->used;
		memmove(run->buffer, run->buffer + run->used, run->filled);
		run->used = 0;

		const size_t wanted =
		        MIN(RUN_BUFFER_BYTES - run->filled, (size_t)(run->end - run->next));

		if (wanted && pread(sorter->file, run->buffer + run->filled, wanted, run->next) !=
		                      (ssize_t)wanted)
			return -EIO;
		run->filled += wanted;
		run->next += (off_t)wanted;
	}
	if (run->used == run->filled)
		return 0;
	memcpy(&run->entry, run->buffer + run->used, sizeof(run->entry));
	run->entry.offset = (uint32_t)(run->used + sizeof(run->entry));
	run->used = (size_t)run->entry.offset + run->entry.length;
	return run->used <= run->filled ? 1 : -EIO;
}

static void sift_down(GPtrArray *heap, uint32_t index)
{
	struct run **runs = (struct run **)heap->pdata;

	for (uint32_t child; (child = 2 * index + 1) < heap->len; index = child) {
		if (child + 1 < heap->len &&
		    compare_entries(&runs[child + 1]->entry, &runs[child]->entry) < 0)
			child++;
		if (compare_entries(&runs[child]->entry, &runs[index]->entry) >= 0)
			break;

		struct run *moved = runs[index];

		runs[index] = runs[child];
		runs[child] = moved;
	}
}

static int start_merge(struct sorter *sorter)
{
	assert(sorter->taking && sorter->file >= 0);
	if (sorter->entries.length)
		TRY(spill(sorter));
	writer_free(&sorter->entries);
	writer_free(&sorter->values);
	for (uint32_t i = 0; i < sorter->runs->len; i++)
		TRY(advance(sorter, sorter->runs->pdata[i]));
	for (uint32_t i = sorter->runs->len; i-- > 0;)
		sift_down(sorter->runs, i);
	return 0;
}

static int drop_front(struct sorter *sorter)
{
	const int more = sorter->runs->len ? advance(sorter, sorter->runs->pdata[0]) : 1;

	TRY(more);
	if (!more)
		g_ptr_array_remove_index_fast(sorter->runs, 0);
	sift_down(sorter->runs, 0);
	return 0;
}

int sorter_next(struct sorter *sorter, struct sorter_key *key, struct reader *value)
{
	const bool first = !sorter->taking;

	sorter->taking = true;
	TRY(sorter->failure);
	if (sorter->file < 0) {
		if (first)
			sort_entries(sorter);
		if (sorter->taken == entry_count(sorter))
			return 0;

		const struct entry *entry = entry_at(sorter, sorter->taken++);

		*key = entry->key;
		*value = reader_of(entry->length ? sorter->values.bytes + entry->offset : NULL,
		                   entry->length);
		return 1;
	}
	sorter->failure = first ? start_merge(sorter) : drop_front(sorter);
	TRY(sorter->failure);
	if (!sorter->runs->len)
		return 0;

	const struct run *run = sorter->runs->pdata[0];

	*key = run->entry.key;
	*value = reader_of(run->buffer + run->entry.offset, run->entry.length);
	return 1;
}
