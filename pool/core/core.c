#include "pool/core/core.h"

#include "util/memory.h"

#include <stdarg.h>

void pool_wake(const struct pool *pool)
{
	if (pool->options.wake)
		pool->options.wake(pool->options.wake_context);
}

void pool_event(const struct pool *pool, enum log_level level, const char *name,
                const char *osd_path, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	AUTO_FREE char *text = g_strdup_vprintf(format, arguments);

	va_end(arguments);
	env_log(pool->env, level, "%s", text);
	if (pool->options.event)
		pool->options.event(pool->options.event_context, name, osd_path, text);
}

void catalogs_close(struct pool *pool)
{
	struct catalogs *catalogs = pool->catalogs;

	if (!catalogs_are_one(pool))
		catalog_close(catalogs->reader);
	catalog_close(catalogs->writer);
	catalogs->reader = catalogs->writer = NULL;
	catalogs->damage = NULL;
	catalogs->generation++;
	pool->epochs->revision++;
}

int catalog_condemn(struct pool *pool, const char *damage)
{
	if (!pool->catalogs->damage)
		pool->catalogs->damage = damage;
	return OUTCOME_CATALOG_DAMAGED;
}
