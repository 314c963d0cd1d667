// SPDX-License-Identifier: GPL-2.0
/* The native build has no registry of names and no users, so each cache is its creator's alone. */
#include "../../kmod/dev/holders.h"
#include "../../kmod/dev/registry.h"
#include "../../kmod/dev/rights.h"

int klfu_name_check(const char *name)
{
	return *name ? -EINVAL : 0;
}

int klfu_registry_add(struct klfu_cache *cache)
{
	return -EINVAL;
}

void klfu_registry_remove(struct klfu_cache *cache)
{
}

struct klfu_cache *klfu_registry_find(const char *name)
{
	return NULL;
}

void klfu_holder_add(struct klfu *klfu, const void *caller)
{
}

void klfu_holder_remove(struct klfu *klfu)
{
}

unsigned int klfu_rights_of_kernel(const struct klfu_identity *identity)
{
	return 0;
}
