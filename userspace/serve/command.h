/* SPDX-License-Identifier: MIT */
/* Carry out requests and word their replies. */
#ifndef SERVE_COMMAND_H
#define SERVE_COMMAND_H

#include <event2/buffer.h>

#include "request.h"
#include "service.h"

/* A client that asked for no reply reads none, so an error would answer its next request. */
static inline void command_reply(const struct request *request, struct evbuffer *out,
				 const char *line)
{
	if (!request->noreply)
		evbuffer_add_printf(out, "%s\r\n", line);
}

/* Any whole request but a retrieval and quit. */
void command_run(struct service *service, const struct request *request, struct evbuffer *out);

/* One key of a retrieval. Returns false if an error has ended the reply. */
bool command_fetch(struct service *service, const struct request *request, struct evbuffer *out);

/* A storage command whose data the server cannot take, because of @err. */
void command_refuse(struct service *service, const struct request *request, int err,
		    struct evbuffer *out);

#endif
