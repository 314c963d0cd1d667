/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the benchmark tells its XDP programs. */
#ifndef KLFU_BENCH_XDP_H
#define KLFU_BENCH_XDP_H

#include <linux/klfu_bpf.h>

#include "../../userspace/bench/record.h"

#define XDP_REQUESTS (1 << 21)

/* Packet number n has the key @requests[n % XDP_REQUESTS]. */
struct xdp_input {
	struct bpf_klfu_opts opts;
	__u64 packets;
	__u64 failures;
	struct record_key requests[XDP_REQUESTS];
};

/* The programs' object file, as the build links it in. */
extern const char _binary_xdp_bpf_o_start[], _binary_xdp_bpf_o_end[];

#endif /* KLFU_BENCH_XDP_H */
