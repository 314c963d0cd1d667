/* SPDX-License-Identifier: GPL-2.0 */
/* The device hands out four kinds of descriptor: for a cache, its mapping, a listener and waits. */
#ifndef _KLFU_FILES_H
#define _KLFU_FILES_H

#include <linux/fs.h>
#include <linux/seq_file.h>

#include "../compat.h"
#include "args.h"
#include "client.h"

int klfu_map_init(void);
void klfu_map_exit(void);
int klfu_device_register(void);
void klfu_device_unregister(void);

/* Its private data is a struct klfu. */
extern const struct file_operations klfu_cache_fops;

/* This is what klfu users reads. */
static inline void klfu_show_fdinfo(struct seq_file *seq, const struct klfu_cache *cache,
				    unsigned int rights)
{
	seq_printf(seq, "klfu-name:\t%s\nklfu-rights:\t%#x\n", cache->identity.name, rights);
}

int klfu_uring_run(struct io_uring_cmd *cmd, unsigned int issue_flags);
int klfu_ioctl_alter(struct klfu_call *call);
void klfu_report_unsealing(struct klfu_cache *cache);
int klfu_ioctl_scan(struct klfu_call *call);
int klfu_ioctl_watch(struct klfu_call *call);
int klfu_ioctl_events(struct klfu_call *call);
void klfu_recording_end(struct klfu *klfu);
int klfu_ioctl_holders(struct klfu_call *call);
int klfu_ioctl_open_waits(struct klfu_call *call);
int klfu_ioctl_map(struct klfu_call *call);

#endif /* _KLFU_FILES_H */
