/* SPDX-License-Identifier: MIT */
/* The kernel API, by way of klfu_relay.ko. */
#ifndef KLFU_TEST_LIB_RELAY_H
#define KLFU_TEST_LIB_RELAY_H

#include "../../vm/kmod/relay.h"
#include "cache.h"
#include "module.h"

static inline void unload_relay(const char *name)
{
	int result;

	EVENTUALLY(!(result = unload_module(name)) || result == -ENOENT);
}

/* Until the test ends, since it keeps klfu from being unloaded. */
static inline void load_relay(void)
{
	load_module("klfu_relay");
	defer(unload_relay, "klfu_relay");
}

static inline int open_relay(void)
{
	return SYS(open("/dev/klfu_relay", O_RDWR));
}

static inline void relay_ops(int relay, struct klfu_op *ops, uint32_t count, uint32_t flags)
{
	struct klfu_batch_args args = { .flags = flags, .ops = (uintptr_t)ops, .count = count };

	SYS(ioctl(relay, RELAY_RUN, &args));
}

#endif
