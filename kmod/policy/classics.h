/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A cache may have one of these published policies instead of the default. */
#ifndef _KLFU_CLASSICS_H
#define _KLFU_CLASSICS_H

#include "internal.h"

extern const struct klfu_policy_ops klfu_wtinylfu_ops;
extern const struct klfu_policy_ops klfu_sampled_ops;
extern const struct klfu_policy_ops klfu_lru_ops;

#endif /* _KLFU_CLASSICS_H */
