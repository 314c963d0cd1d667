/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the loader and the BPF program share. */
#ifndef LIMITER_H
#define LIMITER_H

#include <linux/klfu_bpf.h>

struct limiter_settings {
	struct bpf_klfu_opts opts;
	__s64 allowance; /* packets in each opts.ttl_ns */
};

/* The compiled BPF program, as the linker names it. */
extern const char _binary_limiter_bpf_o_start[], _binary_limiter_bpf_o_end[];

#endif
