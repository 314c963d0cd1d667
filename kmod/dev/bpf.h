/* SPDX-License-Identifier: GPL-2.0 */
/* The kfuncs are registered only in a kernel that can call them. */
#ifndef _KLFU_BPF_H
#define _KLFU_BPF_H

#include "../compat.h"

#ifdef KLFU_HAVE_KFUNCS
struct bpf_klfu_opts;

int bpf_klfu_lookup(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz, void *value,
		    u32 value__sz);
int bpf_klfu_update(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz,
		    const void *value, u32 value__sz);
int bpf_klfu_incr(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz, s64 delta,
		  s64 *sum);
int bpf_klfu_delete(const struct bpf_klfu_opts *opts, const void *key, u32 key__sz);

int klfu_bpf_register(void);
#else
static inline int klfu_bpf_register(void)
{
	return 0;
}
#endif

#endif /* _KLFU_BPF_H */
