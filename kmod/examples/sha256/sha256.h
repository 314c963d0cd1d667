/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/* The interface of /dev/klfu-sha256. */
#ifndef _KLFU_SHA256_H
#define _KLFU_SHA256_H

#include <linux/ioctl.h>
#include <linux/types.h>

/**
 * struct klfu_sha256_args - ask for the SHA-256 of a file
 * @fd: a regular file that is open for reading, else EBADF or EINVAL
 * @cached: reply: 1 if this call did not have to read the file, else 0
 * @digest: reply
 */
struct klfu_sha256_args {
	__s32 fd;
	__u32 cached;
	__u8 digest[32];
};

#define KLFU_SHA256_IOC_DIGEST _IOWR(0xC7, 0xf0, struct klfu_sha256_args)

#endif /* _KLFU_SHA256_H */
