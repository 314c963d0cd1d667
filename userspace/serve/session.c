// SPDX-License-Identifier: MIT
#include "session.h"

#include <errno.h>

#include "binary.h"
#include "stats.h"
#include "text.h"

#define BATCH_MAX 32
#define BATCH_VALUE_MAX 2048

_Static_assert(SESSION_BACKLOG + BATCH_MAX * BATCH_VALUE_MAX + (SESSION_QUEUE + 2) * REPLY_MAX <=
		       BUFFER_SMALL,
	       "the replies to a batch need no budget");

void session_init(struct session *session, struct desk *desk)
{
	session->desk = desk;
	session->stream.in.budget = &desk->service->budget;
	session->stream.out.budget = &desk->service->budget;
}

void session_release(struct session *session)
{
	buffer_release(&session->stream.in);
	buffer_release(&session->stream.out);
}

static void fill_queue(struct session *session)
{
	struct stream *stream = &session->stream;

	session->next = 0;
	session->end = 0;
	stream->wanted = 0;
	while (session->end < SESSION_QUEUE && !session->over && buffer_len(&stream->in)) {
		struct request *request = &session->queue[session->end];
		enum parsed parsed;

		if (stream->skip) {
			size_t len = buffer_len(&stream->in);

			len = len < stream->skip ? len : stream->skip;
			buffer_consume(&stream->in, len);
			stream->skip -= len;
			continue;
		}
		if (!session->parse)
			session->parse = (unsigned char)buffer_data(&stream->in)[0] ==
							 BINARY_MAGIC ?
						 binary_parse :
						 text_parse;
		parsed = session->parse(stream, request);
		stream->cramped = false;
		if (parsed == PARSED_NOTHING)
			return;
		if (parsed == PARSED_REQUEST) {
			uses_prepare(&session->desk->service->uses, request);
			session->over = request->options & OPT_CLOSE;
			session->end++;
		}
	}
}

static inline void answer(struct session *session, struct result *result)
{
	const struct request *request = &session->queue[session->next++];

	if (request->options & OPT_NOTE_USE)
		uses_note(&session->desk->service->uses, request, result);
	stats_count(session->desk, request, result);
	request->reply(&session->stream, request, result);
}

static void carry_out(struct desk *desk, const struct request *request, struct result *result)
{
	*result = (struct result){};
	if (request->verb == VERB_NONE)
		return;
	if (!desk->store.cache)
		result->error = -EIDRM;
	else if (request->verb == VERB_FLUSH)
		result->error = service_flush(desk->service, request->exptime);
	else if (request->verb == VERB_STATS)
		result->error = stats_report(desk, request->key, result);
	else
		store_run(&desk->store, request, result);
}

static void run_single(struct session *session)
{
	const struct request *request = &session->queue[session->next];
	struct result result;

	do
		carry_out(session->desk, request, &result);
	while (result.error == -EIDRM && desk_reopen(session->desk));
	if (request->verb == VERB_GET && !result.error)
		session->large_values = result.value.len > BATCH_VALUE_MAX;
	answer(session, &result);
}

/*
 * A batch has only gets or only writes, as a get may have to be run again.
 * Returns the number of operations.
 */
static size_t describe_batch(struct session *session, struct klfu_op *ops)
{
	bool reads = session->queue[session->next].verb == VERB_GET;
	char *room = session->desk->store.scratch;
	size_t count = 0;

	if (reads && session->large_values)
		return 0;
	for (unsigned int i = session->next; i < session->end && count < BATCH_MAX; i++) {
		const struct request *request = &session->queue[i];

		if (request->verb == VERB_NONE && count)
			continue;
		if (reads != (request->verb == VERB_GET) ||
		    !store_describe(request, &ops[count], room, BATCH_VALUE_MAX))
			break;
		room += BATCH_VALUE_MAX;
		count++;
	}
	return count;
}

/* The later gets are run again too, lest they be older. The cache has counted them all. */
static void repeat_gets(struct session *session, size_t count)
{
	for (struct request *request = &session->queue[session->next]; count; request++) {
		if (request->verb == VERB_GET) {
			request->options |= OPT_COUNTED;
			count--;
		}
	}
	run_single(session);
}

static bool run_batch(struct session *session)
{
	struct klfu_op ops[BATCH_MAX];
	size_t count = describe_batch(session, ops);

	if (count < 2 || !session->desk->store.cache)
		return false;
	klfu_batch(session->desk->store.cache, ops, count);
	for (size_t i = 0; i < count; i++) {
		struct result result = {};

		while (session->queue[session->next].verb == VERB_NONE)
			answer(session, &result);
		/* Nothing from here on has run, and a single request looks for a new cache. */
		if (ops[i].result == -EIDRM)
			return false;
		if (!store_collect(&session->queue[session->next], &ops[i], &result)) {
			repeat_gets(session, count - i);
			break;
		}
		answer(session, &result);
	}
	return true;
}

/* The END after a large value goes with it, and not in a packet of its own. */
static bool must_flush(const struct session *session)
{
	const struct buffer *out = &session->stream.out;

	return buffer_len(out) >= SESSION_BACKLOG &&
	       (session->queue[session->next].verb != VERB_NONE || buffer_room(out) < REPLY_MAX);
}

/* Fit the input to what the parser wants. Returns whether it must do without. */
static bool is_cramped(struct stream *stream)
{
	stream->cramped = !buffer_fit(&stream->in, stream->wanted) && stream->wanted > BUFFER_SMALL;
	return stream->cramped;
}

enum session_need session_run(struct session *session)
{
	struct stream *stream = &session->stream;

	while (!stream->broken) {
		if (session->next < session->end) {
			if (must_flush(session))
				return SESSION_NEEDS_FLUSH;
			if (!run_batch(session))
				run_single(session);
			continue;
		}
		if (session->over)
			break;
		if (!buffer_len(&stream->in)) {
			stream->wanted = 0;
			buffer_release(&stream->in);
			return SESSION_NEEDS_INPUT;
		}
		fill_queue(session);
		if (!session->end && stream->wanted && !is_cramped(stream))
			return SESSION_NEEDS_INPUT;
	}
	return SESSION_NEEDS_CLOSE;
}

bool session_make_room(struct session *session)
{
	return buffer_fit(&session->stream.in, session->stream.wanted);
}
