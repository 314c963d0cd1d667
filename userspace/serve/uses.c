// SPDX-License-Identifier: MIT
#include "uses.h"

#include <time.h>

#include "../trace/mix.h"

/* A slot's contents. Threads may overwrite each other's, which is one more way to forget. */
union use {
	struct {
		uint32_t value; /* a digest of the key and the version */
		uint32_t second : 31;
		uint32_t fetched : 1;
	};
	uint64_t word;
};

void uses_note(struct uses *uses, const struct request *request, struct result *result)
{
	const bool reads = request->verb == VERB_GET || request->verb == VERB_TOUCH;
	atomic_uint_least64_t *slot;
	union use last, now;
	struct timespec clock;
	uint64_t hash;

	if (result->error || !result->cas || request->verb == VERB_DELETE)
		return;
	hash = mix_bytes(request->key.text, request->key.len);
	slot = &uses->slots[hash & uses->mask];
	clock_gettime(CLOCK_MONOTONIC_COARSE, &clock);
	last.word = atomic_load_explicit(slot, memory_order_relaxed);
	now = (union use){
		.value = hash >> 32 ^ result->cas,
		.second = clock.tv_sec,
		.fetched = reads,
	};
	if (last.value == now.value) {
		result->fetched = last.fetched;
		result->idle_seconds = now.second > last.second ? now.second - last.second : 0;
	}
	/* A hot value is written once a second, so threads seldom contend for its slot. */
	if (now.word != last.word && !(request->options & OPT_NO_USE))
		atomic_store_explicit(slot, now.word, memory_order_relaxed);
}
