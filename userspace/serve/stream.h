/* SPDX-License-Identifier: MIT */
/* A connection's bytes as the protocols see them. No I/O and no cache here. */
#ifndef SERVE_STREAM_H
#define SERVE_STREAM_H

#include "buffer.h"
#include "request.h"

/* The longest reply, counting a value of up to SHORT_VALUE_MAX bytes. */
#define REPLY_MAX 640
#define SHORT_VALUE_MAX 128

enum text_state {
	TEXT_COMMAND,
	TEXT_KEYS, /* within the line of a retrieval */
	TEXT_LONG_LINE, /* within a line that has been refused */
};

struct text {
	enum text_state state;
	bool list_failed; /* an error has ended the reply to the retrieval being answered */

	/* TEXT_KEYS */
	struct request retrieval; /* what each key asks for */
	bool has_keys;
	bool list_ends; /* after @checked */
	size_t checked; /* bytes whose keys are known to be valid */
	size_t searched; /* bytes known to hold no newline */

	/* TEXT_LONG_LINE */
	int words_to_length; /* 0 within the word that gives the length of a data block */
	bool in_word;
	int64_t data_len; /* negative if there is none */
};

struct stream {
	struct buffer in, out;
	size_t skip; /* bytes to drop before parsing goes on */
	size_t wanted; /* the input that a parser needs to see in one piece */
	bool cramped; /* there is no memory for that much */
	bool broken; /* there was no memory for a reply */
	struct text text;
};

enum parsed {
	PARSED_REQUEST,
	PARSED_SOME, /* nothing to answer yet; call again */
	PARSED_NOTHING, /* more input is wanted */
};

/* Consume some of the input, which is not empty, and perhaps fill in @request. */
typedef enum parsed parse_fn(struct stream *stream, struct request *request);

static inline enum parsed stream_want(struct stream *stream, size_t len)
{
	stream->wanted = len;
	return PARSED_NOTHING;
}

/*
 * Take the value of @request, which lies between @head and @tail bytes of framing,
 * and consume all three. One that cannot be held is skipped, and the request refused.
 */
enum parsed stream_take_value(struct stream *stream, struct request *request, size_t head,
			      size_t tail);

/* Room for a reply with no value, or NULL and the stream is broken. */
static inline char *stream_reply(struct stream *stream)
{
	char *to = buffer_reserve(&stream->out, REPLY_MAX);

	stream->broken |= !to;
	return to;
}

/* Room for a reply with a value, or NULL. A long one leaves room for a short reply after it. */
static inline char *stream_reply_with(struct stream *stream, size_t value_len)
{
	return buffer_reserve(&stream->out,
			      REPLY_MAX +
				      (value_len > SHORT_VALUE_MAX ? value_len + REPLY_MAX : 0));
}

#endif
