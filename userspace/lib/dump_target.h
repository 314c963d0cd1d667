/* SPDX-License-Identifier: MIT */
/* The cache that a dump is restored into. @dumped are the settings in the dump. */
#ifndef KLFU_DUMP_TARGET_H
#define KLFU_DUMP_TARGET_H

#include "internal.h"

/* Open it to write, or create it as much like the dumped one as the caller may. */
int klfu__target_open(const char *name, const struct klfu_config *dumped, struct klfu **cache,
		      uint64_t *lower_ceiling);

/* Whether anybody but the caller could read it who could not read the dumped one. */
bool klfu__target_exposes(const struct klfu_info *target, const struct klfu_config *dumped);

#endif /* KLFU_DUMP_TARGET_H */
