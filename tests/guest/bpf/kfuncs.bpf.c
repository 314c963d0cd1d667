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
	else if (call->kfunc == TOUCH)
		call->result = bpf_klfu_touch(&call->opts, call->key, key_len);
	else if (call->kfunc == GET)
		call->result =
			bpf_klfu_get(&call->opts, call->key, key_len, call->value, value_len);
	else if (call->kfunc == SET)
		call->result =
			bpf_klfu_set(&call->opts, call->key, key_len, call->value, value_len);
	else
		call->result = bpf_klfu_delete(&call->opts, call->key, key_len);
	return 0;
}

#define PROGRAM(kind, name, section)     \
	SEC("?" section)                 \
	int kind##_##name(void *context) \
	{                                \
		return make_call();      \
	}

/* clang-format off */
PROGRAM(from, xdp, "xdp")
PROGRAM(from, tc, "tc")
PROGRAM(from, action, "action")
PROGRAM(from, socket, "socket")
PROGRAM(from, reuseport, "sk_reuseport")
PROGRAM(from, sk_lookup, "sk_lookup")
PROGRAM(from, sk_msg, "sk_msg")
PROGRAM(from, sk_skb, "sk_skb")
PROGRAM(from, sockops, "sockops")
PROGRAM(from, lwt_in, "lwt_in")
PROGRAM(from, lwt_out, "lwt_out")
PROGRAM(from, lwt_xmit, "lwt_xmit")
PROGRAM(from, seg6local, "lwt_seg6local")
PROGRAM(from, cgroup_skb, "cgroup_skb/egress")
PROGRAM(from, cgroup_sock, "cgroup/sock_create")
PROGRAM(from, cgroup_connect, "cgroup/connect4")
PROGRAM(from, cgroup_sockopt, "cgroup/getsockopt")
PROGRAM(from, cgroup_sysctl, "cgroup/sysctl")
PROGRAM(from, cgroup_device, "cgroup/dev")
PROGRAM(from, syscall, "syscall")
PROGRAM(from, iterator, "iter/task")
PROGRAM(from, sleepable_uprobe, "uprobe.s")
PROGRAM(from, lsm, "lsm/task_kill")
PROGRAM(from, sleepable_lsm, "lsm.s/file_open")
PROGRAM(from, cgroup_lsm, "lsm_cgroup/socket_bind")
PROGRAM(unsafe, tracepoint, "tp")
PROGRAM(unsafe, raw_tracepoint, "raw_tp")
PROGRAM(unsafe, kprobe, "kprobe")
PROGRAM(unsafe, perf_event, "perf_event")
PROGRAM(unsafe, flow_dissector, "flow_dissector")
PROGRAM(unsafe, fentry, "fentry/vfs_read")
PROGRAM(unsafe, locked_down, "lsm/locked_down")
PROGRAM(unsafe, capable, "lsm/capable")
PROGRAM(unsafe, task_free, "lsm/task_free")
PROGRAM(unsafe, perf_hook, "lsm/perf_event_open")
/* clang-format on */

/* Extensions replace this, which is named as if it were a hook that may call. */
__noinline int bpf_lsm_file_open(int number)
{
	barrier_var(number);
	return number;
}

#define EXTENSIBLE(name, section)            \
	SEC("?" section)                     \
	int extensible_##name(void *context) \
	{                                    \
		bpf_lsm_file_open(0);        \
		return 0;                    \
	}

/* clang-format off */
EXTENSIBLE(xdp, "xdp")
EXTENSIBLE(tracepoint, "raw_tp")
EXTENSIBLE(lsm, "lsm/locked_down")
/* clang-format on */

SEC("?freplace")
int extension(int number)
{
	return make_call();
}

const volatile char chosen_key[4] SEC(".rodata.key") = "none";

SEC("?xdp")
int with_constants(void *packet)
{
	static const __u64 longest_key[8] = { [7] = 1 };
	struct call *call = find_call();

	if (call)
		call->result =
			bpf_klfu_update(&call->opts, "key", 3, "value", 5)			  ?:
				bpf_klfu_update(&call->opts, (const char *)chosen_key, 4, "v", 1) ?:
				bpf_klfu_incr(&call->opts, longest_key, 64, 7, &call->number)	  ?:
				bpf_klfu_clear_label(&call->opts, "label", 5);
	return 0;
}

/* A key on the stack is not copied, though the compiler knows its bytes. */
SEC("?xdp")
int with_a_full_stack(void *packet)
{
	struct call *call = find_call();
	char key = 'k', value[480] = {};

	if (call)
		call->result = bpf_klfu_update(&call->opts, &key, 1, value, sizeof(value));
	return 0;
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

#define INTO_A_READ_ONLY_PACKET(kfunc, ...)                                       \
	SEC("?cgroup_skb/ingress")                                                \
	int writes_by_##kfunc(struct __sk_buff *skb)                              \
	{                                                                         \
		void *data = (void *)(long)skb->data;                             \
		struct call *call = find_call();                                  \
		if (call && data + 32 <= (void *)(long)skb->data_end)             \
			bpf_klfu_##kfunc(&call->opts, call->key, 1, __VA_ARGS__); \
		return 1;                                                         \
	}

/* clang-format off */
INTO_A_READ_ONLY_PACKET(lookup, data, 32)
INTO_A_READ_ONLY_PACKET(get, data, 32)
INTO_A_READ_ONLY_PACKET(incr, 1, data)
/* clang-format on */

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
