/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the loader tells the BPF program. */
#ifndef LIMITER_H
#define LIMITER_H

#include <linux/klfu_bpf.h>

struct limiter_settings {
	struct bpf_klfu_opts opts;
	__s64 allowance; /* packets in each opts.ttl_ns */
};

#endif
