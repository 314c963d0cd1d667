// SPDX-License-Identifier: GPL-2.0
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/hashtable.h>
#include <linux/stringhash.h>
#include <linux/user_namespace.h>
#include <linux/xarray.h>

#include "registry.h"

struct klfu_name {
	struct hlist_node link;
	struct klfu_cache *cache;
	struct rcu_head rcu;
	/* Copies, since RCU readers pass by names whose caches are gone. */
	bool trusted; /* root's or the kernel's: no user made it, or can replace it */
	char name[];
};

/* Protects both indexes and each cache's id. by_name is also read under RCU. */
static DEFINE_MUTEX(registry_lock);
static DEFINE_HASHTABLE(by_name, 8);
static DEFINE_XARRAY_ALLOC1(by_id);
static u32 next_id;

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
	return hashlen_hash(hashlen_string(NULL, name));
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
	int err = -EEXIST;
	u32 id;

	entry = kmalloc(struct_size(entry, name, strlen(name) + 1), GFP_KERNEL);
	if (!entry)
		return -ENOMEM;
	entry->cache = cache;
	entry->trusted = uid_eq(cache->identity.uid, GLOBAL_ROOT_UID);
	memcpy(entry->name, name, strlen(name) + 1);

	mutex_lock(&registry_lock);
	if (!find_name(name))
		err = xa_alloc_cyclic(&by_id, &id, entry, XA_LIMIT(1, INT_MAX), &next_id,
				      GFP_KERNEL);
	if (err >= 0) {
		WRITE_ONCE(klfu_cache_get(cache)->id, id);
		hash_add_rcu(by_name, &entry->link, name_hash(name));
	}
	mutex_unlock(&registry_lock);
	if (err >= 0)
		return 0;
	kfree(entry);
	return err;
}

/* The caller has a reference of its own. Harmless if the name is gone already. */
void klfu_registry_remove(struct klfu_cache *cache)
{
	struct klfu_name *entry;

	mutex_lock(&registry_lock);
	entry = cache->id ? xa_erase(&by_id, cache->id) : NULL;
	if (entry) {
		hash_del_rcu(&entry->link);
		WRITE_ONCE(cache->id, 0);
	}
	mutex_unlock(&registry_lock);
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

	mutex_lock(&registry_lock);
	entry = find_name(name);
	cache = entry ? klfu_cache_get(entry->cache) : NULL;
	mutex_unlock(&registry_lock);
	return cache;
}

/* Returns a reference to the first cache after *@id, and moves that on; or NULL. */
struct klfu_cache *klfu_registry_next(u32 *id)
{
	unsigned long index = *id;
	struct klfu_cache *cache;
	struct klfu_name *entry;

	mutex_lock(&registry_lock);
	entry = xa_find_after(&by_id, &index, ULONG_MAX, XA_PRESENT);
	cache = entry ? klfu_cache_get(entry->cache) : NULL;
	mutex_unlock(&registry_lock);
	*id = index;
	return cache;
}

/* A cache that root or the kernel owns, or NULL. Good until rcu_read_unlock(). */
struct klfu_cache *klfu_registry_find_trusted(const char *name)
{
	struct klfu_name *entry = find_name(name);

	return entry && entry->trusted ? entry->cache : NULL;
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

/* @bits holds one class's permissions in its lowest three. */
static unsigned int rights_from_mode(umode_t bits)
{
	return (bits & MAY_READ ? KLFU_RIGHT_READ : 0) | (bits & MAY_WRITE ? KLFU_RIGHT_WRITE : 0);
}

/* Always in the first namespace: anyone can be privileged in one of their own. */
static bool privileged(int capability)
{
	return ns_capable_noaudit(&init_user_ns, capability);
}

bool klfu_current_owns(const struct klfu_cache *cache)
{
	return !cache->identity.kernel &&
	       (uid_eq(current_fsuid(), cache->identity.uid) || privileged(CAP_FOWNER));
}

/* What root may do. A kernel owner's word on its contents is final. */
unsigned int klfu_rights_of_kernel(const struct klfu_cache *cache)
{
	if (cache->identity.kernel)
		return rights_from_mode(cache->identity.mode >> 6);
	return KLFU_RIGHTS_RDWR | KLFU_RIGHT_CONTROL;
}

unsigned int klfu_rights_of_current(const struct klfu_cache *cache)
{
	const struct klfu_identity *identity = &cache->identity;
	unsigned int rights;

	if (uid_eq(current_fsuid(), identity->uid))
		rights = rights_from_mode(identity->mode >> 6);
	else if (in_group_p(identity->gid))
		rights = rights_from_mode(identity->mode >> 3);
	else
		rights = rights_from_mode(identity->mode);
	if (rights != KLFU_RIGHTS_RDWR && privileged(CAP_DAC_OVERRIDE))
		rights |= klfu_rights_of_kernel(cache) & KLFU_RIGHTS_RDWR;
	if ((rights & KLFU_RIGHT_WRITE) && klfu_current_owns(cache))
		rights |= KLFU_RIGHT_CONTROL;
	return rights;
}

/* Whether the cache's settings and statistics are any of the caller's business. */
bool klfu_current_sees(const struct klfu_cache *cache)
{
	return cache->identity.kernel || klfu_rights_of_current(cache) || klfu_current_owns(cache);
}
