// SPDX-License-Identifier: GPL-2.0
/*
 * The same work on klfu and on an LRU map. Only a value's first and last words are written and
 * checked, lest that hide the cost of the call.
 */
#include <stdbool.h>

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "xdp.h"

#define LAST_WORD (RECORD_VALUE_WORDS - 1)

struct value {
	__u64 word[RECORD_VALUE_WORDS];
};

/* The loader sets its size. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__type(key, struct record_key);
	__type(value, struct value);
} lru SEC(".maps");

struct xdp_input input;

static __always_inline bool is_right(const struct record_key *key, const struct value *value)
{
	return value->word[0] == key->word[0] && value->word[LAST_WORD] == key->word[1];
}

static __always_inline struct value value_of(const struct record_key *key)
{
	return (struct value){ { key->word[0], [LAST_WORD] = key->word[1] } };
}

static __always_inline bool nothing(struct record_key *key)
{
	asm volatile("" : : "r"(key) : "memory");
	return true;
}

static __always_inline bool klfu_update(struct record_key *key)
{
	struct value value = value_of(key);

	return !bpf_klfu_update(&input.opts, key, sizeof(*key), &value, sizeof(value));
}

static __always_inline bool map_update(struct record_key *key)
{
	struct value value = value_of(key);

	return !bpf_map_update_elem(&lru, key, &value, BPF_ANY);
}

static __always_inline bool klfu_get(struct record_key *key, bool store_if_absent)
{
	struct value value;
	int len = bpf_klfu_lookup(&input.opts, key, sizeof(*key), &value, sizeof(value));

	if (len < 0)
		return store_if_absent && klfu_update(key);
	return len == sizeof(value) && is_right(key, &value);
}

static __always_inline bool map_get(struct record_key *key, bool store_if_absent)
{
	struct value value, *found = bpf_map_lookup_elem(&lru, key);

	if (!found)
		return store_if_absent && map_update(key);
	value = *found;
	/* The copy must be made, not folded into the check. */
	asm volatile("" : : "r"(&value) : "memory");
	return is_right(key, &value);
}

static __always_inline bool klfu_counter(struct record_key *key)
{
	__s64 sum = 0;

	return !bpf_klfu_incr(&input.opts, key, sizeof(*key), 1, &sum) && sum > 0;
}

static __always_inline bool map_counter(struct record_key *key)
{
	struct value *found = bpf_map_lookup_elem(&lru, key);

	if (!found)
		return !bpf_map_update_elem(&lru, key, &(struct value){ { 1 } }, BPF_NOEXIST);
	__sync_fetch_and_add(found->word, 1);
	return true;
}

#define PROGRAM(name, works)                                                            \
	SEC("xdp")                                                                      \
	int xdp_##name(struct xdp_md *packet)                                           \
	{                                                                               \
		struct record_key key = input.requests[input.packets++ % XDP_REQUESTS]; \
		if (!(works))                                                           \
			input.failures++;                                               \
		return XDP_PASS;                                                        \
	}

PROGRAM(nothing, nothing(&key))
PROGRAM(klfu_lookup, klfu_get(&key, false))
PROGRAM(map_lookup, map_get(&key, false))
PROGRAM(klfu_fetch, klfu_get(&key, true))
PROGRAM(map_fetch, map_get(&key, true))
PROGRAM(klfu_update, klfu_update(&key))
PROGRAM(map_update, map_update(&key))
PROGRAM(klfu_counter, klfu_counter(&key))
PROGRAM(map_counter, map_counter(&key))

char LICENSE[] SEC("license") = "GPL";
