#include "reliability/lost.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct lost_name lost_parent_name(uint64_t parent)
{
	struct lost_name name;

	(void)snprintf(name.text, sizeof(name.text), "#%" PRIu64, parent);
	return name;
}

struct lost_name lost_name(const char *name, uint64_t file, uint32_t attempt, const char *suffix)
{
	char mark[sizeof("#18446744073709551615.4294967295")] = "";
	struct lost_name result;

	assert(strlen(suffix) + sizeof(mark) < POOL_MAX_NAME_BYTES);
	if (attempt)
		(void)snprintf(mark, sizeof(mark), "#%" PRIu64 ".%" PRIu32, file, attempt);
	(void)snprintf(result.text, sizeof(result.text), "%.*s%s%s",
	               (int)(POOL_MAX_NAME_BYTES - strlen(mark) - strlen(suffix)), name, mark,
	               suffix);
	return result;
}
