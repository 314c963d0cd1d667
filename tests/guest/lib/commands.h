/* SPDX-License-Identifier: MIT */
/* Every ioctl that takes an argument, with a good one to start from. */
#ifndef KLFU_TEST_COMMANDS_H
#define KLFU_TEST_COMMANDS_H

#include <linux/klfu_store.h>

#include "cache.h"

/* The cache that the good KLFU_IOC_OPEN opens. The good KLFU_IOC_UNLINK names none. */
#define SAMPLE_CACHE "sample"

union argument {
	uint32_t size;
	struct klfu_open_args open;
	struct klfu_unlink_args unlink;
	struct klfu_info info;
	struct klfu_op op;
	struct klfu_batch_args batch;
	struct klfu_scan_args scan;
	struct klfu_clear_args clear;
	struct klfu_resize_args resize;
	struct klfu_watch_args watch;
	struct klfu_events_args events;
	struct klfu_store_args map;
	unsigned char bytes[256];
};

struct command {
	const char *name;
	unsigned long request;
	size_t size;
	bool on_device;
	bool gives_fd;
	/* Offsets of bytes that hold unknown flags or are reserved; 0 ends the list. */
	size_t zero_bytes[3];
};

/* Ends with an entry that has no name. */
extern const struct command commands[];

union argument sample_argument(const struct command *command);
/* Returns 0 or a negative errno, and closes any descriptor that the command gives. */
int send_command(const struct command *command, int device, int cache_fd, void *arg);

#endif
