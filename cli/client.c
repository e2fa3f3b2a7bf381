#include "cli/client.h"

#include "cli/report/progress.h"
#include "util/memory.h"
#include "util/output.h"
#include "util/paths.h"

struct answer {
	json_t *lists;
	struct progress progress;
};

static void take(struct answer *answer, enum message_kind kind, const json_t *body)
{
	const char *list = field_text(body, "list");

	if (kind == MESSAGE_NOTE) {
		progress_clear(&answer->progress);
		output_note("%s", field_text(body, "text"));
	} else if (kind == MESSAGE_PROGRESS) {
		progress_show(&answer->progress, field_text(body, "task"),
		              field_real(body, "fraction"), field_count(body, "bytes"));
	} else if (kind == MESSAGE_ITEM) {
		if (!json_object_get(answer->lists, list))
			json_object_set_new(answer->lists, list, json_array());
		json_array_append(json_object_get(answer->lists, list),
		                  json_object_get(body, "value"));
	}
}

/* `result` is NULL after an error. */
static json_t *finish(struct answer *answer, json_t *result)
{
	progress_clear(&answer->progress);
	json_object_update_new(result, answer->lists);
	return json_incref(result);
}

json_t *client_ask(struct connection *connection, const struct handler *handler, json_t *request,
                   struct error *error)
{
	struct answer answer = { .lists = json_object() };
	AUTO_MESSAGE struct message message = { 0 };

	json_object_set_new(request, "call", json_string(handler->name));
	message_send(connection->socket, MESSAGE_REQUEST, request);
	while (message_receive(connection->socket, &message, error) == 0) {
		if (message.kind == MESSAGE_RESULT)
			return finish(&answer, message.body);
		if (message.kind == MESSAGE_ERROR) {
			message_to_error(message.body, error);
			break;
		}
		take(&answer, message.kind, message.body);
	}
	return finish(&answer, NULL);
}

static bool send_here(struct call *call, enum message_kind kind, json_t *body)
{
	take(call->context, kind, body);
	json_decref(body);
	return true;
}

json_t *client_run(struct service *service, const struct handler *handler, json_t *request,
                   struct error *error)
{
	struct answer answer = { .lists = json_object() };
	AUTO_JSON json_t *result = json_object();
	struct call call = { .service = service,
		             .request = request,
		             .result = result,
		             .error = error,
		             .send = send_here,
		             .context = &answer };
	const int outcome = handler->run(&call);

	json_decref(request);
	return finish(&answer, outcome < 0 ? NULL : result);
}

static json_t *call_here(struct state *state, const struct handler *handler, json_t *request,
                         struct session_needs needs, struct error *error)
{
	struct session session = { 0 };
	struct error closing;

	if (session_begin(&session, state, needs, error) < 0)
		return NULL;

	AUTO_JSON json_t *result =
	        client_run(session.service, handler, json_incref(request), error);

	if (session_end(&session, &closing) == 0 || !result)
		return json_incref(result);
	*error = closing;
	return NULL;
}

static char *directory_of(const char *pool)
{
	AUTO_FREE char *path = path_canonical(pool);
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_at(mounts, path);

	return g_strdup(mounted ? mounted->directory : path);
}

json_t *client_call(const char *pool, const struct handler *handler, json_t *request,
                    struct session_needs needs, struct error *error)
{
	AUTO_JSON json_t *held = request;
	AUTO_FREE char *directory = directory_of(pool);
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;
	AUTO_STATE struct state state = state_at(directory);

	if ((needs.detach && session_start_background(directory, needs, error) < 0) ||
	    session_reach(&state, true, &connection, error) < 0)
		return NULL;
	if (state.lock >= 0)
		return call_here(&state, handler, held, needs, error);
	return client_ask(&connection, handler, json_incref(held), error);
}
