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

static void finish(struct answer *answer, json_t *result)
{
	progress_clear(&answer->progress);
	json_object_update_new(result, answer->lists);
}

int client_await(const struct connection *connection, json_t *result, struct error *error)
{
	struct answer answer = { .lists = json_object() };
	AUTO_MESSAGE struct message message = { 0 };
	int outcome;

	while ((outcome = message_receive(connection->socket, &message, error)) == 0 &&
	       message.kind != MESSAGE_RESULT && message.kind != MESSAGE_ERROR)
		take(&answer, message.kind, message.body);
	if (outcome == 0 && message.kind == MESSAGE_ERROR)
		outcome = message_to_error(message.body, error);
	if (outcome == 0)
		json_object_update(result, message.body);
	finish(&answer, result);
	return outcome;
}

int client_ask(const struct connection *connection, const struct handler *handler, json_t *request,
               json_t *result, struct error *error)
{
	set_text(request, "call", handler->name);
	message_send(connection->socket, MESSAGE_REQUEST, json_incref(request));
	return client_await(connection, result, error);
}

static bool send_here(struct call *call, enum message_kind kind, json_t *body)
{
	take(call->context, kind, body);
	json_decref(body);
	return true;
}

int client_run(struct service *service, const struct handler *handler, const json_t *request,
               json_t *result, struct error *error)
{
	struct answer answer = { .lists = json_object() };
	struct call call = { .service = service,
		             .mds = service_mds(service),
		             .pool = service_pool(service),
		             .request = request,
		             .result = result,
		             .error = error,
		             .send = send_here,
		             .context = &answer };
	const int outcome = handler->run(&call);

	finish(&answer, result);
	return outcome;
}

static char *directory_of(const char *pool)
{
	AUTO_FREE char *path = path_canonical(pool);
	g_autoptr(GPtrArray) mounts = mounts_read();
	const struct mounted *mounted = mounts_at(mounts, path);

	return g_strdup(mounted ? mounted->directory : path);
}

int client_call(const char *pool, const struct handler *handler, json_t *request,
                struct session_needs needs, json_t *result, struct error *error)
{
	AUTO_FREE char *directory = directory_of(pool);
	AUTO_CONNECTION struct connection connection = CONNECTION_NONE;
	AUTO_STATE struct state state = state_at(directory);
	struct session session = { 0 };
	struct error later;

	if (needs.detach)
		TRY(session_start_background(directory, needs, error));
	TRY(session_reach(&state, true, &connection, error));
	if (state.lock < 0)
		return client_ask(&connection, handler, request, result, error);
	TRY(session_begin(&session, &state, needs, error));

	const int outcome = client_run(session.service, handler, request, result, error);
	const int closed = session_end(&session, outcome < 0 ? &later : error);

	return outcome < 0 ? outcome : closed;
}
