/* SPDX-License-Identifier: MIT */
/* One call of a kfunc, which a test leaves in a map for its BPF program to make. */
#ifndef KLFU_TEST_KFUNCS_H
#define KLFU_TEST_KFUNCS_H

#include <linux/klfu_bpf.h>

#define CALL_ROOM 256
#define PAYLOAD_LEN 8

enum kfunc {
	LOOKUP,
	UPDATE,
	INCR,
	DELETE,
	TOUCH,
	GET, /* this and the next take an item of @value_len bytes */
	SET,
};

struct call {
	struct bpf_klfu_opts opts;
	enum kfunc kfunc;
	int result;
	__u32 key_len;
	__u32 value_len;
	__s64 number; /* the step, then the sum */
	char key[CALL_ROOM];
	union {
		char value[CALL_ROOM];
		struct bpf_klfu_item item;
	};
};

#endif
