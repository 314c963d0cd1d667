// SPDX-License-Identifier: GPL-2.0
/* A client holds its cache and its account, and gives up its leases when it is closed. */
#include <linux/random.h>
#include <linux/slab.h>

#include "../engine/lease.h"
#include "../os/quota.h"
#include "client.h"
#include "rights.h"

/* Cookies repeat after 2^30 opens. A random start keeps them apart from an earlier module's. */
int klfu_new_cookie(void)
{
	static atomic_t last;

	if (!atomic_read(&last))
		atomic_cmpxchg(&last, 0, get_random_u32());
	return KLFU_COOKIE_MIN + (u32)atomic_inc_return(&last) % KLFU_COOKIE_MIN;
}

/* A client with no cache yet. Takes over the reference to @account, also on failure. */
struct klfu *klfu_client_alloc(struct klfu_account *account)
{
	struct klfu *klfu = kzalloc(sizeof(*klfu), GFP_KERNEL_ACCOUNT);

	if (!klfu) {
		klfu_account_put(account);
		return NULL;
	}
	klfu->account = account;
	klfu->cookie = klfu_new_cookie();
	return klfu;
}

void klfu_client_free(struct klfu *klfu)
{
	if (klfu->cache) {
		klfu_load_abandon_all(klfu->cache, klfu);
		klfu_cache_put(klfu->cache);
	}
	klfu_account_put(klfu->account);
	kfree(klfu);
}

int klfu_client_resize(struct klfu *klfu, u64 capacity, u64 max_bytes)
{
	struct klfu_cache *cache = klfu->cache;
	const struct klfu_identity identity = klfu_identity_of(cache);
	u64 ceiling = cache->budget.unit == KLFU_UNIT_BYTES ? max(capacity, max_bytes) : max_bytes;

	if (klfu_need(klfu, KLFU_RIGHT_WRITE))
		return -EACCES;
	if (klfu_need(klfu, KLFU_RIGHT_CONTROL))
		return -EPERM;
	/* A former owner would spend the quota of the present one. */
	if (!uid_eq(klfu->opened_as, GLOBAL_ROOT_UID) && !uid_eq(klfu->opened_as, identity.uid))
		return -EPERM;
	/* An exemption covers the ceiling that it was given for. */
	if (identity.no_quota && ceiling > READ_ONCE(cache->budget.ceiling) &&
	    ceiling > klfu_quota_limit(klfu->account, KLFU_QUOTA_BYTES))
		return -EDQUOT;
	return klfu_cache_resize(cache, capacity, max_bytes);
}
