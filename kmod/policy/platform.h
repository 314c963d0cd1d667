/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* This is all that the policy takes from the kernel, or from the simulator's stand-in. */
#ifndef _KLFU_PLATFORM_H
#define _KLFU_PLATFORM_H

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/indirect_call_wrapper.h>
#include <linux/kernel.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/prefetch.h>
#include <linux/string.h>
#include <linux/types.h>
#include <uapi/linux/klfu.h>
#else
#include "../../userspace/sim/kernel.h"
#endif

#endif /* _KLFU_PLATFORM_H */
