/* SPDX-License-Identifier: MIT */
/* What the classic and the meta commands share: how a line goes on, and one-line replies. */
#ifndef SERVE_LINE_H
#define SERVE_LINE_H

#include "stream.h"

#define DATA_LEN_MAX (INT32_MAX - 2)

/* Where memcached has words for an error, clients look for them. */
#define LINE_UNKNOWN "ERROR"
#define LINE_MALFORMED "CLIENT_ERROR bad command line format"
#define LINE_NO_ROOM "SERVER_ERROR out of memory writing get response"

/* What comes after the part of a request that has been parsed. */
enum sequel {
	SEQUEL_NONE,
	SEQUEL_KEYS, /* the rest of the line */
	SEQUEL_DATA, /* as long as the request's value, and CR LF, even if the line was refused */
};

/* Make @request do nothing, and reply with @line unless it is quiet. */
void line_answer(struct request *request, const char *line);

void line_send(struct stream *stream, const char *line);
void line_send_error(struct stream *stream, int error);

#endif
