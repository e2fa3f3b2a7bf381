#include "backend/iosched.h"

#include <criterion/criterion.h>
#include <glib.h>

struct request {
	struct iosched *iosched;
	enum lifetime lifetime;
	struct iosched_ticket ticket;
	gint *entered;
	gint place;
};

static int64_t stopped_clock(void *context)
{
	(void)context;
	return NS_PER_S;
}

static void *enter(void *context)
{
	struct request *request = context;

	request->ticket = iosched_enter(request->iosched, request->lifetime);
	request->place = g_atomic_int_add(request->entered, 1);
	return NULL;
}

/* Writes enter until the scheduler is saturated and one has to wait; a read then comes after it. */
Test(iosched, a_read_overtakes_a_write_that_waits, .timeout = 60)
{
	const struct env env = { .steady_ns = stopped_clock, .threads = true };
	struct iosched *iosched = iosched_new(&env);
	struct iosched_ticket tickets[16];
	gint entered = 0;
	struct request write = { iosched, LIFETIME_WRITE_BACK, .entered = &entered };
	struct request read = { iosched, LIFETIME_AWAITED, .entered = &entered };
	struct request *const arrivals[] = { &write, &read };
	GThread *threads[2];

	iosched_set_ordered(iosched, true);
	for (int i = 0; i < 16; i++)
		tickets[i] = iosched_enter(iosched, LIFETIME_WRITE_BACK);
	for (uint32_t i = 0; i < 2; i++) {
		threads[i] = g_thread_new("request", enter, arrivals[i]);
		while (iosched_traffic(iosched).depth < 17 + i)
			g_usleep(100);
	}
	for (int i = 0; i < 16; i++) {
		iosched_leave(iosched, tickets[i], 0, 1);
		while (g_atomic_int_get(&entered) < 1)
			g_usleep(100);
	}
	for (int i = 0; i < 2; i++) {
		g_thread_join(threads[i]);
		iosched_leave(iosched, arrivals[i]->ticket, 0, 0);
	}
	cr_assert(read.place == 0 && write.place == 1);
	cr_assert_eq(iosched_traffic(iosched).depth, 0);
	iosched_free(iosched);
}
