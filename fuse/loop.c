#include "fuse/loop.h"

#include "util/env.h"
#include "util/memory.h"
#include "util/mutex.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define MAX_WORKERS 64
/* Longer than a busy program takes between two calls. */
#define SPIN_NS INT64_C(60000)
/* A handler that runs for one or two of these loses the lead. */
#define TICK_NS (4 * NS_PER_MS)

struct loop {
	struct fuse_session *session;
	int stop_fd;
	atomic_bool stopping;

	struct mutex mutex;     /* Guards the fields below. It is not held while a handler runs. */
	pthread_cond_t vacancy; /* nobody leads, or the loop is over */
	pthread_cond_t stirred; /* for the watchdog: requests have resumed, or the loop is over */
	pthread_t workers[MAX_WORKERS];
	size_t worker_count;
	size_t idle_count;
	bool led; /* `leader` is valid */
	pthread_t leader;
	bool leader_busy; /* It is in a handler, and not waiting for a request. */
	uint64_t requests;
	bool watchdog_asleep;
	bool over;
	int result;
};

static int64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

int loop_new(struct fuse_session *session, struct loop **loop)
{
	const int fd = fuse_session_fd(session);

	if (fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK) < 0)
		return -errno;

	const int stop_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	if (stop_fd < 0)
		return -errno;
	*loop = MEM_NEW(struct loop, 1);
	(*loop)->session = session;
	(*loop)->stop_fd = stop_fd;
	pthread_cond_init(&(*loop)->vacancy, NULL);
	pthread_cond_init(&(*loop)->stirred, NULL);
	return 0;
}

void loop_free(struct loop *loop)
{
	assert(loop->idle_count == 0 && (loop->over || loop->worker_count == 0));
	pthread_cond_destroy(&loop->stirred);
	pthread_cond_destroy(&loop->vacancy);
	close(loop->stop_fd);
	free(loop);
}

void loop_stop(struct loop *loop)
{
	atomic_store(&loop->stopping, true);
	eventfd_write(loop->stop_fd, 1);
}

/* Returns the length of a request, 0 at the end, or an error. */
static int receive(struct loop *loop, struct fuse_buf *buffer)
{
	struct pollfd fds[] = { { .fd = fuse_session_fd(loop->session), .events = POLLIN },
		                { .fd = loop->stop_fd, .events = POLLIN } };
	const int64_t spin_until_ns = now_ns() + SPIN_NS;

	assert(!mutex_is_held(&loop->mutex));
	while (!atomic_load(&loop->stopping) && !fuse_session_exited(loop->session)) {
		const int result = fuse_session_receive_buf(loop->session, buffer);

		if (result != -EAGAIN && result != -EINTR)
			return result;
		if (now_ns() < spin_until_ns)
			sched_yield();
		else if (poll(fds, 2, -1) < 0 && errno != EINTR)
			return -errno;
	}
	return 0;
}

static void end(struct loop *loop, int result)
{
	assert(mutex_is_held(&loop->mutex));
	loop->over = true;
	loop->result = result;
	pthread_cond_broadcast(&loop->vacancy);
	pthread_cond_signal(&loop->stirred);
}

static bool is_leading(const struct loop *loop)
{
	assert(mutex_is_held(&loop->mutex));
	return loop->led && pthread_equal(loop->leader, pthread_self());
}

static void serve_one(struct loop *loop, struct fuse_buf *buffer)
{
	assert(is_leading(loop) && !loop->leader_busy);
	mutex_unlock(&loop->mutex);

	const int result = receive(loop, buffer);

	mutex_lock(&loop->mutex);
	assert(is_leading(loop)); /* Only a busy leader is replaced. */
	if (result <= 0) {
		end(loop, result);
		return;
	}
	loop->leader_busy = true;
	loop->requests++;
	if (loop->watchdog_asleep) {
		loop->watchdog_asleep = false;
		pthread_cond_signal(&loop->stirred);
	}
	mutex_unlock(&loop->mutex);
	fuse_session_process_buf(loop->session, buffer);
	mutex_lock(&loop->mutex);
}

static void *work(void *context)
{
	struct loop *loop = context;
	struct fuse_buf buffer = { 0 };

	mutex_lock(&loop->mutex);
	while (!loop->over) {
		if (loop->led && !is_leading(loop)) {
			assert(loop->idle_count < loop->worker_count);
			loop->idle_count++;
			mutex_wait(&loop->mutex, &loop->vacancy);
			loop->idle_count--;
			continue;
		}
		loop->led = true;
		loop->leader = pthread_self();
		loop->leader_busy = false;
		serve_one(loop, &buffer);
	}
	mutex_unlock(&loop->mutex);
	free(buffer.mem);
	return NULL;
}

/* If no thread can be had, the first to finish its request takes the lead. */
static void find_leader(struct loop *loop)
{
	assert(mutex_is_held(&loop->mutex));
	loop->led = false;
	loop->leader_busy = false;
	if (loop->idle_count)
		pthread_cond_signal(&loop->vacancy);
	else if (loop->worker_count < MAX_WORKERS && !loop->over &&
	         pthread_create(&loop->workers[loop->worker_count], NULL, work, loop) == 0)
		loop->worker_count++;
}

static void watch_one_tick(struct loop *loop)
{
	const uint64_t requests = loop->requests;
	const int64_t until_ns = now_ns() + TICK_NS;
	const struct timespec until = { until_ns / NS_PER_S, until_ns % NS_PER_S };

	assert(mutex_is_held(&loop->mutex));
	if (mutex_wait_until(&loop->mutex, &loop->stirred, &until) || loop->requests != requests)
		return;
	if (loop->leader_busy)
		find_leader(loop);
	loop->watchdog_asleep = true;
	while (loop->watchdog_asleep && !loop->over)
		mutex_wait(&loop->mutex, &loop->stirred);
}

int loop_run(struct loop *loop)
{
	mutex_lock(&loop->mutex);
	find_leader(loop);
	if (loop->worker_count == 0)
		end(loop, -EAGAIN);
	while (!loop->over)
		watch_one_tick(loop);
	mutex_unlock(&loop->mutex);
	for (size_t i = 0; i < loop->worker_count; i++)
		pthread_join(loop->workers[i], NULL);
	return loop->result;
}

void loop_step_aside(struct loop *loop)
{
	mutex_lock(&loop->mutex);
	if (is_leading(loop))
		find_leader(loop);
	mutex_unlock(&loop->mutex);
}
