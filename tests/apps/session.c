// SPDX-License-Identifier: MIT
/* The server's parser and framing, without a cache: each command only writes down its request. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "../../userspace/serve/command.h"
#include "../../userspace/serve/session.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define BUDGET (1 << 20)
#define BAD_LINE REPLY_BAD_LINE "\r\n"
#define DIALOGUE_MAX 4096

static const char *const verbs[] = {
	"get", "gets",	 "gat",	 "gats", "set",	  "add",       "replace", "append",  "prepend",
	"cas", "delete", "incr", "decr", "touch", "flush_all", "stats",	  "version", "verbosity",
};

void command_run(struct service *service, const struct request *request, struct evbuffer *out)
{
	(void)service;
	evbuffer_add_printf(out, "<%s %.*s", verbs[request->verb], (int)request->key_len,
			    request->key);
	if (request->flags)
		evbuffer_add_printf(out, " flags=%" PRIu32, request->flags);
	if (request->exptime)
		evbuffer_add_printf(out, " exptime=%" PRId64, request->exptime);
	if (request->number)
		evbuffer_add_printf(out, " number=%" PRIu64, request->number);
	if (request->data)
		evbuffer_add_printf(out, " '%.*s'", (int)request->data_len, request->data);
	evbuffer_add_printf(out, "%s>", request->noreply ? " noreply" : "");
}

bool command_fetch(struct service *service, const struct request *request, struct evbuffer *out)
{
	command_run(service, request, out);
	return request->key[0] != '!';
}

void command_refuse(struct service *service, const struct request *request, int err,
		    struct evbuffer *out)
{
	(void)service;
	evbuffer_add_printf(out, "<refused %.*s %s>", (int)request->key_len, request->key,
			    strerrorname_np(-err));
}

/* Each @ stands for a key of the greatest length. */
static const struct {
	const char *name, *input, *expected;
} dialogues[] = {
	{ "data may hold line ends", "set k 1 2 6\r\na\r\nb\r\n\r\nversion\r\n",
	  "<set k flags=1 exptime=2 'a\r\nb\r\n'><version >" },
	{ "an empty value", "add k 0 0 0\r\n\r\n", "<add k ''>" },
	{ "the largest numbers", "cas k 4294967295 -1 1 18446744073709551615 noreply\r\nv\r\n",
	  "<cas k flags=4294967295 exptime=-1 number=18446744073709551615 'v' noreply>" },
	{ "numbers do not wrap",
	  "set k 4294967296 0 1\r\nv\r\ntouch k 4294967296\r\ncas k 0 0 1 18446744073709551616\r\n"
	  "v\r\nset k 0 0 4294967297\r\nset k 0 0 -1\r\n",
	  BAD_LINE BAD_LINE BAD_LINE BAD_LINE BAD_LINE },
	{ "a bad step", "incr k -1\r\n", "CLIENT_ERROR invalid numeric delta argument\r\n" },
	{ "spaces and bare newlines", " gets  a  b \r\nget c\n",
	  "<gets a><gets b>END\r\n<get c>END\r\n" },
	{ "gat", "gat 5 a b\r\ngat x a\r\ngat 5\r\n",
	  "<gat a exptime=5><gat b exptime=5>END\r\n" BAD_LINE "ERROR\r\n" },
	{ "the longest key", "get @\r\n", "<get @>END\r\n" },
	{ "a key too long", "get a @x b\r\nget @x\nget @@@@@@@@@\r\nget c\r\n",
	  "<get a>" BAD_LINE BAD_LINE BAD_LINE "<get c>END\r\n" },
	{ "an error ends a retrieval", "get a !\r\nget ! b\r\nget c\r\n",
	  "<get a><get !><get !><get c>END\r\n" },
	{ "the data of a refused line is not run",
	  "set @x 0 0 9\r\nflush_all\r\nset k 0 0 9 junk\r\nflush_all\r\nstats\r\n",
	  BAD_LINE "ERROR\r\n<stats >" },
	{ "data of the wrong length", "set k 0 0 2\r\nabcd\r\nset k 0 0 1\r\na\nstats\r\n",
	  "CLIENT_ERROR bad data chunk\r\nCLIENT_ERROR bad data chunk\r\n<stats >" },
	{ "a value too large", "set k 0 0 16777217\r\nflush_all\r\n", "<refused k EFBIG>" },
	{ "a value over the budget", "set k 0 0 2000000\r\nflush_all\r\n", "<refused k ENOMEM>" },
	{ "delete", "delete noreply\r\ndelete k 0 noreply\r\ndelete k 1\r\n",
	  "<delete noreply><delete k noreply>" BAD_LINE },
	{ "flush_all", "flush_all noreply\r\nflush_all 9\r\n",
	  "<flush_all  noreply><flush_all  exptime=9>" },
	{ "noreply silences errors", "incr k x noreply\r\nset k 0 0 1 noreply\r\nab\r\n", "" },
	{ "unknown commands", "\r\nGET k\r\nget\r\nset k\r\n",
	  "ERROR\r\nERROR\r\nERROR\r\nERROR\r\n" },
	{ "quit", "quit\r\nstats\r\n", "<closed>" },
	{ "a line too long", "set @@@@@@@@@ 0 0 5\r\nstats\r\n",
	  "CLIENT_ERROR line too long\r\n<closed>" },
	{ "HTTP", "POST / HTTP/1.1\r\n\r\nflush_all\r\n", "ERROR\r\n<closed>" },
	{ "the binary protocol", "\x80\x0b", "<closed>" },
};

/* Returns the end of the string. */
static char *expand(char *to, const char *text)
{
	for (; *text; text++) {
		size_t len = *text == '@' ? REQUEST_KEY_MAX : 1;

		memset(to, *text, len);
		to += len;
	}
	*to = '\0';
	return to;
}

static void fail(const char *why)
{
	printf("not ok %s\n", why);
	exit(1);
}

/* Feed @input in pieces of @step bytes, check the bounds, and return all that came out. */
static char *converse(const char *input, size_t len, size_t step)
{
	struct service service = { .budget.left = BUDGET };
	struct session session = { .service = &service,
				   .in = evbuffer_new(),
				   .out = evbuffer_new() };
	struct evbuffer *sent = evbuffer_new();
	enum session_need need = SESSION_NEEDS_INPUT;
	char *output;

	for (size_t at = 0; at < len && need != SESSION_NEEDS_CLOSE; at += step) {
		evbuffer_add(session.in, input + at, step < len - at ? step : len - at);
		do {
			need = session_run(&session);
			if (evbuffer_get_length(session.out) > SESSION_BACKLOG_MAX + 1024)
				fail("replies pile up");
			evbuffer_add_buffer(sent, session.out);
		} while (need == SESSION_NEEDS_FLUSH);
		if (need == SESSION_NEEDS_INPUT &&
		    evbuffer_get_length(session.in) >= REQUEST_LINE_MAX)
			fail("input piles up");
	}
	session_release(&session);
	if (service.budget.left != BUDGET)
		fail("the budget leaks");

	evbuffer_add_printf(sent, "%s%c", need == SESSION_NEEDS_CLOSE ? "<closed>" : "", '\0');
	output = strdup((char *)evbuffer_pullup(sent, -1));
	evbuffer_free(sent);
	evbuffer_free(session.in);
	evbuffer_free(session.out);
	return output;
}

static bool gives(const char *input, size_t len, size_t step, const char *expected)
{
	char *output = converse(input, len, step);
	bool same = !strcmp(output, expected);

	if (!same)
		printf("# in pieces of %zu: %.600s\n", step, output);
	free(output);
	return same;
}

static bool gives_however_split(const char *input_text, const char *expected_text)
{
	char input[DIALOGUE_MAX], expected[DIALOGUE_MAX];
	size_t len = expand(input, input_text) - input;

	expand(expected, expected_text);
	for (size_t step = 1; step < len; step += 1 + step / 32)
		if (!gives(input, len, step, expected))
			return false;
	return gives(input, len, len, expected);
}

static bool streams_endless_keys(void)
{
	struct evbuffer *input = evbuffer_new(), *expected = evbuffer_new();
	size_t len;
	bool same;

	evbuffer_add_printf(input, "get");
	for (int i = 0; i < 50000; i++) {
		evbuffer_add_printf(input, " key%d", i);
		evbuffer_add_printf(expected, "<get key%d>", i);
	}
	evbuffer_add_printf(input, "\r\n");
	evbuffer_add(expected, "END\r\n", sizeof("END\r\n"));
	len = evbuffer_get_length(input);
	same = gives((char *)evbuffer_pullup(input, -1), len, len / 2,
		     (char *)evbuffer_pullup(expected, -1));
	evbuffer_free(input);
	evbuffer_free(expected);
	return same;
}

/* Dialogues strung together and damaged: whatever they mean, splitting must not change it. */
static bool survives_damage(void)
{
	static const char noise[] = " \r\n\0\x80-09x";
	static char input[4 * DIALOGUE_MAX];
	bool same = true;

	srandom(1);
	for (int round = 0; round < 5000 && same; round++) {
		size_t len = 0;
		char *whole;

		for (int i = 0; i < 4; i++)
			len = expand(input + len,
				     dialogues[random() % ARRAY_SIZE(dialogues)].input) -
			      input;
		for (long i = random() % 8; i > 0; i--)
			input[random() % len] = noise[random() % sizeof(noise)];
		whole = converse(input, len, len);
		same = gives(input, len, 1 + random() % 40, whole);
		free(whole);
	}
	return same;
}

static bool report(const char *name, bool passed)
{
	printf("%s %s\n", passed ? "ok" : "not ok", name);
	return passed;
}

int main(void)
{
	bool passed = true;

	for (size_t i = 0; i < ARRAY_SIZE(dialogues); i++)
		passed &= report(dialogues[i].name,
				 gives_however_split(dialogues[i].input, dialogues[i].expected));
	passed &= report("a list of 50,000 keys", streams_endless_keys());
	passed &= report("damaged input", survives_damage());
	return !passed;
}
