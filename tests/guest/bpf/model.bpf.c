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
	if (op->opcode == KLFU_OP_GET)
		op->result =
			bpf_klfu_lookup(&burst->opts, slot->key, key_len, slot->value, value_len);
	else if (op->opcode == KLFU_OP_SET)
		op->result =
			bpf_klfu_update(&burst->opts, slot->key, key_len, slot->value, value_len);
	else if (op->opcode == KLFU_OP_INCR)
		op->result =
			bpf_klfu_incr(&burst->opts, slot->key, key_len, op->number, &op->number);
	else
		op->result = bpf_klfu_delete(&burst->opts, slot->key, key_len);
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

char LICENSE[] SEC("license") = "Dual MIT/GPL";
