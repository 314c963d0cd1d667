// SPDX-License-Identifier: GPL-2.0
/* BPF programs use caches through these kfuncs, which <uapi/linux/klfu_bpf.h> documents. */
#include <linux/bpf.h>
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/module.h>
#include <uapi/linux/klfu_bpf.h>

#include "bpf.h"
#include "trusted.h"

#ifdef KLFU_HAVE_KFUNCS

static_assert(BPF_KLFU_NAME_SIZE == KLFU_NAME_SIZE);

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
	if (unlikely(opts->reserved[0] | opts->reserved[1] | opts->reserved[2]))
		return -EINVAL;
	return klfu_find_trusted((const unsigned long *)opts->cache, klfu);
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
	s64 ttl_ns = READ_ONCE(opts->ttl_ns);
	const struct klfu_value bytes = {
		.data = value,
		.len = value__sz,
		.flags = ttl_ns ? KLFU_F_TTL : 0,
		.ttl_ns = ttl_ns,
		.cost = READ_ONCE(opts->cost),
	};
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

__bpf_kfunc_end_defs();

/* clang-format off */
/* Without KF_TRUSTED_ARGS, the verifier lets through a pointer that may be NULL. */
BTF_KFUNCS_START(klfu_kfunc_ids)
BTF_ID_FLAGS(func, bpf_klfu_lookup, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_update, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_incr, KF_TRUSTED_ARGS)
BTF_ID_FLAGS(func, bpf_klfu_delete, KF_TRUSTED_ARGS)
BTF_KFUNCS_END(klfu_kfunc_ids)

static const struct btf_kfunc_id_set klfu_kfuncs = {
	.owner = THIS_MODULE,
	.set = &klfu_kfunc_ids,
};

/* clang-format on */

/*
 * Not for tracing programs, which can run in an NMI or inside our own locks. There is
 * nothing to undo: no program can load before the module is live, and each one pins it.
 */
int __init klfu_bpf_register(void)
{
	int err = register_btf_kfunc_id_set(BPF_PROG_TYPE_XDP, &klfu_kfuncs);

	return err ?: register_btf_kfunc_id_set(BPF_PROG_TYPE_SCHED_CLS, &klfu_kfuncs);
}

#endif /* KLFU_HAVE_KFUNCS */
