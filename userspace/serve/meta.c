// SPDX-License-Identifier: MIT
#include "meta.h"

#include <errno.h>
#include <klfu.h>

#define ARGS_MAX 18
#define OPAQUE_MAX 32 /* with its letter */
#define BAD_TOKEN "CLIENT_ERROR bad token in command line format"

static char *put_ttl(char *to, int64_t ttl_ns)
{
	return ttl_ns ? put_number(to, (ttl_ns + KLFU_SEC - 1) / KLFU_SEC) : put_text(to, "-1");
}

static char *put_key(char *to, const struct request *request)
{
	return (request->options & OPT_BASE64 ? put_base64 : put_word)(to, request->key);
}

/* The flags that a reply of this kind can carry. */
static const char *flags_answered(const struct request *request, const struct result *result)
{
	if (request_stores(request))
		return "Okc";
	if (result->error || request->verb == VERB_DELETE)
		return "Ok";
	return request->verb == VERB_GET ? "Okctfshl" : "Okct";
}

/* Flags are answered in the order asked, so a t before a T gives the old lifetime. */
static char *put_flags(char *to, const struct request *request, const struct result *result)
{
	const char *answered = flags_answered(request, result);
	struct word flags = request->meta_flags, flag;
	int64_t ttl_ns = result->old_ttl_ns;

	while ((flag = word_next(&flags)).len) {
		char letter = flag.text[0];

		if (letter == 'T')
			ttl_ns = result->ttl_ns;
		if (!strchr(answered, letter))
			continue;
		*to++ = ' ';
		*to++ = letter;
		if (letter == 'O')
			to = put_word(to, word_after(flag, 1));
		else if (letter == 'k')
			to = put_text(put_key(to, request),
				      request->options & OPT_BASE64 ? " b" : "");
		else if (letter == 'c')
			to = put_number(to, result->error ? 0 : result->cas);
		else if (letter == 't')
			to = put_ttl(to, ttl_ns);
		else if (letter == 'h')
			to = put_number(to, result->fetched);
		else if (letter == 'l')
			to = put_number(to, result->idle_seconds);
		else
			to = put_number(to, letter == 'f' ? result->flags : result->value.len);
	}

	if (request->verb != VERB_GET || result->error)
		return to;
	if (result->claim == CLAIM_LOST)
		to = put_text(to, " Z");
	if (result->stale)
		to = put_text(to, " X");
	if (result->claim == CLAIM_WON)
		to = put_text(to, " W");
	return to;
}

/* NULL for a failure that has no code. */
static const char *status_of(const struct request *request, int error)
{
	switch (error) {
	case 0:
		return "HD";
	case -ENOENT:
		if (request->verb == VERB_GET)
			return "EN";
		return request_stores(request) && request->verb != VERB_SET ? "NS" : "NF";
	case -EEXIST:
		return "NS";
	case -ESTALE:
		return "EX";
	default:
		return NULL;
	}
}

static bool is_silenced(const struct request *request, const struct result *result)
{
	if (!(request->options & OPT_QUIET))
		return false;
	if (request->verb == VERB_GET)
		return result->error == -ENOENT;
	return !result->error && !result->created;
}

void meta_reply(struct stream *stream, const struct request *request, const struct result *result)
{
	const char *status = status_of(request, result->error);
	bool has_value = !result->error && request->options & OPT_VALUE;
	char *to;

	if (is_silenced(request, result))
		return;
	if (!status) {
		line_send_error(stream, result->error);
		return;
	}
	to = stream_reply_with(stream, has_value ? result->value.len : 0);
	if (!to) {
		line_send(stream, LINE_NO_ROOM);
		return;
	}
	to = has_value ? put_number(put_text(to, "VA "), result->value.len) : put_text(to, status);
	to = put_text(put_flags(to, request, result), "\r\n");
	if (has_value)
		to = put_text(put_word(to, result->value), "\r\n");
	buffer_commit(&stream->out, to);
}

static void reply_debug(struct stream *stream, const struct request *request,
			const struct result *result)
{
	char line[REPLY_MAX - 2], *to;

	if (result->error) {
		meta_reply(stream, request, result);
		return;
	}
	to = put_key(put_text(line, "ME "), request);
	to = put_ttl(put_text(to, " exp="), result->ttl_ns);
	to = put_number(put_text(to, " la="), result->idle_seconds);
	to = put_number(put_text(to, " cas="), result->cas);
	to = put_text(to, result->fetched ? " fetch=yes" : " fetch=no");
	to = put_number(put_text(to, " size="), request->key.len + result->value.len);
	*to = '\0';
	line_send(stream, line);
}

/* What flags say that bears on more than one field of the request. */
struct choices {
	bool seen[128];
	char mode;
	bool long_opaque;
};

static const char *parse_flag(struct request *request, struct choices *choices, struct word flag)
{
	struct word token = word_after(flag, 1);
	char key[REQUEST_KEY_MAX];
	uint64_t number;

	switch (flag.text[0]) {
	case 'b':
		request->options |= OPT_BASE64;
		return word_from_base64(request->key, key) ? NULL :
							     "CLIENT_ERROR error decoding key";
	case 'c':
		request->options |= OPT_CAS;
		return NULL;
	case 'q':
		request->options |= OPT_QUIET;
		return NULL;
	case 'u':
		request->options |= OPT_NO_USE;
		return NULL;
	case 'v':
		if (!request_stores(request) && request->verb != VERB_DELETE)
			request->options |= OPT_VALUE;
		return NULL;
	case 'I':
		request->options |= OPT_INVALIDATE;
		return NULL;
	case 'C':
		request->options |= OPT_COMPARE;
		return word_to_number(token, UINT64_MAX, &request->cas) ? NULL : BAD_TOKEN;
	case 'D':
		if (!word_to_number(token, UINT64_MAX, &request->step))
			return "CLIENT_ERROR invalid numeric delta value";
		return NULL;
	case 'J':
		if (!word_to_number(token, UINT64_MAX, &request->initial))
			return "CLIENT_ERROR invalid numeric initial value";
		return NULL;
	case 'F':
		if (!word_to_number(token, UINT32_MAX, &number))
			return LINE_MALFORMED;
		request->flags = number;
		return NULL;
	case 'M':
		if (token.len != 1)
			return "CLIENT_ERROR incorrect length for M token";
		choices->mode = token.text[0];
		return NULL;
	case 'N':
		request->options |= OPT_CREATE;
		return word_to_exptime(token, &request->create_exptime) ? NULL : BAD_TOKEN;
	case 'R':
		request->options |= OPT_RECACHE | (choices->seen['T'] ? OPT_RETIME_FIRST : 0);
		return word_to_exptime(token, &request->recache_exptime) ? NULL : BAD_TOKEN;
	case 'T':
		request->options |= OPT_RETIME;
		if (!word_to_exptime(token, &request->exptime))
			return BAD_TOKEN;
		/* Of N and T, the later gives a new counter its lifetime. */
		if (request->verb == VERB_INCR)
			request->create_exptime = request->exptime;
		return NULL;
	case 'O':
		choices->long_opaque = flag.len > OPAQUE_MAX;
		return NULL;
	default:
		return flag.text[0] && strchr("fhklstLP", flag.text[0]) ?
			       NULL :
			       "CLIENT_ERROR invalid flag";
	}
}

static const char *parse_flags(struct request *request, struct choices *choices)
{
	struct word flags = request->meta_flags, flag;

	while ((flag = word_next(&flags)).len) {
		unsigned char letter = flag.text[0];
		const char *error;

		if (letter > '~' || choices->seen[letter])
			return "CLIENT_ERROR duplicate flag";
		error = parse_flag(request, choices, flag);
		if (error)
			return error;
		choices->seen[letter] = true;
	}
	return NULL;
}

static const char *choose_storage(struct request *request, char mode)
{
	switch (mode) {
	case '\0':
	case 'S':
		return NULL;
	case 'R':
		if (!(request->options & OPT_COMPARE))
			request->verb = VERB_REPLACE;
		return NULL;
	case 'E':
		request->verb = VERB_ADD;
		request->options &= ~OPT_COMPARE;
		return NULL;
	case 'A':
	case 'P':
		request->verb = mode == 'A' ? VERB_APPEND : VERB_PREPEND;
		if (!request->cas)
			request->options &= ~OPT_COMPARE;
		return NULL;
	default:
		return "CLIENT_ERROR invalid mode for ms M token";
	}
}

static const char *choose_arithmetic(struct request *request, char mode)
{
	if (!request->cas)
		request->options &= ~OPT_COMPARE;
	if (mode == 'D' || mode == '-')
		request->verb = VERB_DECR;
	else if (mode && mode != 'I' && mode != '+')
		return "CLIENT_ERROR invalid mode for ma M token";
	return NULL;
}

static size_t count_words(struct word line)
{
	size_t count = 0;

	while (word_next(&line).len)
		count++;
	return count;
}

/* Returns the error to reply with, or NULL. */
static const char *parse_options(struct request *request)
{
	bool explains = request->verb == VERB_GET || request->verb == VERB_SET;
	struct choices choices = {};
	const char *error;

	if (request->key.len > REQUEST_KEY_MAX)
		return LINE_MALFORMED;
	if (request->meta_flags.len >= 2 * (ARGS_MAX - 2) &&
	    count_words(request->meta_flags) + 1 + (request->verb == VERB_SET) > ARGS_MAX)
		return request->verb == VERB_GET ? "CLIENT_ERROR options flags are too long" :
						   "CLIENT_ERROR options flags too long";
	error = parse_flags(request, &choices);
	if (error)
		return explains ? error : "CLIENT_ERROR invalid or duplicate flag";

	if (request->verb == VERB_SET)
		error = choose_storage(request, choices.mode);
	else if (request->verb == VERB_INCR)
		error = choose_arithmetic(request, choices.mode);
	return error ?: choices.long_opaque ? "CLIENT_ERROR opaque token too long" : NULL;
}

static void parse_debug(struct request *request, struct word args)
{
	char key[REQUEST_KEY_MAX];

	request->verb = VERB_GET;
	request->options |= OPT_NO_USE | (word_is(word_next(&args), "b") ? OPT_BASE64 : 0);
	request->reply = reply_debug;
	request->meta_flags = (struct word){ args.text, 0 };
	if (!request->key.len || request->key.len > REQUEST_KEY_MAX ||
	    (request->options & OPT_BASE64 && !word_from_base64(request->key, key)))
		line_answer(request, LINE_MALFORMED);
}

enum sequel meta_parse(struct request *request, struct word name, struct word args)
{
	const char *error = NULL;
	uint64_t len;

	request->key = word_next(&args);
	request->reply = meta_reply;
	request->options = OPT_NOTE_USE;
	switch (name.text[1]) {
	case 'g':
		request->verb = VERB_GET;
		request->options |= OPT_RECACHE_STALE;
		break;
	case 's':
		request->verb = VERB_SET;
		if (!word_to_number(word_next(&args), DATA_LEN_MAX, &len)) {
			line_answer(request, request->key.len ? LINE_MALFORMED : LINE_UNKNOWN);
			return SEQUEL_NONE;
		}
		request->value.len = len;
		break;
	case 'd':
		request->verb = VERB_DELETE;
		break;
	case 'a':
		request->verb = VERB_INCR;
		request->step = 1;
		break;
	case 'e':
		parse_debug(request, args);
		return SEQUEL_NONE;
	default:
		line_answer(request, name.text[1] == 'n' ? "MN" : LINE_UNKNOWN);
		return SEQUEL_NONE;
	}

	request->meta_flags = args;
	error = request->key.len ? parse_options(request) : LINE_UNKNOWN;
	if (error) {
		request->options = 0;
		line_answer(request, error);
	}
	return name.text[1] == 's' ? SEQUEL_DATA : SEQUEL_NONE;
}
