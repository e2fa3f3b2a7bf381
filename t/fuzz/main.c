#include "t/fuzz/fuzz.h"

#include "backend/record.h"

#include <glib.h>
#include <stdio.h>
#include <stdlib.h>

static const struct {
	const char *name;
	fuzz_target *run;
} TARGETS[] = {
	{ "label", fuzz_label },     { "record", fuzz_record },   { "summary", fuzz_summary },
	{ "state", fuzz_state },     { "page", fuzz_page },       { "file-page", fuzz_file_page },
	{ "members", fuzz_members }, { "message", fuzz_message }, { "pool", fuzz_pool },
	{ "catalog", fuzz_catalog },
};

/* The linker's --wrap and libFuzzer fix these names. */
uint64_t __wrap_hash_bytes(const void *bytes, size_t length, uint64_t seed);
typeof(piece_is_good) __wrap_piece_is_good;
int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static fuzz_target *chosen;

/* It touches both ends, so that ASan still sees a sum that runs out of bounds. */
uint64_t __wrap_hash_bytes(const void *bytes, size_t length, uint64_t seed)
{
	const volatile uint8_t *summed = bytes;

	(void)seed;
	if (length)
		(void)(summed[0] + summed[length - 1]);
	return 0;
}

/* A piece's sum has a second step, which the above does not replace. Any but one value passes. */
bool __wrap_piece_is_good(const struct piece_owner *owner, uint32_t offset, const uint8_t *stored,
                          uint32_t length)
{
	(void)owner;
	(void)offset;
	(void)__wrap_hash_bytes(stored, length, 0);
	return load_u64(stored + length) != UINT64_MAX;
}

/* With no target named, it lists them. */
int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	const char *name = getenv("OSDFS_FUZZ_TARGET");

	(void)argc;
	(void)argv;
	for (size_t i = 0; i < G_N_ELEMENTS(TARGETS); i++) {
		if (!name)
			puts(TARGETS[i].name);
		else if (g_str_equal(name, TARGETS[i].name))
			chosen = TARGETS[i].run;
	}
	if (!chosen && name)
		(void)fprintf(stderr, "There is no target named %s.\n", name);
	if (!chosen)
		exit(name ? EXIT_FAILURE : EXIT_SUCCESS);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	chosen(reader_of(bytes, length));
	return 0;
}
