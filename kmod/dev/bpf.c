// SPDX-License-Identifier: GPL-2.0
/* BPF programs use caches through these kfuncs, which <uapi/linux/klfu_bpf.h> documents. */
#include <linux/bpf.h>
#include <linux/bpf_verifier.h>
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/module.h>
#include <uapi/linux/klfu_bpf.h>

#include "bpf.h"
#include "trusted.h"

#ifdef KLFU_HAVE_KFUNCS

static_assert(BPF_KLFU_NAME_SIZE == KLFU_NAME_SIZE);
static_assert(sizeof_field(struct bpf_klfu_item, label_len) == KLFU_MAX_LABELS);

/*
 * This is an RCU read-side section, which a sleepable program does not bring. Disabling
 * preemption makes one without a call, but on PREEMPT_RT the engine's locks sleep.
 */
#ifdef CONFIG_PREEMPT_RT
#define guard_names() guard(rcu)()
#else
#define guard_names() guard(preempt)()
#endif

static __always_inline int borrow(struct klfu **klfu, const struct bpf_klfu_opts *opts)
{
	if (IS_ENABLED(CONFIG_PREEMPT_RT) && !preemptible())
		return -EOPNOTSUPP;
	if (unlikely(opts->reserved[0] | opts->reserved[1] | opts->reserved[2]))
		return -EINVAL;
	return klfu_find_trusted((const unsigned long *)opts->cache, klfu);
}

static __always_inline struct klfu_value value_of(const struct bpf_klfu_opts *opts,
						  const void *data, u32 len)
{
	s64 ttl_ns = READ_ONCE(opts->ttl_ns);

	return (struct klfu_value){
		.data = data,
		.len = len,
		.flags = ttl_ns ? KLFU_F_TTL : 0,
		.ttl_ns = ttl_ns,
		.cost = READ_ONCE(opts->cost),
	};
}

static int write_item(const struct bpf_klfu_opts *opts, const void *key, u32 key_len,
		      const void *item, u32 len, enum klfu_opcode opcode)
{
	struct klfu_label labels[KLFU_MAX_LABELS];
	struct bpf_klfu_item head;
	struct klfu_value value;
	struct klfu *klfu;
	int i, err;
	u64 end;

	if (len < sizeof(head))
		return -EINVAL;
	/* The lengths are read once, since a map's memory can change at any moment. */
	memcpy(&head, item, sizeof(head));
	barrier();
	value = value_of(opts, item + sizeof(head), head.value_len);
	value.labels = labels;
	end = sizeof(head) + (u64)head.value_len;
	for (i = 0; i < KLFU_MAX_LABELS; end += head.label_len[i++])
		if (head.label_len[i])
			labels[value.nr_labels++] =
				(struct klfu_label){ item + end, head.label_len[i] };

	guard_names();
	err = end > len ? -EINVAL : borrow(&klfu, opts);
	if (err)
		return err;
	if (opcode == KLFU_OP_CAS)
		return klfu_cas(klfu, key, key_len, &value, head.version, GFP_NOWAIT);
	if (opcode == KLFU_OP_ADD)
		return klfu_add(klfu, key, key_len, &value, GFP_NOWAIT);
	return klfu_set(klfu, key, key_len, &value, GFP_NOWAIT);
}

__bpf_kfunc_start_defs();

__bpf_kfunc int bpf_klfu_lookup(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
				void *value, u32 value__sz)
{
	struct klfu *klfu;

	guard_names();
	return borrow(&klfu, opts) ?: klfu_get(klfu, key, key__sz, value, value__sz);
}

__bpf_kfunc int bpf_klfu_update(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
				const void *value, u32 value__sz)
{
	const struct klfu_value bytes = value_of(opts, value, value__sz);
	struct klfu *klfu;

	guard_names();
	return borrow(&klfu, opts) ?: klfu_set(klfu, key, key__sz, &bytes, GFP_NOWAIT);
}

__bpf_kfunc int bpf_klfu_incr(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
			      s64 delta, s64 *sum)
{
	struct klfu *klfu;
	int err;

	guard_names();
	err = borrow(&klfu, opts);
	if (err)
		return err;
	return klfu_incr(klfu, key, key__sz, delta, READ_ONCE(opts->ttl_ns), sum, GFP_NOWAIT);
}

__bpf_kfunc int bpf_klfu_delete(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz)
{
	struct klfu *klfu;

	guard_names();
	return borrow(&klfu, opts) ?: klfu_delete(klfu, key, key__sz);
}

__bpf_kfunc int bpf_klfu_touch(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz)
{
	struct klfu *klfu;
	s64 ttl_ns;
	int err;

	guard_names();
	err = borrow(&klfu, opts);
	if (err)
		return err;
	ttl_ns = READ_ONCE(opts->ttl_ns) ?: READ_ONCE(klfu->cache->ttl_ns);
	return klfu_touch(klfu, key, key__sz, ttl_ns, GFP_NOWAIT);
}

__bpf_kfunc int bpf_klfu_clear_label(const struct bpf_klfu_opts *opts, const void *label,
				     u32 label__sz)
{
	struct klfu *klfu;

	/* This can take long, so it stays preemptible. */
	guard(rcu)();
	return borrow(&klfu, opts) ?:
		       min_t(long, klfu_clear_label(klfu, label, label__sz, GFP_NOWAIT), INT_MAX);
}

__bpf_kfunc int bpf_klfu_get(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
			     void *item, u32 item__sz)
{
	struct bpf_klfu_item *head = item;
	struct klfu_entry *entry;
	struct klfu *klfu;
	const void *value;
	size_t len;
	int err;

	guard_names();
	err = item__sz < sizeof(*head) ? -EINVAL : borrow(&klfu, opts);
	entry = err ? ERR_PTR(err) : klfu_get_entry(klfu, key, key__sz, 0);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	value = klfu_entry_value(entry, &len);
	head->version = klfu_entry_version(entry);
	head->value_len = len;
	if (len <= item__sz - sizeof(*head))
		memcpy(item + sizeof(*head), value, len);
	else
		err = -ERANGE;
	klfu_put_entry(klfu, entry);
	return err ?: len;
}

__bpf_kfunc int bpf_klfu_set(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
			     const void *item, u32 item__sz)
{
	return write_item(opts, key, key__sz, item, item__sz, KLFU_OP_SET);
}

__bpf_kfunc int bpf_klfu_add(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
			     const void *item, u32 item__sz)
{
	return write_item(opts, key, key__sz, item, item__sz, KLFU_OP_ADD);
}

__bpf_kfunc int bpf_klfu_cas(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
			     const void *item, u32 item__sz)
{
	return write_item(opts, key, key__sz, item, item__sz, KLFU_OP_CAS);
}

__bpf_kfunc_end_defs();

/*
 * The starts of the names of the LSM hooks that may call. Those left out run in an NMI
 * (locked_down, perf_event_*), under our locks (capable), or wherever a last reference is dropped
 * or an audit record is written (task_free, cred_free, and those about security IDs).
 */
/* clang-format off */
static const char *const safe_hooks[] = {
	"backing_file_", "bdev_", "binder_", "bpf", "bprm_", "capget", "capset", "cred_prepare",
	"d_instantiate", "dentry_", "file_", "fs_context_", "inet_", "inode_", "ipc_permission",
	"kernel_", "kernfs_", "key_", "mmap_", "move_mount", "mptcp_", "msg_", "netlink_", "path_",
	"ptrace_", "quota", "sb_", "sctp_", "sem_", "settime", "shm_", "sk_", "sock", "syslog",
	"task_alloc", "task_fix_", "task_getioprio", "task_getpgid", "task_getscheduler",
	"task_getsid", "task_kill", "task_movememory", "task_pr", "task_set", "task_to_inode",
	"tun_", "unix_", "uring_", "userns_", "watch_key", "xfrm_",
};

/* clang-format on */

static bool is_safe_hook(const char *function)
{
	size_t i, start = str_has_prefix(function, "bpf_lsm_");

	for (i = 0; start && i < ARRAY_SIZE(safe_hooks); i++)
		if (strstarts(function + start, safe_hooks[i]))
			return true;
	return false;
}

/*
 * Whether a program never runs in an NMI, nor under a lock that we take: our own, the
 * scheduler's or an allocator's. A flow dissector can, by way of netconsole.
 */
static bool may_call(const struct bpf_prog *prog)
{
	/* An extension has its target's type, but does not know the target's hook. */
	bool extends = prog->type == BPF_PROG_TYPE_EXT;

	switch (resolve_prog_type(prog)) {
	case BPF_PROG_TYPE_CGROUP_DEVICE:
	case BPF_PROG_TYPE_CGROUP_SKB:
	case BPF_PROG_TYPE_CGROUP_SOCK:
	case BPF_PROG_TYPE_CGROUP_SOCK_ADDR:
	case BPF_PROG_TYPE_CGROUP_SOCKOPT:
	case BPF_PROG_TYPE_CGROUP_SYSCTL:
	case BPF_PROG_TYPE_LIRC_MODE2:
	case BPF_PROG_TYPE_LWT_IN:
	case BPF_PROG_TYPE_LWT_OUT:
	case BPF_PROG_TYPE_LWT_SEG6LOCAL:
	case BPF_PROG_TYPE_LWT_XMIT:
	case BPF_PROG_TYPE_NETFILTER:
	case BPF_PROG_TYPE_SCHED_ACT:
	case BPF_PROG_TYPE_SCHED_CLS:
	case BPF_PROG_TYPE_SK_LOOKUP:
	case BPF_PROG_TYPE_SK_MSG:
	case BPF_PROG_TYPE_SK_REUSEPORT:
	case BPF_PROG_TYPE_SK_SKB:
	case BPF_PROG_TYPE_SOCK_OPS:
	case BPF_PROG_TYPE_SOCKET_FILTER:
	case BPF_PROG_TYPE_SYSCALL:
	case BPF_PROG_TYPE_XDP:
		return true;
	case BPF_PROG_TYPE_LSM:
		return !extends && is_safe_hook(prog->aux->attach_func_name ?: "");
	case BPF_PROG_TYPE_TRACING:
		return prog->sleepable ||
		       (!extends && prog->expected_attach_type == BPF_TRACE_ITER);
	default:
		return prog->sleepable;
	}
}

static int filter(const struct bpf_prog *prog, u32 kfunc_id)
{
	return may_call(prog) ? 0 : -EACCES;
}

/* clang-format off */
/* Without KF_TRUSTED_ARGS, the verifier lets through a pointer that may be NULL. */
BTF_KFUNCS_START(klfu_kfunc_ids)
BTF_ID_FLAGS(func, bpf_klfu_lookup, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_update, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_incr, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_delete, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_touch, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_clear_label, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_get, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_set, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_add, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_cas, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(klfu_kfunc_ids)

static const struct btf_kfunc_id_set klfu_kfuncs = {
	.owner = THIS_MODULE,
	.set = &klfu_kfunc_ids,
	.filter = filter,
};

/* clang-format on */

/* There is nothing to undo: no program can load before the module is live, and each one pins it. */
int __init klfu_bpf_register(void)
{
	return register_btf_kfunc_id_set(BPF_PROG_TYPE_UNSPEC, &klfu_kfuncs);
}

#endif /* KLFU_HAVE_KFUNCS */
