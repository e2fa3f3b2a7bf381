#include "daemon/call.h"

#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>

#define PROGRESS_EVERY_NS (200 * NS_PER_MS)

void call_note(struct call *call, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	AUTO_FREE char *text = g_strdup_vprintf(format, values);
	va_end(values);
	AUTO_FREE char *safe = escape_message(text);

	call->send(call, MESSAGE_NOTE, json_pack("{ss}", "text", safe));
}

int call_append(struct call *call, const char *list, json_t *value)
{
	if (call->send(call, MESSAGE_ITEM, json_pack("{ss so}", "list", list, "value", value)))
		return 0;
	return error_set(call->error, EPIPE, "the client has gone");
}

bool call_progress(struct call *call, const char *task, double fraction, uint64_t bytes)
{
	const int64_t now_ns = env_steady_ns(service_env(call->service));

	if (now_ns - call->progress_ns < PROGRESS_EVERY_NS)
		return true;
	call->progress_ns = now_ns;
	return service_sleep(call->service, 0) &&
	       call->send(call, MESSAGE_PROGRESS,
	                  json_pack("{ss sf sI}", "task", task, "fraction", fraction, "bytes",
	                            (json_int_t)bytes));
}
