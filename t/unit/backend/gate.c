#include "backend/gate.h"

#include <criterion/criterion.h>
#include <glib.h>

struct request {
	struct gate *gate;
	enum lifetime lifetime;
	struct gate_pass pass;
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

	request->pass = gate_enter(request->gate, request->lifetime);
	request->place = g_atomic_int_add(request->entered, 1);
	return NULL;
}

/* Writes enter until the gate is full and one has to wait; a read then comes after it. */
Test(gate, a_read_overtakes_a_write_that_waits, .timeout = 60)
{
	const struct env env = { .steady_ns = stopped_clock, .threads = true };
	struct gate *gate = gate_new(&env);
	struct gate_pass passes[16];
	gint entered = 0;
	struct request write = { gate, LIFETIME_WRITE_BACK, .entered = &entered };
	struct request read = { gate, LIFETIME_AWAITED, .entered = &entered };
	struct request *const arrivals[] = { &write, &read };
	GThread *threads[2];

	gate_set_ordered(gate, true);
	for (int i = 0; i < 16; i++)
		passes[i] = gate_enter(gate, LIFETIME_WRITE_BACK);
	for (uint32_t i = 0; i < 2; i++) {
		threads[i] = g_thread_new("request", enter, arrivals[i]);
		while (gate_traffic(gate).depth < 17 + i)
			g_usleep(100);
	}
	for (int i = 0; i < 16; i++) {
		gate_leave(gate, passes[i], 0, 1);
		while (g_atomic_int_get(&entered) < 1)
			g_usleep(100);
	}
	for (int i = 0; i < 2; i++) {
		g_thread_join(threads[i]);
		gate_leave(gate, arrivals[i]->pass, 0, 0);
	}
	cr_assert(read.place == 0 && write.place == 1);
	cr_assert_eq(gate_traffic(gate).depth, 0);
	gate_free(gate);
}
