// SPDX-License-Identifier: MIT
#include "stream.h"

#include <errno.h>
#include <linux/klfu.h>

enum parsed stream_take_value(struct stream *stream, struct request *request, size_t head,
			      size_t tail)
{
	size_t total = head + request->value.len + tail;

	if (request->value.len > KLFU_VALUE_MAX || stream->cramped) {
		request->refusal = request->value.len > KLFU_VALUE_MAX ? -EFBIG : -ENOMEM;
		stream->skip = request->value.len + tail;
		buffer_consume(&stream->in, head);
		return PARSED_REQUEST;
	}
	if (buffer_len(&stream->in) < total)
		return stream_want(stream, total);
	request->value.text = buffer_data(&stream->in) + head;
	buffer_consume(&stream->in, total);
	return PARSED_REQUEST;
}
