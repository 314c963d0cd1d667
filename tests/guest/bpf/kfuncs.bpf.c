// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "kfuncs.h"

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1);
	__type(key, int);
	__type(value, struct call);
} calls SEC(".maps");

static __always_inline struct call *find_call(void)
{
	int first = 0;

	return bpf_map_lookup_elem(&calls, &first);
}

static __always_inline int make_call(void)
{
	struct call *call = find_call();
	__u64 key_len, value_len;

	if (!call)
		return 0;
	key_len = call->key_len & (CALL_ROOM - 1);
	value_len = call->value_len & (CALL_ROOM - 1);
	if (call->kfunc == LOOKUP)
		call->result =
			bpf_klfu_lookup(&call->opts, call->key, key_len, call->value, value_len);
	else if (call->kfunc == UPDATE)
		call->result =
			bpf_klfu_update(&call->opts, call->key, key_len, call->value, value_len);
	else if (call->kfunc == INCR)
		call->result =
			bpf_klfu_incr(&call->opts, call->key, key_len, call->number, &call->number);
	else
		call->result = bpf_klfu_delete(&call->opts, call->key, key_len);
	return 0;
}

SEC("?xdp")
int from_xdp(void *packet)
{
	return make_call();
}

SEC("?tc")
int from_tc(void *packet)
{
	return make_call();
}

/* Puts the value of the call's key in the place of the frame's payload. */
SEC("?tc")
int into_the_packet(struct __sk_buff *skb)
{
	char *payload = (char *)(long)skb->data + ETH_HLEN;
	struct call *call = find_call();

	if (call && payload + PAYLOAD_LEN <= (char *)(long)skb->data_end)
		call->result = bpf_klfu_lookup(&call->opts, call->key, 1, payload, PAYLOAD_LEN);
	return TC_ACT_OK;
}

/* The verifier must refuse the rest. */

SEC("?raw_tp")
int from_a_tracepoint(void *event)
{
	return make_call();
}

SEC("?xdp")
int with_unchecked_options(void *packet)
{
	char key = 'k';

	return bpf_klfu_delete(&find_call()->opts, &key, 1);
}

SEC("?xdp")
int with_too_long_a_buffer(void *packet)
{
	struct call *call = find_call();

	return call ? bpf_klfu_lookup(&call->opts, call->key, 1, call->value, CALL_ROOM + 1) : 0;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
