/* The linker sends each call of pool/background/cleaner.h through here. */
#include "t/sim/sim.h"

#include "pool/background/cleaner.h"

typeof(cleaner_make_room) __real_cleaner_make_room, __wrap_cleaner_make_room;
typeof(cleaner_tidy) __real_cleaner_tidy, __wrap_cleaner_tidy;
typeof(cleaner_free_segment) __real_cleaner_free_segment, __wrap_cleaner_free_segment;

static uint32_t calls_under_way;

static int end_call(int result)
{
	calls_under_way--;
	return result;
}

int __wrap_cleaner_make_room(struct pool *pool, uint64_t bytes)
{
	calls_under_way++;
	return end_call(__real_cleaner_make_room(pool, bytes));
}

int __wrap_cleaner_tidy(struct pool *pool, bool quiet)
{
	calls_under_way++;
	return end_call(__real_cleaner_tidy(pool, quiet));
}

int __wrap_cleaner_free_segment(struct pool *pool, struct disk *disk, uint32_t segment)
{
	calls_under_way++;
	return end_call(__real_cleaner_free_segment(pool, disk, segment));
}

bool cleaner_is_at_work(void)
{
	return calls_under_way > 0;
}
