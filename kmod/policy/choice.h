/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The default policy's choice of what to evict is in choice.c. */
#ifndef _KLFU_CHOICE_H
#define _KLFU_CHOICE_H

#include "internal.h"

/* These two have a tuning's high half. */
void klfu_choice_init(struct klfu_policy *policy, u32 tuning);
u32 klfu_choice_tuning(const struct klfu_policy *policy);

struct klfu_node *klfu_adaptive_choose(struct klfu_policy *policy, bool *rejected);

#endif /* _KLFU_CHOICE_H */
