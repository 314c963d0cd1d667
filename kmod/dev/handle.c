// SPDX-License-Identifier: GPL-2.0
#include "../engine/lease.h"
#include "handle.h"

/* A handle with no cache yet. Takes over the reference to @account, also on failure. */
struct klfu *klfu_handle_alloc(struct klfu_account *account)
{
	struct klfu *klfu = kzalloc(sizeof(*klfu), GFP_KERNEL_ACCOUNT);

	if (klfu)
		klfu->account = account;
	else
		klfu_account_put(account);
	return klfu;
}

void klfu_handle_free(struct klfu *klfu)
{
	if (klfu->cache) {
		klfu_lease_void_holder(klfu->cache, klfu);
		klfu_cache_put(klfu->cache);
	}
	klfu_account_put(klfu->account);
	kfree(klfu);
}

int klfu_handle_resize(struct klfu *klfu, u64 capacity, u64 max_bytes)
{
	if (klfu_need(klfu, KLFU_RIGHT_WRITE))
		return -EACCES;
	if (klfu_need(klfu, KLFU_RIGHT_CONTROL))
		return -EPERM;
	return klfu_cache_resize(klfu->cache, capacity, max_bytes);
}
