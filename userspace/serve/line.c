// SPDX-License-Identifier: MIT
#include "line.h"

#include <errno.h>
#include <klfu.h>
#include <stdio.h>

void line_send(struct stream *stream, const char *line)
{
	char *to = stream_reply(stream);

	if (to)
		buffer_commit(&stream->out, put_text(put_text(to, line), "\r\n"));
}

void line_send_error(struct stream *stream, int error)
{
	char line[REPLY_MAX - 2];

	if (error == -EDOM) {
		line_send(stream, "CLIENT_ERROR cannot increment or decrement non-numeric value");
	} else if (error == -EFBIG) {
		line_send(stream, "SERVER_ERROR object too large for cache");
	} else if (error == -ENOMEM || error == -EDQUOT) {
		line_send(stream, "SERVER_ERROR out of memory storing object");
	} else {
		snprintf(line, sizeof(line), "SERVER_ERROR %s",
			 klfu_explain(error, KLFU_ABOUT_KEY));
		line_send(stream, line);
	}
}

static void reply_line(struct stream *stream, const struct request *request,
		       const struct result *result)
{
	if (!(request->options & OPT_QUIET))
		line_send(stream, request->line);
}

void line_answer(struct request *request, const char *line)
{
	request->verb = VERB_NONE;
	request->reply = reply_line;
	request->line = line;
}
