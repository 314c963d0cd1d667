// SPDX-License-Identifier: GPL-2.0
/* Names are found by a keyed hash, so nobody can choose them to make a lookup long. */
#include <linux/hashtable.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <linux/xarray.h>

#include "registry.h"
#include "rights.h"
#include "trusted.h"

struct klfu_name {
	struct hlist_node link;
	struct klfu_cache *cache;
	struct klfu_trusted_name trusted;
	struct rcu_head rcu;
};

/*
 * Protects the indexes and each cache's id. It joins strangers, so its holder must not
 * be one that can be throttled. The trusted names are also read under RCU.
 */
static DEFINE_SPINLOCK(registry_lock);
static DEFINE_HASHTABLE(by_name, 8);
DEFINE_READ_MOSTLY_HASHTABLE(klfu_trusted_names, KLFU_TRUSTED_BITS);
static DEFINE_XARRAY_ALLOC1(by_id);
static u32 next_id; /* under by_id's own lock */
static siphash_key_t name_secret __ro_after_init; /* so that nobody can crowd another's name */

/* Reads no more than KLFU_NAME_SIZE bytes. The empty name passes. */
int klfu_name_check(const char *name)
{
	size_t i, len = strnlen(name, KLFU_NAME_SIZE);

	if (len == KLFU_NAME_SIZE)
		return -ENAMETOOLONG;
	for (i = 0; i < len; i++)
		if ((u8)name[i] < ' ' || name[i] == 0x7f || name[i] == '/')
			return -EINVAL;
	return 0;
}

static u32 name_hash(const char *name)
{
	return siphash(name, strlen(name), &name_secret);
}

static struct klfu_name *find_name(const char *name)
{
	struct klfu_name *entry;

	lockdep_assert_held(&registry_lock);
	hash_for_each_possible(by_name, entry, link, name_hash(name))
		if (!strcmp(entry->cache->identity.name, name))
			return entry;
	return NULL;
}

/* Returns whether the name has lost its trust. A name always returns to the same bucket. */
static bool set_trust(struct klfu_name *entry, bool trust)
{
	struct klfu_trusted_name *trusted = &entry->trusted;
	bool had_trust = !hlist_unhashed(&trusted->link);
	struct klfu_name_end end;
	long bucket = klfu_trusted_bucket(trusted->words, &end);

	if (!trust)
		hlist_del_init_rcu(&trusted->link);
	else if (!had_trust)
		hlist_add_head_rcu(&trusted->link, &klfu_trusted_names[bucket]);
	return had_trust && !trust;
}

static bool root_owns(struct klfu_cache *cache)
{
	return uid_eq(klfu_identity_of(cache).uid, GLOBAL_ROOT_UID);
}

int klfu_registry_add(struct klfu_cache *cache)
{
	const char *name = cache->identity.name;
	struct klfu_name *entry;
	int err;
	u32 id;

	entry = kzalloc(sizeof(*entry), GFP_KERNEL);
	if (!entry)
		return -ENOMEM;
	entry->cache = cache;
	entry->trusted.client.cache = cache;
	entry->trusted.client.rights = klfu_rights_of_kernel(&cache->identity);
	memcpy(entry->trusted.words, name, strlen(name));

	/* This only reserves the id, so that the store needs no memory. */
	err = xa_alloc_cyclic(&by_id, &id, NULL, XA_LIMIT(1, INT_MAX), &next_id, GFP_KERNEL);
	if (err < 0)
		goto err_entry;

	klfu_lock(&registry_lock);
	err = find_name(name) ? -EEXIST : xa_err(xa_store(&by_id, id, entry, GFP_NOWAIT));
	if (!err) {
		WRITE_ONCE(klfu_cache_get(cache)->id, id);
		hash_add(by_name, &entry->link, name_hash(name));
		set_trust(entry, root_owns(cache));
	}
	spin_unlock(&registry_lock);
	if (!err)
		return 0;
	xa_release(&by_id, id);
err_entry:
	kfree(entry);
	return err;
}

/* The cache has a new owner. The caller has a reference of its own. */
void klfu_registry_review_trust(struct klfu_cache *cache)
{
	struct klfu_name *entry;
	bool was_trusted;

	klfu_lock(&registry_lock);
	entry = cache->id ? xa_load(&by_id, cache->id) : NULL;
	was_trusted = entry && set_trust(entry, root_owns(cache));
	spin_unlock(&registry_lock);
	/* The removal of the name will no longer wait for those who have found it. */
	if (was_trusted)
		synchronize_rcu_expedited();
}

/* The caller has a reference of its own. Harmless if the name is gone already. */
void klfu_registry_remove(struct klfu_cache *cache)
{
	struct klfu_name *entry;
	bool was_trusted;

	klfu_lock(&registry_lock);
	entry = cache->id ? xa_erase(&by_id, cache->id) : NULL;
	was_trusted = entry && set_trust(entry, false);
	if (entry) {
		hash_del(&entry->link);
		WRITE_ONCE(cache->id, 0);
	}
	spin_unlock(&registry_lock);
	if (!entry)
		return;
	/* Callers of klfu_find_trusted() rely on the name's reference. */
	if (was_trusted)
		synchronize_rcu_expedited();
	/* One that has just lost its trust to a new owner may still have readers. */
	kfree_rcu(entry, rcu);
	klfu_cache_put(cache);
}

/* Returns a reference, or NULL. */
struct klfu_cache *klfu_registry_find(const char *name)
{
	struct klfu_cache *cache;
	struct klfu_name *entry;

	klfu_lock(&registry_lock);
	entry = find_name(name);
	cache = entry ? klfu_cache_get(entry->cache) : NULL;
	spin_unlock(&registry_lock);
	return cache;
}

/* Returns a reference to the first cache after *@id, and moves that on; or NULL. */
struct klfu_cache *klfu_registry_next(u32 *id)
{
	unsigned long index = *id;
	struct klfu_cache *cache;
	struct klfu_name *entry;

	klfu_lock(&registry_lock);
	entry = xa_find_after(&by_id, &index, ULONG_MAX, XA_PRESENT);
	cache = entry ? klfu_cache_get(entry->cache) : NULL;
	spin_unlock(&registry_lock);
	*id = index;
	return cache;
}

void __init klfu_registry_init(void)
{
	get_random_bytes(&name_secret, sizeof(name_secret));
}

/* No descriptor or handle is left, so each name holds its cache's last reference. */
void klfu_registry_exit(void)
{
	struct klfu_cache *cache;
	u32 id = 0;

	while ((cache = klfu_registry_next(&id))) {
		klfu_registry_remove(cache);
		klfu_cache_put(cache);
	}
	xa_destroy(&by_id);
}
