/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The default policy is in adaptive.c, which has the overview. */
#ifndef _KLFU_ADAPTIVE_H
#define _KLFU_ADAPTIVE_H

#include "choice.h"

extern const struct klfu_policy_ops klfu_adaptive_ops;

/* Its hot paths, which are called directly, like klfu_adaptive_choose(). */
void klfu_adaptive_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			  enum klfu_write_kind kind);
void klfu_adaptive_miss(struct klfu_policy *policy, u32 hash);
void klfu_adaptive_overwrite(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			     u32 old_cost, enum klfu_write_kind kind);
void klfu_adaptive_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node);

#endif /* _KLFU_ADAPTIVE_H */
