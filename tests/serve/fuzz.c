// SPDX-License-Identifier: MIT
/*
 * A libFuzzer target for all three protocols. Whatever a client's bytes mean, they get
 * the same replies whole and in pieces, and within the bounds on memory.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include <sanitizer/asan_interface.h>

#include "../../userspace/serve/session.h"
#include "../native/device.h"

/* The first byte of the input. */
#define PIECE_MASK 0x0f
#define NO_BUDGET 0x40
#define LARGE_VALUES 0xb0 /* all three bits: they are slow to copy */

#define BUDGET (32 << 20)
#define FEW_SLOTS 8 /* for uses, so that they are quick to clear */

static struct service service;

/* Buffers come and go fast, and a long quarantine would spend the run on page faults. */
const char *__asan_default_options(void)
{
	return "quarantine_size_mb=2:allocator_release_to_os_interval_ms=-1";
}

/* Values for which a batch, a small buffer and the backlog have no room. */
static void store_large_values(void)
{
	static const char zeroes[BUFFER_SMALL];
	const size_t lens[] = { 3000, SESSION_BACKLOG, BUFFER_SMALL };
	struct klfu_op op;

	for (size_t i = 0; i < 3; i++) {
		klfu_op_init(&op, KLFU_OP_SET, &"abc"[i], 1, zeroes, lens[i]);
		klfu_exec(service.cache, &op);
	}
}

static enum session_need answer_all(struct session *session, FILE *replies)
{
	struct buffer *in = &session->stream.in, *out = &session->stream.out;
	enum session_need need;

	do {
		/* A parser that reads past what has come would otherwise stay inside the buffer. */
		if (in->memory)
			ASAN_POISON_MEMORY_REGION(buffer_tail(in), buffer_room(in));
		need = session_run(session);
		ASAN_UNPOISON_MEMORY_REGION(in->memory, in->size);
		assert(!session->stream.broken);
		assert(out->size <= 2 * BUFFER_SMALL);
		if (buffer_len(out))
			fwrite(buffer_data(out), 1, buffer_len(out), replies);
		buffer_release(out);
	} while (need == SESSION_NEEDS_FLUSH);
	return need;
}

/* Returns the replies, for free(). */
static struct word converse(uint8_t choices, struct word input, size_t piece)
{
	const size_t budget = choices & NO_BUDGET ? 0 : BUDGET;
	struct session session = {};
	struct buffer *in = &session.stream.in;
	struct word output;
	FILE *replies = open_memstream((char **)&output.text, &output.len);

	/* A new cache gives the same versions as the last, and has the same time. */
	native_device_stepped = true;
	if (klfu_open("fuzzed", KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP, &service.cache))
		abort();
	service.desks->store.cache = service.cache;
	if ((choices & LARGE_VALUES) == LARGE_VALUES)
		store_large_values();
	service.budget = budget;
	service.uses = (struct uses){ .mask = FEW_SLOTS - 1, .slots = service.uses.slots };
	memset(service.uses.slots, 0, FEW_SLOTS * sizeof(*service.uses.slots));
	session_init(&session, service.desks);
	while (answer_all(&session, replies) == SESSION_NEEDS_INPUT && input.len) {
		size_t len = piece < input.len ? piece : input.len;

		if (!session_make_room(&session) || !buffer_room(in))
			abort();
		len = len < buffer_room(in) ? len : buffer_room(in);
		buffer_commit(in, mempcpy(buffer_tail(in), input.text, len));
		input = word_after(input, len);
	}
	fputs(session.over ? "closed" : "open", replies);
	fclose(replies);
	session_release(&session);
	klfu_close(service.cache);
	assert(service.budget == budget);
	return output;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct word input = { (const char *)data + 1, size - 1 }, whole, split;

	if (!size)
		return 0;
	if (!service.desks && !service_init(&service, NULL, 1))
		abort();
	whole = converse(data[0], input, SIZE_MAX);
	split = converse(data[0], input, 1 + (data[0] & PIECE_MASK));
	/* Statistics differ from one run to the next. */
	if (!memmem(whole.text, whole.len, "uptime", strlen("uptime")))
		assert(whole.len == split.len && !memcmp(whole.text, split.text, whole.len));
	free((char *)whole.text);
	free((char *)split.text);
	return 0;
}
