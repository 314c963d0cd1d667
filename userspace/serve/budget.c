// SPDX-License-Identifier: MIT
#include "budget.h"

#include <stdlib.h>

static size_t charge(size_t len)
{
	return len > BUDGET_SMALL ? len : 0;
}

char *budget_alloc(struct budget *budget, size_t len)
{
	char *buffer;

	if (charge(len) > budget->left)
		return NULL;
	buffer = malloc(len ?: 1);
	if (buffer)
		budget->left -= charge(len);
	return buffer;
}

void budget_free(struct budget *budget, const char *buffer, size_t len)
{
	if (buffer)
		budget->left += charge(len);
	free((char *)buffer);
}
