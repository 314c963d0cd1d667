/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The default policy's windows are sized in windows.c. */
#ifndef _KLFU_WINDOWS_H
#define _KLFU_WINDOWS_H

#include "internal.h"

void klfu_windows_init(struct klfu_policy *policy, u32 share);
/* A key was missed that left the window @id, and was last used @age ticks ago. */
void klfu_windows_grow(struct klfu_policy *policy, unsigned int id, unsigned int age,
		       bool lru_would_hit);
/* A hit that a slightly smaller main space would have lost. */
void klfu_windows_shrink(struct klfu_policy *policy);

#endif /* _KLFU_WINDOWS_H */
