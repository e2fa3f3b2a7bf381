#include "mds/core.h"

#include "mds/inode.h"

struct mds *mds_lock(struct mds *mds)
{
	pthread_mutex_lock(&mds->mutex);
	return mds;
}

void mds_unlock(struct mds *mds)
{
	inode_trim_cache(mds);
	pthread_mutex_unlock(&mds->mutex);
}

void mds_unlock_variable(struct mds **variable)
{
	mds_unlock(*variable);
}

void mds_wait(struct mds *mds)
{
	pthread_cond_wait(&mds->progress, &mds->mutex);
}

struct timespec mds_now(const struct mds *mds)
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
