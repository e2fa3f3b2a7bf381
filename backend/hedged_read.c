#include "backend/hedged_read.h"

#include "backend/osd_private.h"
#include "util/memory.h"
#include "util/mutex.h"

struct attempt {
	struct hedge *hedge;
	struct hedged_copy copy;
	uint8_t *bytes;
	bool finished;
	int result;
};

/* The caller and each attempt's thread hold a reference, since the loser outlives the call. For the
 * same reason, each attempt reads into a buffer of its own. */
struct hedge {
	struct mutex lock;
	pthread_cond_t finished;
	uint32_t references;
	uint32_t started;
	struct attempt attempts[2];
};

static void unlock_and_unref(struct hedge *hedge)
{
	assert(mutex_is_held(&hedge->lock));
	assert(hedge->references > 0);

	const bool last = --hedge->references == 0;

	mutex_unlock(&hedge->lock);
	if (!last)
		return;
	free(hedge->attempts[0].bytes);
	free(hedge->attempts[1].bytes);
	free(hedge);
}

static void *run(void *argument)
{
	struct attempt *attempt = argument;
	struct osd *osd = attempt->copy.osd;
	bool done[RECORD_MAX_PIECES] = { false };
	const int result = osd_read(osd, &attempt->copy.extent, (struct osd_reading){ 0 },
	                            attempt->bytes, done);

	mutex_lock(&attempt->hedge->lock);
	assert(!attempt->finished);
	attempt->finished = true;
	attempt->result = result;
	pthread_cond_signal(&attempt->hedge->finished);
	unlock_and_unref(attempt->hedge);
	iosched_unhold(osd->iosched);
	return NULL;
}

static void start(struct hedge *hedge, const struct hedged_copy *copy)
{
	assert(mutex_is_held(&hedge->lock));
	assert(hedge->started < G_N_ELEMENTS(hedge->attempts));

	struct attempt *attempt = &hedge->attempts[hedge->started++];
	pthread_t thread;

	*attempt = (struct attempt){ hedge, *copy, .bytes = mem_alloc(copy->extent.length) };
	iosched_hold(copy->osd->iosched);
	if (pthread_create(&thread, NULL, run, attempt) == 0) {
		hedge->references++;
		pthread_detach(thread);
	} else {
		iosched_unhold(copy->osd->iosched);
		attempt->finished = true;
		attempt->result = -EAGAIN;
	}
}

static int winner_of(const struct hedge *hedge)
{
	assert(mutex_is_held(&hedge->lock));
	for (int i = 0; i < 2; i++)
		if (hedge->attempts[i].finished && hedge->attempts[i].result == 0)
			return i;
	return -1;
}

struct hedged_result hedged_read(const struct hedged_copy copies[2], int64_t delay_ns,
                                 uint8_t *bytes)
{
	struct hedge *hedge = MEM_NEW(struct hedge, 1);
	struct timespec late;

	assert(copies[0].extent.length == copies[1].extent.length);
	assert(pieces_in(copies[0].extent.length) <= RECORD_MAX_PIECES);
	clock_gettime(CLOCK_MONOTONIC, &late);
	late.tv_sec += (late.tv_nsec + delay_ns) / NS_PER_S;
	late.tv_nsec = (late.tv_nsec + delay_ns) % NS_PER_S;
	hedge->references = 1;

	mutex_lock(&hedge->lock);
	start(hedge, &copies[0]);
	while (!hedge->attempts[0].finished &&
	       mutex_wait_until(&hedge->lock, &hedge->finished, &late))
		;

	const bool was_late = !hedge->attempts[0].finished;

	if (winner_of(hedge) < 0)
		start(hedge, &copies[1]);
	while (winner_of(hedge) < 0 &&
	       !(hedge->attempts[0].finished && hedge->attempts[1].finished))
		mutex_wait(&hedge->lock, &hedge->finished);

	const struct hedged_result result = {
		winner_of(hedge), was_late, { hedge->attempts[0].result, hedge->attempts[1].result }
	};

	if (result.winner >= 0)
		memcpy(bytes, hedge->attempts[result.winner].bytes, copies[0].extent.length);
	unlock_and_unref(hedge);
	return result;
}
