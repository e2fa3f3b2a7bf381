#include "backend/race.h"

#include "backend/osd_private.h"
#include "util/memory.h"

struct race;

struct runner {
	struct race *race;
	struct race_entry entry;
	uint8_t *bytes;
	bool finished;
	int result;
};

/* The last of the caller and the runners to leave frees it. */
struct race {
	pthread_mutex_t lock;
	pthread_cond_t finished;
	uint32_t users;
	uint32_t started;
	struct runner runners[2];
};

static void unlock_and_leave(struct race *race)
{
	const bool last = --race->users == 0;

	pthread_mutex_unlock(&race->lock);
	if (!last)
		return;
	free(race->runners[0].bytes);
	free(race->runners[1].bytes);
	pthread_cond_destroy(&race->finished);
	pthread_mutex_destroy(&race->lock);
	free(race);
}

static void *run(void *argument)
{
	struct runner *runner = argument;
	struct osd *osd = runner->entry.osd;
	bool done[RECORD_MAX_PIECES] = { false };
	const int result = osd_read(osd, &runner->entry.extent, (struct osd_reading){ 0 },
	                            runner->bytes, done);

	pthread_mutex_lock(&runner->race->lock);
	runner->finished = true;
	runner->result = result;
	pthread_cond_signal(&runner->race->finished);
	unlock_and_leave(runner->race);
	gate_unhold(osd->gate);
	return NULL;
}

static void start(struct race *race, const struct race_entry *entry)
{
	struct runner *runner = &race->runners[race->started++];
	pthread_t thread;

	*runner = (struct runner){ race, *entry, .bytes = mem_alloc(entry->extent.length) };
	gate_hold(entry->osd->gate);
	if (pthread_create(&thread, NULL, run, runner) == 0) {
		race->users++;
		pthread_detach(thread);
	} else {
		gate_unhold(entry->osd->gate);
		runner->finished = true;
		runner->result = -EAGAIN;
	}
}

static int winner_of(const struct race *race)
{
	for (int i = 0; i < 2; i++)
		if (race->runners[i].finished && race->runners[i].result == 0)
			return i;
	return -1;
}

struct race_result race_read(const struct race_entry entries[2], int64_t patience_ns,
                             uint8_t *bytes)
{
	struct race *race = MEM_NEW(struct race, 1);
	struct timespec late;

	clock_gettime(CLOCK_MONOTONIC, &late);
	late.tv_sec += (late.tv_nsec + patience_ns) / NS_PER_S;
	late.tv_nsec = (late.tv_nsec + patience_ns) % NS_PER_S;
	pthread_mutex_init(&race->lock, NULL);
	pthread_cond_init(&race->finished, NULL);
	race->users = 1;

	pthread_mutex_lock(&race->lock);
	start(race, &entries[0]);
	while (!race->runners[0].finished &&
	       pthread_cond_clockwait(&race->finished, &race->lock, CLOCK_MONOTONIC, &late) == 0)
		;

	const bool was_late = !race->runners[0].finished;

	if (winner_of(race) < 0)
		start(race, &entries[1]);
	while (winner_of(race) < 0 && !(race->runners[0].finished && race->runners[1].finished))
		pthread_cond_wait(&race->finished, &race->lock);

	const struct race_result result = { winner_of(race),
		                            was_late,
		                            { race->runners[0].result, race->runners[1].result } };

	if (result.winner >= 0)
		memcpy(bytes, race->runners[result.winner].bytes, entries[0].extent.length);
	unlock_and_leave(race);
	return result;
}
