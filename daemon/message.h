/* What passes over the control socket: JSON objects, one to a line, each with a "kind" and a
 * "body".
 *
 * The daemon opens with a greeting, or with an error for a user who may not connect. The client
 * sends one request. The daemon answers with any number of notes, items and progress reports, and
 * then a result or an error. Names within a body are escaped as json_name does it. */
#pragma once

#include "util/error.h"

#include <jansson.h>
#include <stdbool.h>

#define MESSAGE_MAX_BYTES (16 << 20)

enum message_kind {
	MESSAGE_GREETING, /* pid, role, uuid, and the mountpoint of a mount */
	MESSAGE_REQUEST,  /* call, and what its handler reads */
	MESSAGE_NOTE,     /* text */
	MESSAGE_ITEM,     /* list, value: one more element for that list in the result */
	MESSAGE_PROGRESS, /* task, fraction, bytes */
	MESSAGE_RESULT,
	MESSAGE_ERROR, /* code, text */
};

/* Start one zeroed. */
struct message {
	enum message_kind kind;
	json_t *body; /* an object with the fields that its kind must have */
};

void message_free(struct message *message);
#define AUTO_MESSAGE __attribute__((cleanup(message_free)))

/* Takes any bytes at all, and replaces what `message` held. EPROTO says what is wrong. */
int message_parse(const void *bytes, size_t length, struct message *message, struct error *error);

/* Takes over `body`. False if the other end has gone or has stopped reading. */
bool message_send(int socket, enum message_kind kind, json_t *body);
/* Reads nothing past the message. ECONNRESET if the other end has gone; ETIMEDOUT if the socket
 * has a timeout. */
int message_receive(int socket, struct message *message, struct error *error);

/* Between a struct error and the body of a MESSAGE_ERROR. The second returns -error->code. */
json_t *message_from_error(const struct error *error);
int message_to_error(const json_t *body, struct error *error);
