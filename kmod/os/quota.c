// SPDX-License-Identifier: GPL-2.0
/* A user's account lives while anything is charged to it. The module has one for all. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/refcount.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/user_namespace.h>

#include "quota.h"

struct klfu_account {
	struct hlist_node link; /* under accounts_lock */
	refcount_t refs;
	kuid_t uid;
	atomic_long_t used[KLFU_NR_RESOURCES];
};

static DEFINE_HASHTABLE(accounts, 6);
static DEFINE_SPINLOCK(accounts_lock); /* taken with interrupts off */
static atomic_long_t module_used[KLFU_NR_RESOURCES];

/* Replaced at load with a share of the host's memory. */
#define LIMIT_FROM_RAM ULONG_MAX

static unsigned long module_limit[KLFU_NR_RESOURCES] = {
	[KLFU_QUOTA_BYTES] = LIMIT_FROM_RAM,
	[KLFU_QUOTA_CACHES] = 4096,
	[KLFU_QUOTA_LEASES] = 16384,
	[KLFU_QUOTA_WATCHES] = 1024,
	[KLFU_QUOTA_QUEUE_BYTES] = LIMIT_FROM_RAM,
};

static unsigned long user_limit[KLFU_NR_RESOURCES] = {
	[KLFU_QUOTA_BYTES] = LIMIT_FROM_RAM,
	[KLFU_QUOTA_CACHES] = 256,
	[KLFU_QUOTA_LEASES] = 1024,
	[KLFU_QUOTA_WATCHES] = 64,
	[KLFU_QUOTA_QUEUE_BYTES] = LIMIT_FROM_RAM,
};

module_param_named(max_bytes, module_limit[KLFU_QUOTA_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_bytes, "Memory of all caches (default: 7/8 of RAM)");
module_param_named(max_caches, module_limit[KLFU_QUOTA_CACHES], ulong, 0644);
MODULE_PARM_DESC(max_caches, "Caches (default: 4096)");
module_param_named(max_leases, module_limit[KLFU_QUOTA_LEASES], ulong, 0644);
MODULE_PARM_DESC(max_leases, "Loads in progress (default: 16384)");
module_param_named(max_watches, module_limit[KLFU_QUOTA_WATCHES], ulong, 0644);
MODULE_PARM_DESC(max_watches, "Listeners for removals (default: 1024)");
module_param_named(max_queue_bytes, module_limit[KLFU_QUOTA_QUEUE_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_queue_bytes, "Memory of all listeners' queues (default: 1/8 of RAM)");

module_param_named(max_user_bytes, user_limit[KLFU_QUOTA_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_user_bytes, "Memory of one user's caches (default: 1/4 of RAM)");
module_param_named(max_user_caches, user_limit[KLFU_QUOTA_CACHES], ulong, 0644);
MODULE_PARM_DESC(max_user_caches, "Caches of one user (default: 256)");
module_param_named(max_user_leases, user_limit[KLFU_QUOTA_LEASES], ulong, 0644);
MODULE_PARM_DESC(max_user_leases, "Loads in progress of one user (default: 1024)");
module_param_named(max_user_watches, user_limit[KLFU_QUOTA_WATCHES], ulong, 0644);
MODULE_PARM_DESC(max_user_watches, "Listeners of one user (default: 64)");
module_param_named(max_user_queue_bytes, user_limit[KLFU_QUOTA_QUEUE_BYTES], ulong, 0644);
MODULE_PARM_DESC(max_user_queue_bytes, "Memory of one user's queues (default: 1/64 of RAM)");

/* Returns the user's account with a new reference; @fresh, if given, becomes a missing one. */
static struct klfu_account *find_account(kuid_t uid, struct klfu_account *fresh)
{
	struct klfu_account *account;

	klfu_lock_irq(&accounts_lock);
	hash_for_each_possible(accounts, account, link, __kuid_val(uid)) {
		if (uid_eq(account->uid, uid)) {
			refcount_inc(&account->refs);
			goto unlock;
		}
	}
	account = fresh;
	if (fresh)
		hash_add(accounts, &fresh->link, __kuid_val(uid));
unlock:
	spin_unlock_irq(&accounts_lock);
	return account;
}

struct klfu_account *klfu_account_of_user(kuid_t uid)
{
	struct klfu_account *account = find_account(uid, NULL);
	struct klfu_account *fresh;

	if (account)
		return account;
	fresh = kzalloc(sizeof(*fresh), GFP_KERNEL);
	if (!fresh)
		return ERR_PTR(-ENOMEM);
	refcount_set(&fresh->refs, 1);
	fresh->uid = uid;
	account = find_account(uid, fresh);
	if (account != fresh)
		kfree(fresh);
	return account;
}

struct klfu_account *klfu_account_of_current(void)
{
	kuid_t uid = current_euid();
	struct user_namespace *ns;

	if (ns_capable_noaudit(&init_user_ns, CAP_SYS_RESOURCE))
		return NULL;
	/* The many ids of a user namespace all spend the share of whoever made it. */
	for (ns = current_user_ns(); ns->parent; ns = ns->parent)
		if (!uid_eq(ns->owner, GLOBAL_ROOT_UID))
			uid = ns->owner;
	return klfu_account_of_user(uid);
}

/* For NULL, root's. */
kuid_t klfu_account_uid(const struct klfu_account *account)
{
	return account ? account->uid : GLOBAL_ROOT_UID;
}

struct klfu_account *klfu_account_get(struct klfu_account *account)
{
	if (account)
		refcount_inc(&account->refs);
	return account;
}

void klfu_account_put(struct klfu_account *account)
{
	unsigned long flags;

	if (!account || refcount_dec_not_one(&account->refs))
		return;
	klfu_lock_irqsave(&accounts_lock, flags);
	if (refcount_dec_and_test(&account->refs)) {
		hash_del(&account->link);
		kfree(account);
	}
	spin_unlock_irqrestore(&accounts_lock, flags);
}

static bool add_within(atomic_long_t *counter, unsigned long amount, unsigned long limit)
{
	long used = atomic_long_read(counter);

	do {
		if (amount > limit || (unsigned long)used > limit - amount)
			return false;
	} while (!atomic_long_try_cmpxchg(counter, &used, used + amount));
	return true;
}

static bool charge_user(struct klfu_account *account, enum klfu_resource resource,
			unsigned long amount)
{
	return add_within(&account->used[resource], amount, READ_ONCE(user_limit[resource]));
}

int klfu_quota_charge(struct klfu_account *account, enum klfu_resource resource,
		      unsigned long amount)
{
	if (account && !charge_user(account, resource, amount))
		return -EDQUOT;
	if (add_within(&module_used[resource], amount, READ_ONCE(module_limit[resource])))
		return 0;
	if (account)
		atomic_long_sub(amount, &account->used[resource]);
	return -EDQUOT;
}

void klfu_quota_uncharge(struct klfu_account *account, enum klfu_resource resource,
			 unsigned long amount)
{
	if (account)
		atomic_long_sub(amount, &account->used[resource]);
	atomic_long_sub(amount, &module_used[resource]);
}

int klfu_quota_charge_queue(struct klfu_account *account, unsigned long bytes)
{
	int err = klfu_quota_charge(account, KLFU_QUOTA_WATCHES, 1);

	if (err)
		return err;
	err = klfu_quota_charge(account, KLFU_QUOTA_QUEUE_BYTES, bytes);
	if (err)
		klfu_quota_uncharge(account, KLFU_QUOTA_WATCHES, 1);
	return err;
}

void klfu_quota_uncharge_queue(struct klfu_account *account, unsigned long bytes)
{
	klfu_quota_uncharge(account, KLFU_QUOTA_QUEUE_BYTES, bytes);
	klfu_quota_uncharge(account, KLFU_QUOTA_WATCHES, 1);
}

/* Have another user pay for a cache and its @bytes. The module's totals stay. */
int klfu_quota_move_cache(struct klfu_account *from, struct klfu_account *to, unsigned long bytes)
{
	if (from == to)
		return 0;
	if (to && !charge_user(to, KLFU_QUOTA_CACHES, 1))
		return -EDQUOT;
	if (to && !charge_user(to, KLFU_QUOTA_BYTES, bytes)) {
		atomic_long_dec(&to->used[KLFU_QUOTA_CACHES]);
		return -EDQUOT;
	}
	if (from) {
		atomic_long_dec(&from->used[KLFU_QUOTA_CACHES]);
		atomic_long_sub(bytes, &from->used[KLFU_QUOTA_BYTES]);
	}
	return 0;
}

/* Whether the user's own limit is reached, whatever the module's. */
bool klfu_quota_spent(const struct klfu_account *account, enum klfu_resource resource)
{
	return account &&
	       atomic_long_read(&account->used[resource]) >= READ_ONCE(user_limit[resource]);
}

unsigned long klfu_quota_limit(const struct klfu_account *account, enum klfu_resource resource)
{
	unsigned long limit = min_t(unsigned long, READ_ONCE(module_limit[resource]), LONG_MAX);

	return account ? min(limit, READ_ONCE(user_limit[resource])) : limit;
}

/* What is left under the stricter of the two limits. It is negative if one has been lowered. */
long klfu_quota_room(const struct klfu_account *account, enum klfu_resource resource)
{
	long room = klfu_quota_limit(NULL, resource) - atomic_long_read(&module_used[resource]);

	if (!account)
		return room;
	return min_t(long, room,
		     klfu_quota_limit(account, resource) -
			     atomic_long_read(&account->used[resource]));
}

/* The least user from @from on who has an account, or INVALID_UID, which is the greatest. */
kuid_t klfu_account_next(kuid_t from)
{
	struct klfu_account *account;
	kuid_t next = INVALID_UID;
	int bucket;

	klfu_lock_irq(&accounts_lock);
	hash_for_each(accounts, bucket, account, link)
		if (uid_gte(account->uid, from) && uid_lt(account->uid, next))
			next = account->uid;
	spin_unlock_irq(&accounts_lock);
	return next;
}

/* Fill in a user's figures, or for INVALID_UID the module's. */
void klfu_quota_describe(kuid_t uid, struct klfu_quotas *quotas)
{
	struct klfu_account *account = uid_valid(uid) ? find_account(uid, NULL) : NULL;
	const unsigned long *limit = uid_valid(uid) ? user_limit : module_limit;
	const atomic_long_t *used = !uid_valid(uid) ? module_used : account ? account->used : NULL;
	int resource;

	for (resource = 0; resource < KLFU_NR_RESOURCES; resource++) {
		quotas->used[resource] = used ? atomic_long_read(&used[resource]) : 0;
		quotas->limit[resource] = READ_ONCE(limit[resource]);
	}
	klfu_account_put(account);
}

static void __init default_to(unsigned long *limit, unsigned long pages)
{
	if (*limit == LIMIT_FROM_RAM)
		*limit = min(pages, (unsigned long)LONG_MAX >> PAGE_SHIFT) << PAGE_SHIFT;
}

void __init klfu_quota_init(void)
{
	unsigned long ram = totalram_pages();

	/* Caches may have most of the host, because the shrinker takes it back. */
	default_to(&module_limit[KLFU_QUOTA_BYTES], ram / 8 * 7);
	default_to(&user_limit[KLFU_QUOTA_BYTES], ram / 4);
	default_to(&module_limit[KLFU_QUOTA_QUEUE_BYTES], ram / 8);
	default_to(&user_limit[KLFU_QUOTA_QUEUE_BYTES], ram / 64);
}

void klfu_quota_exit(void)
{
	int resource;

	for (resource = 0; resource < KLFU_NR_RESOURCES; resource++)
		WARN_ON_ONCE(atomic_long_read(&module_used[resource]));
	WARN_ON_ONCE(!hash_empty(accounts));
}
