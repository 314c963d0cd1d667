/* SPDX-License-Identifier: GPL-2.0 */
/* The arguments of most ioctls start with their size. */
#ifndef _KLFU_ARGS_H
#define _KLFU_ARGS_H

#include <linux/uaccess.h>
#include <uapi/linux/klfu_store.h>

#include "../engine/cache.h"

struct klfu_call;

/**
 * struct klfu_command - a row of an ioctl table
 * @size: of the argument as this kernel knows it; 0 for none
 * @min_size: of the argument as first released
 * @rights: that the descriptor needs
 * @run: the handler, which calls klfu_reply() if it has anything to say
 */
struct klfu_command {
	u16 size;
	u16 min_size;
	unsigned int rights;
	int (*run)(struct klfu_call *call);
};

struct klfu_call {
	struct klfu *klfu; /* NULL on the device */
	void __user *user;
	u32 user_size;
	u32 size;
	union {
		struct klfu_open_args open;
		struct klfu_unlink_args unlink;
		struct klfu_info info;
		struct klfu_stats stats;
		struct klfu_scan_args scan;
		struct klfu_clear_args clear;
		struct klfu_resize_args resize;
		struct klfu_alter_args alter;
		struct klfu_watch_args watch;
		struct klfu_events_args events;
		struct klfu_quotas quotas;
		struct klfu_holder holder;
		struct klfu_store_args map;
	} args;
};

/* @last is the last field of the first release, and stays when fields are added. */
#define KLFU_COMMAND(number, member, last, need, handler)                     \
	[_IOC_NR(number)] = {                                                 \
		.size = sizeof_field(struct klfu_call, args.member),          \
		.min_size = offsetofend(struct klfu_call, args.member.last) - \
			    offsetof(struct klfu_call, args),                 \
		.rights = need,                                               \
		.run = handler,                                               \
	}

#define KLFU_PLAIN_COMMAND(number, need, handler) \
	[_IOC_NR(number)] = { .rights = need, .run = handler }

int klfu_copy_args(void *args, u32 size, u32 min_size, const void __user *user);
int klfu_dispatch(const struct klfu_command *table, size_t rows, struct klfu *klfu,
		  unsigned int number, unsigned long arg);
int klfu_reply(struct klfu_call *call);
int klfu_copy_prefix(struct klfu_key *prefix, u64 address, u32 len);
void klfu_describe(struct klfu_cache *cache, unsigned int rights, struct klfu_info *info);

#endif /* _KLFU_ARGS_H */
