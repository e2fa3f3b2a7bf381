#include "daemon/message.h"

#include "util/bytes.h"
#include "util/escape.h"
#include "util/memory.h"

#include <errno.h>
#include <glib.h>
#include <string.h>
#include <sys/socket.h>

#define HIGHEST_ERRNO 4095

static const struct {
	const char *name;
	const char *text_field; /* one that must be there, and be a string */
} kinds[] = {
	[MESSAGE_GREETING] = { "greeting", "role" }, [MESSAGE_REQUEST] = { "request", "call" },
	[MESSAGE_NOTE] = { "note", "text" },         [MESSAGE_ITEM] = { "item", "list" },
	[MESSAGE_PROGRESS] = { "progress", "task" }, [MESSAGE_RESULT] = { "result", NULL },
	[MESSAGE_ERROR] = { "error", "text" },
};

void message_free(struct message *message)
{
	json_decref(message->body);
	message->body = NULL;
}

int message_parse(const void *bytes, size_t length, struct message *message, struct error *error)
{
	json_error_t problem;
	json_auto_t *whole = json_loadb(bytes, length, JSON_REJECT_DUPLICATES, &problem);
	const char *kind = json_string_value(json_object_get(whole, "kind"));
	json_t *body = json_object_get(whole, "body");

	message_free(message);
	if (!whole)
		return error_set(error, EPROTO, "a control message is not JSON: %s", problem.text);
	for (size_t i = 0; json_is_object(body) && i < G_N_ELEMENTS(kinds); i++) {
		const char *field = kinds[i].text_field;

		if (g_strcmp0(kind, kinds[i].name) == 0 &&
		    (!field || json_is_string(json_object_get(body, field)))) {
			*message = (struct message){ (enum message_kind)i, json_incref(body) };
			return 0;
		}
	}
	return error_set(error, EPROTO, "a control message is of no kind that this version knows");
}

bool message_send(int socket, enum message_kind kind, json_t *body)
{
	json_auto_t *whole = json_pack("{ss so}", "kind", kinds[kind].name, "body", body);
	AUTO_FREE char *text = json_dumps(whole, JSON_COMPACT);

	if (!text)
		return false;
	const size_t length = strlen(text) + 1;

	text[length - 1] = '\n';
	for (size_t done = 0; done < length;) {
		const ssize_t sent = send(socket, text + done, length - done, MSG_NOSIGNAL);

		if (sent < 0 && errno != EINTR) {
			/* Part of a line may have gone, so nothing can follow it. */
			shutdown(socket, SHUT_RDWR);
			return false;
		}
		done += (size_t)MAX(sent, 0);
	}
	return true;
}

int message_receive(int socket, struct message *message, struct error *error)
{
	AUTO_WRITER struct writer line = { 0 };
	char ahead[4096];

	while (line.length < MESSAGE_MAX_BYTES) {
		const ssize_t seen = recv(socket, ahead, sizeof(ahead), MSG_PEEK);

		if (seen < 0 && errno == EINTR)
			continue;
		if (seen < 0 && errno == EAGAIN)
			return error_set(error, ETIMEDOUT, "the pool's daemon does not answer");
		if (seen <= 0)
			break;
		const char *end = memchr(ahead, '\n', (size_t)seen);
		const size_t wanted = end ? (size_t)(end - ahead) + 1 : (size_t)seen;

		if (recv(socket, put_room(&line, wanted), wanted, 0) != (ssize_t)wanted)
			break;
		if (end)
			return message_parse(line.bytes, line.length, message, error);
	}
	if (line.length >= MESSAGE_MAX_BYTES)
		return error_set(error, EPROTO, "a control message is too long");
	return error_set(error, ECONNRESET, "the pool's daemon ended before it answered");
}

json_t *message_from_error(const struct error *error)
{
	AUTO_FREE char *text = escape_message(error->text);

	return json_pack("{si ss}", "code", error->code, "text", text);
}

int message_to_error(const json_t *body, struct error *error)
{
	const json_int_t code = json_integer_value(json_object_get(body, "code"));

	return error_set(error, code > 0 && code <= HIGHEST_ERRNO ? (int)code : EIO, "%s",
	                 json_string_value(json_object_get(body, "text")));
}
