/* SPDX-License-Identifier: GPL-2.0 */
/* Names files, and tells when one has been written. */
#ifndef _KLFU_SHA256_CHANGES_H
#define _KLFU_SHA256_CHANGES_H

#include <linux/fs.h>

/* Keys are compared as bytes, so there must be no padding. */
struct file_id {
	u64 filesystem; /* unlike a device number, never used again */
	u64 inode;
	u64 generation;
};

/*
 * @written is called after each change, and each close of a file that was open for writing.
 * @unmounted is called when a filesystem is watched no longer, and may sleep.
 */
int changes_init(void (*written)(const struct file_id *id), void (*unmounted)(u64 filesystem));
void changes_exit(void);

/* Name the file and watch it from now on; false if its changes cannot be seen. */
bool changes_watch(struct inode *inode, struct file_id *id);

#endif /* _KLFU_SHA256_CHANGES_H */
