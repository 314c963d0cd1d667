// SPDX-License-Identifier: MIT
#include "binary.h"

#include <endian.h>
#include <errno.h>
#include <klfu.h>

#define REPLY_MAGIC 0x81
#define NEVER_CREATE UINT32_MAX /* as the expiry time of a count */

/* Numbers are big-endian. Extras, key and value follow, in that order. */
struct header {
	uint8_t magic;
	uint8_t opcode;
	uint16_t key_len;
	uint8_t extras_len;
	uint8_t data_type;
	uint16_t status;
	uint32_t body_len;
	uint32_t opaque;
	uint64_t cas;
};

enum status {
	STATUS_DONE = 0x00,
	STATUS_NOT_FOUND = 0x01,
	STATUS_EXISTS = 0x02,
	STATUS_TOO_LARGE = 0x03,
	STATUS_INVALID = 0x04,
	STATUS_NOT_STORED = 0x05,
	STATUS_NOT_A_NUMBER = 0x06,
	STATUS_UNKNOWN = 0x81,
	STATUS_NO_MEMORY = 0x82,
	STATUS_INTERNAL = 0x84,
};

static const char *const messages[] = {
	[STATUS_NOT_FOUND] = "Not found",
	[STATUS_EXISTS] = "Data exists for key.",
	[STATUS_TOO_LARGE] = "Too large.",
	[STATUS_INVALID] = "Invalid arguments",
	[STATUS_NOT_STORED] = "Not stored.",
	[STATUS_NOT_A_NUMBER] = "Non-numeric server-side value for incr or decr",
	[STATUS_UNKNOWN] = "Unknown command",
	[STATUS_NO_MEMORY] = "Out of memory",
};

struct packet {
	enum status status;
	uint64_t cas;
	struct word extras, key, value;
};

static struct word word_of(const char *text)
{
	return (struct word){ text, strlen(text) };
}

static bool try_send(struct stream *stream, const struct request *request,
		     const struct packet *packet)
{
	const struct header header = {
		.magic = REPLY_MAGIC,
		.opcode = request->opcode,
		.key_len = htobe16(packet->key.len),
		.extras_len = packet->extras.len,
		.status = htobe16(packet->status),
		.body_len = htobe32(packet->extras.len + packet->key.len + packet->value.len),
		.opaque = request->opaque,
		.cas = htobe64(packet->cas),
	};
	char *to = stream_reply_with(stream, packet->value.len);

	if (!to)
		return false;
	to = put_word(mempcpy(to, &header, sizeof(header)), packet->extras);
	buffer_commit(&stream->out, put_word(put_word(to, packet->key), packet->value));
	return true;
}

static struct packet failure(enum status status)
{
	return (struct packet){ .status = status, .value = word_of(messages[status]) };
}

static void send_packet(struct stream *stream, const struct request *request, struct packet packet)
{
	if (try_send(stream, request, &packet))
		return;
	packet = failure(STATUS_NO_MEMORY);
	stream->broken |= !try_send(stream, request, &packet);
}

static struct packet failure_of(const struct request *request, int error)
{
	switch (error) {
	case -ENOENT:
		if (request->verb == VERB_APPEND || request->verb == VERB_PREPEND)
			return failure(STATUS_NOT_STORED);
		if (request->options & OPT_KEY)
			return (struct packet){ .status = STATUS_NOT_FOUND, .key = request->key };
		return failure(STATUS_NOT_FOUND);
	case -EEXIST:
	case -ESTALE:
		return failure(STATUS_EXISTS);
	case -EFBIG:
		return failure(STATUS_TOO_LARGE);
	case -EDOM:
		return failure(STATUS_NOT_A_NUMBER);
	case -ENOMEM:
	case -EDQUOT:
		return failure(STATUS_NO_MEMORY);
	default:
		return (struct packet){ .status = STATUS_INTERNAL,
					.value = word_of(klfu_explain(error, KLFU_ABOUT_KEY)) };
	}
}

static void send_stats(struct stream *stream, const struct request *request,
		       const struct statistic *each)
{
	for (; each && each->name; each++)
		send_packet(stream, request,
			    (struct packet){ .key = word_of(each->name),
					     .value = word_of(each->value) });
}

static void reply(struct stream *stream, const struct request *request, const struct result *result)
{
	struct packet packet = { .cas = request->options & OPT_CAS ? result->cas : 0 };
	const uint32_t flags = htobe32(result->flags);
	const uint64_t sum = htobe64(result->sum);

	if (request->options & OPT_QUIET &&
	    result->error == (request->verb == VERB_GET ? -ENOENT : 0))
		return;
	if (result->error) {
		send_packet(stream, request, failure_of(request, result->error));
		return;
	}

	if (request->verb == VERB_GET || request->verb == VERB_TOUCH)
		packet.extras = (struct word){ (const char *)&flags, sizeof(flags) };
	if (request->options & OPT_KEY)
		packet.key = request->key;
	if (request->verb == VERB_GET)
		packet.value = result->value;
	else if (request->verb == VERB_INCR || request->verb == VERB_DECR)
		packet.value = (struct word){ (const char *)&sum, sizeof(sum) };
	else if (request->verb == VERB_STATS)
		send_stats(stream, request, result->statistics);
	else if (request->options & OPT_VALUE)
		packet.value = word_of(SERVER_VERSION);
	send_packet(stream, request, packet);
}

static void reply_refusal(struct stream *stream, const struct request *request,
			  const struct result *result)
{
	if (!(request->options & OPT_QUIET))
		send_packet(stream, request, failure(request->status));
}

#define FETCH (OPT_VALUE | OPT_CAS)

/* By opcode. A command that only replies has OPT_VALUE if that is with the version. */
static const struct command {
	bool known;
	enum verb verb;
	unsigned int options;
	uint8_t extras_len;
} commands[UINT8_MAX + 1] = {
	[0x00] = { true, VERB_GET, FETCH, 0 },
	[0x09] = { true, VERB_GET, FETCH | OPT_QUIET, 0 },
	[0x0c] = { true, VERB_GET, FETCH | OPT_KEY, 0 },
	[0x0d] = { true, VERB_GET, FETCH | OPT_KEY | OPT_QUIET, 0 },
	[0x1d] = { true, VERB_GET, FETCH | OPT_RETIME, 4 },
	[0x1e] = { true, VERB_GET, FETCH | OPT_RETIME | OPT_QUIET, 4 },
	[0x23] = { true, VERB_GET, FETCH | OPT_RETIME | OPT_KEY, 4 },
	[0x24] = { true, VERB_GET, FETCH | OPT_RETIME | OPT_KEY | OPT_QUIET, 4 },
	[0x01] = { true, VERB_SET, OPT_CAS, 8 },
	[0x11] = { true, VERB_SET, OPT_QUIET, 8 },
	[0x02] = { true, VERB_ADD, OPT_CAS, 8 },
	[0x12] = { true, VERB_ADD, OPT_QUIET, 8 },
	[0x03] = { true, VERB_REPLACE, OPT_CAS, 8 },
	[0x13] = { true, VERB_REPLACE, OPT_QUIET, 8 },
	[0x0e] = { true, VERB_APPEND, OPT_CAS, 0 },
	[0x19] = { true, VERB_APPEND, OPT_QUIET, 0 },
	[0x0f] = { true, VERB_PREPEND, OPT_CAS, 0 },
	[0x1a] = { true, VERB_PREPEND, OPT_QUIET, 0 },
	[0x04] = { true, VERB_DELETE, 0, 0 },
	[0x14] = { true, VERB_DELETE, OPT_QUIET, 0 },
	[0x05] = { true, VERB_INCR, OPT_CAS, 20 },
	[0x15] = { true, VERB_INCR, OPT_QUIET, 20 },
	[0x06] = { true, VERB_DECR, OPT_CAS, 20 },
	[0x16] = { true, VERB_DECR, OPT_QUIET, 20 },
	[0x1c] = { true, VERB_TOUCH, OPT_CAS, 4 },
	[0x08] = { true, VERB_FLUSH, 0, 4 },
	[0x18] = { true, VERB_FLUSH, OPT_QUIET, 4 },
	[0x10] = { true, VERB_STATS, 0, 0 },
	[0x0a] = { true, VERB_NONE, 0, 0 },
	[0x0b] = { true, VERB_NONE, OPT_VALUE, 0 },
	[0x07] = { true, VERB_NONE, OPT_CLOSE, 0 },
	[0x17] = { true, VERB_NONE, OPT_CLOSE | OPT_QUIET, 0 },
};

static enum parsed refuse(struct request *request, enum status status, unsigned int options)
{
	request->verb = VERB_NONE;
	request->options = options;
	request->reply = reply_refusal;
	request->status = status;
	return PARSED_REQUEST;
}

static bool is_well_formed(const struct request *request, size_t extras_len)
{
	bool keyless = request->verb == VERB_NONE || request->verb == VERB_FLUSH;

	if (extras_len != commands[request->opcode].extras_len &&
	    (extras_len || request->verb != VERB_FLUSH))
		return false;
	if (request->value.len && !request_stores(request))
		return false;
	return request->verb == VERB_STATS || keyless == !request->key.len;
}

static uint64_t take_number(const char **from, size_t len)
{
	uint64_t number = 0;

	while (len--)
		number = number << 8 | (unsigned char)*(*from)++;
	return number;
}

static void parse_extras(struct request *request, const char *extras, size_t len)
{
	if (request->verb == VERB_INCR || request->verb == VERB_DECR) {
		request->step = take_number(&extras, sizeof(uint64_t));
		request->initial = take_number(&extras, sizeof(uint64_t));
		request->create_exptime = take_number(&extras, sizeof(uint32_t));
		if (request->create_exptime != NEVER_CREATE)
			request->options |= OPT_CREATE;
	} else if (len) {
		if (request_stores(request))
			request->flags = take_number(&extras, sizeof(uint32_t));
		request->exptime = take_number(&extras, sizeof(uint32_t));
	}
}

enum parsed binary_parse(struct stream *stream, struct request *request)
{
	const char *extras = buffer_data(&stream->in);
	struct header header;
	size_t key_len, body_len, head;

	if (buffer_len(&stream->in) < sizeof(header))
		return stream_want(stream, sizeof(header));
	memcpy(&header, extras, sizeof(header));
	extras += sizeof(header);
	key_len = be16toh(header.key_len);
	body_len = be32toh(header.body_len);
	head = sizeof(header) + header.extras_len + key_len;
	*request = (struct request){
		.reply = reply,
		.verb = commands[header.opcode].verb,
		.options = commands[header.opcode].options,
		.key.len = key_len,
		.value.len = body_len - header.extras_len - key_len,
		.cas = be64toh(header.cas),
		.opcode = header.opcode,
		.opaque = header.opaque,
	};

	/* After a header that makes no sense, its lengths cannot be trusted to find the next. */
	if (header.magic != BINARY_MAGIC)
		return refuse(request, STATUS_INVALID, OPT_CLOSE | OPT_QUIET);
	if (body_len < header.extras_len + key_len)
		return refuse(request, STATUS_UNKNOWN, OPT_CLOSE);
	if (key_len > REQUEST_KEY_MAX)
		return refuse(request, STATUS_INVALID, OPT_CLOSE);
	if (!commands[header.opcode].known) {
		buffer_consume(&stream->in, sizeof(header));
		stream->skip = body_len;
		return refuse(request, STATUS_UNKNOWN, 0);
	}
	if (!is_well_formed(request, header.extras_len))
		return refuse(request, STATUS_INVALID, OPT_CLOSE);

	if (buffer_len(&stream->in) < head)
		return stream_want(stream, head);
	request->key.text = extras + header.extras_len;
	parse_extras(request, extras, header.extras_len);
	if (request->cas) {
		request->options |= OPT_COMPARE;
		if (request->verb == VERB_ADD || request->verb == VERB_REPLACE)
			request->verb = VERB_SET;
	}
	return stream_take_value(stream, request, head, 0);
}
