// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "model.h"

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, int);
	__type(value, struct burst);
} bursts SEC(".maps");

/* A get with a flag, and a set with KLFU_F_LABELS, take an item. */
static __always_inline int call(struct bpf_klfu_opts *opts, struct slot *slot, __u64 key_len,
				__u64 len)
{
	const __u32 room = sizeof(slot->item) + sizeof(slot->value);
	struct bpf_klfu_item *item = &slot->item;
	struct klfu_op *op = &slot->op;

	switch (op->opcode) {
	case KLFU_OP_GET:
		if (op->flags)
			return bpf_klfu_get(opts, slot->key, key_len, item, sizeof(*item) + len);
		return bpf_klfu_lookup(opts, slot->key, key_len, slot->value, len);
	case KLFU_OP_SET:
		if (op->flags & KLFU_F_LABELS)
			return bpf_klfu_set(opts, slot->key, key_len, item, room);
		return bpf_klfu_update(opts, slot->key, key_len, slot->value, len);
	case KLFU_OP_ADD:
		return bpf_klfu_add(opts, slot->key, key_len, item, room);
	case KLFU_OP_CAS:
		return bpf_klfu_cas(opts, slot->key, key_len, item, room);
	case KLFU_OP_TOUCH:
		return bpf_klfu_touch(opts, slot->key, key_len);
	case KLFU_OP_INCR:
		return bpf_klfu_incr(opts, slot->key, key_len, op->number, &op->number);
	case KLFU_OP_DELETE:
		return bpf_klfu_delete(opts, slot->key, key_len);
	default:
		return bpf_klfu_clear_label(opts, slot->value, len);
	}
}

/* Global, so that it is verified once. Returns whether there was such a slot. */
__noinline int run_slot(__u64 index)
{
	__u64 key_len, value_len;
	struct burst *burst;
	struct klfu_op *op;
	struct slot *slot;
	int first = 0;

	burst = bpf_map_lookup_elem(&bursts, &first);
	if (!burst || index >= BURST_MAX || index >= burst->count)
		return 0;
	slot = &burst->slots[index];
	op = &slot->op;
	key_len = op->key_len;
	value_len = op->value_len;
	barrier_var(key_len);
	barrier_var(value_len);
	if (key_len > KEY_LIMIT || value_len > VALUE_LIMIT)
		return 0;

	burst->opts.ttl_ns = op->ttl_ns;
	burst->opts.cost = op->cost;
	op->result = call(&burst->opts, slot, key_len, value_len);
	return 1;
}

static __always_inline int run_burst(void)
{
	int done = 0;

	while (done < BURST_MAX && run_slot(done))
		done++;
	return done;
}

SEC("xdp")
int from_xdp(void *packet)
{
	return run_burst();
}

SEC("tc")
int from_tc(void *packet)
{
	return run_burst();
}

SEC("syscall")
int from_a_task(void *arguments)
{
	return run_burst();
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
