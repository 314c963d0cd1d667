/* SPDX-License-Identifier: MIT */
/*
 * Memory for values on their way in or out. Large ones draw on a budget that all
 * connections share. A connection holds few small ones, so those are never
 * refused, and clients that stall on large values cannot stop the others.
 */
#ifndef SERVE_BUDGET_H
#define SERVE_BUDGET_H

#include <stddef.h>

#define BUDGET_SMALL (64 << 10)

struct budget {
	size_t left;
};

char *budget_alloc(struct budget *budget, size_t len);
void budget_free(struct budget *budget, const char *buffer, size_t len);

#endif
