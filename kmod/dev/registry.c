// SPDX-License-Identifier: GPL-2.0
/* Names are found by a keyed hash, so nobody can choose them to make a lookup long. */
#include <linux/hashtable.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <linux/xarray.h>

#include "registry.h"
#include "rights.h"

struct klfu_name {
	struct hlist_node link;
	struct klfu_cache *cache;
	struct rcu_head rcu;
	/* Copies, since RCU readers pass by names whose caches are gone. */
	bool trusted; /* root's or the kernel's: no user made it, or can replace it */
	char name[];
};

/*
 * Protects both indexes and each cache's id. It joins strangers, so its holder must not
 * be one that can be throttled. by_name is also read under RCU.
 */
static DEFINE_SPINLOCK(registry_lock);
static DEFINE_HASHTABLE(by_name, 8);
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

	hash_for_each_possible_rcu(by_name, entry, link, name_hash(name),
				   lockdep_is_held(&registry_lock))
		if (!strcmp(entry->name, name))
			return entry;
	return NULL;
}

int klfu_registry_add(struct klfu_cache *cache)
{
	const char *name = cache->identity.name;
	struct klfu_name *entry;
	int err;
	u32 id;

	entry = kmalloc(struct_size(entry, name, strlen(name) + 1), GFP_KERNEL);
	if (!entry)
		return -ENOMEM;
	entry->cache = cache;
	entry->trusted = uid_eq(cache->identity.uid, GLOBAL_ROOT_UID);
	memcpy(entry->name, name, strlen(name) + 1);

	/* This only reserves the id, so that the store needs no memory. */
	err = xa_alloc_cyclic(&by_id, &id, NULL, XA_LIMIT(1, INT_MAX), &next_id, GFP_KERNEL);
	if (err < 0)
		goto err_entry;

	klfu_lock(&registry_lock);
	err = find_name(name) ? -EEXIST : xa_err(xa_store(&by_id, id, entry, GFP_NOWAIT));
	if (!err) {
		WRITE_ONCE(klfu_cache_get(cache)->id, id);
		hash_add_rcu(by_name, &entry->link, name_hash(name));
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
	bool was_trusted = false;

	klfu_lock(&registry_lock);
	entry = cache->id ? xa_load(&by_id, cache->id) : NULL;
	if (entry) {
		was_trusted = entry->trusted;
		WRITE_ONCE(entry->trusted, uid_eq(klfu_identity_of(cache).uid, GLOBAL_ROOT_UID));
	}
	spin_unlock(&registry_lock);
	/* The removal of the name will no longer wait for those who have found it. */
	if (was_trusted)
		synchronize_rcu_expedited();
}

/* The caller has a reference of its own. Harmless if the name is gone already. */
void klfu_registry_remove(struct klfu_cache *cache)
{
	struct klfu_name *entry;

	klfu_lock(&registry_lock);
	entry = cache->id ? xa_erase(&by_id, cache->id) : NULL;
	if (entry) {
		hash_del_rcu(&entry->link);
		WRITE_ONCE(cache->id, 0);
	}
	spin_unlock(&registry_lock);
	if (!entry)
		return;
	/* Callers of klfu_registry_find_trusted() rely on the name's reference. */
	if (entry->trusted)
		synchronize_rcu_expedited();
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

/* A cache that root or the kernel owns, or NULL. Good until rcu_read_unlock(). */
struct klfu_cache *klfu_registry_find_trusted(const char *name)
{
	struct klfu_name *entry = find_name(name);

	return entry && READ_ONCE(entry->trusted) ? entry->cache : NULL;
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
