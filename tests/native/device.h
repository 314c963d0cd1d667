/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A stand-in for /dev/klfu, with which a program that links libklfu runs on the native engine and
 * the module's own decoders of ioctls. The linker sends open64(), ioctl() and close() here, given
 * NATIVE_DEVICE_LDFLAGS.
 *
 * Each open makes a new and roomy cache, whatever the name, which ends with its descriptor. There
 * are no mappings, listeners or changes of owner.
 */
#ifndef KLFU_NATIVE_DEVICE_H
#define KLFU_NATIVE_DEVICE_H

#include <stdbool.h>
#include <sys/types.h>
#include <time.h>

/* Whether the system is stepped. It then starts afresh at each open that follows the last close. */
extern bool native_device_stepped;

/* NATIVE_DEVICE_FLAGS makes this the program's clock_gettime(), so that it is stepped too. */
int native_clock_gettime(clockid_t clock, struct timespec *now);

/* The linker leads these to the C library's own. */
int __real_open64(const char *path, int flags, mode_t mode);
int __real_ioctl(int fd, unsigned long number, unsigned long arg);
int __real_close(int fd);

#endif /* KLFU_NATIVE_DEVICE_H */
