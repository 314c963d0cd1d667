/* SPDX-License-Identifier: MIT */
/* Operations that the model leaves in a shared map, for its BPF program to run in order. */
#ifndef KLFU_TEST_MODEL_H
#define KLFU_TEST_MODEL_H

#include <linux/klfu.h>
#include <linux/klfu_bpf.h>

#define BURST_MAX 64
#define KEY_LIMIT 6
/* Past 16 KiB a value is kept outside the heap. */
#define VALUE_LIMIT 20000

struct slot {
	struct klfu_op op; /* its addresses are not used */
	char key[8];
	struct bpf_klfu_item item;
	char value[VALUE_LIMIT + KLFU_LABEL_LIST_MAX];
};

struct burst {
	struct bpf_klfu_opts opts;
	__u64 count;
	struct slot slots[BURST_MAX];
};

#endif
