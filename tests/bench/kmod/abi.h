/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Between the benchmark and its module, which are built together. A descriptor is a store. */
#ifndef KLFU_BENCH_ABI_H
#define KLFU_BENCH_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define KBENCH_DEVICE "klfu_bench"
#define KBENCH_BLOCK_KEYS 65536
#define KBENCH_KEYS_PER_LABEL 10

struct kbench_open {
	char side[32];
	__u32 nr_keys;
	__u32 room;
};

#define KBENCH_OPEN _IO(0xC7, 0xf0) /* struct kbench_open; first, and once */
#define KBENCH_FILL _IO(0xC7, 0xf1) /* store the keys */
#define KBENCH_LOAD _IO(0xC7, 0xf2) /* append a block of struct record_key to the requests */

/* The argument is how many to run. EBADMSG is a wrong value. */
#define KBENCH_GET _IO(0xC7, 0xf3)
#define KBENCH_SET _IO(0xC7, 0xf4)
#define KBENCH_EVICT _IO(0xC7, 0xf5)
#define KBENCH_CLEAR _IO(0xC7, 0xf6) /* labels, each of which %KBENCH_KEYS_PER_LABEL keys have */

#endif /* KLFU_BENCH_ABI_H */
