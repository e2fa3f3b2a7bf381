/* The linker sends each call of pool/background/cleaner.h through here. */
#include "t/sim/sim.h"

#include "pool/background/cleaner.h"

typeof(clean_for) __real_clean_for, __wrap_clean_for;
typeof(clean_some) __real_clean_some, __wrap_clean_some;
typeof(clean_segment) __real_clean_segment, __wrap_clean_segment;

static uint32_t calls_under_way;

static int end_call(int result)
{
	calls_under_way--;
	return result;
}

int __wrap_clean_for(struct pool *pool, uint64_t bytes)
{
	calls_under_way++;
	return end_call(__real_clean_for(pool, bytes));
}

int __wrap_clean_some(struct pool *pool, bool quiet)
{
	calls_under_way++;
	return end_call(__real_clean_some(pool, quiet));
}

int __wrap_clean_segment(struct pool *pool, struct disk *disk, uint32_t segment)
{
	calls_under_way++;
	return end_call(__real_clean_segment(pool, disk, segment));
}

bool cleaner_is_at_work(void)
{
	return calls_under_way > 0;
}
