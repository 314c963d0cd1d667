/* SPDX-License-Identifier: MIT */
#ifndef KLFU_TEST_MODULE_H
#define KLFU_TEST_MODULE_H

#include <fcntl.h>
#include <sys/syscall.h>

#include "harness.h"

/* Load /modules/NAME.ko, unless a module of that name is loaded. */
static inline void load_module(const char *name)
{
	char path[64];
	int image, result;

	snprintf(path, sizeof(path), "/modules/%s.ko", name);
	image = SYS(open(path, O_RDONLY));
	result = or_errno(syscall(SYS_finit_module, image, "", 0));
	if (result != -EEXIST)
		OK(result);
	close(image);
}

static inline int unload_module(const char *name)
{
	return or_errno(syscall(SYS_delete_module, name, O_NONBLOCK));
}

#endif
