#include "mds/shared.h"

#include "mds/inode.h"

struct mds *shared_lock(struct mds *mds)
{
	pthread_mutex_lock(&mds->mutex);
	return mds;
}

void shared_unlock(struct mds *mds)
{
	inode_trim_cache(mds);
	pthread_mutex_unlock(&mds->mutex);
}

void shared_unlock_variable(struct mds **variable)
{
	shared_unlock(*variable);
}

void shared_wait(struct mds *mds)
{
	pthread_cond_wait(&mds->progress, &mds->mutex);
}

struct timespec shared_now(const struct mds *mds)
{
	const int64_t ns = env_wall_ns(mds->env);
	const int64_t fraction = (ns % NS_PER_S + NS_PER_S) % NS_PER_S;

	return (struct timespec){ .tv_sec = (ns - fraction) / NS_PER_S, .tv_nsec = fraction };
}

bool caller_in_group(const struct mds_caller *caller, uint32_t gid)
{
	return gid == caller->owner.gid ||
	       (caller->in_group && caller->in_group(caller->context, gid));
}
