// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/pid.h>
#include <linux/sched/signal.h>

#include "lease.h"

#define DEFAULT_TTL_NS (30 * NSEC_PER_SEC)

/* How many a sweep looks at with interrupts off. */
#define LEASES_PER_LOCK 64

/* A write ends all of a key's at once. Past this, a new one displaces the newest. */
#define LEASES_PER_KEY 64

/* How many waiters are woken with interrupts off. Each of them wakes as many more. */
#define WAKE_AT_ONCE 16

/* The limits span all caches, and so does the search for room. Inside a store's lock. */
static DEFINE_SPINLOCK(all_lock);
static LIST_HEAD(all_leases);
static unsigned long nr_leases;

static struct klfu_lease *lease_of(const struct rb_node *link)
{
	return rb_entry_safe(link, struct klfu_lease, link);
}

static int compare_key(const void *arg, const struct rb_node *link)
{
	const struct klfu_key *a = arg, *b = &lease_of(link)->key;

	if (a->hash != b->hash)
		return a->hash < b->hash ? -1 : 1;
	if (a->len != b->len)
		return a->len < b->len ? -1 : 1;
	return memcmp(a->data, b->data, a->len);
}

/* A new lease goes before the others of its key. */
static bool lease_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_key(&lease_of(a)->key, b) <= 0;
}

static struct klfu_lease *newest_lease(struct klfu_store *store, const struct klfu_key *key)
{
	klfu_store_assert_locked(store);
	return lease_of(rb_find_first(key, &store->leases, compare_key));
}

static struct klfu_lease *find_lease(struct klfu_store *store, const struct klfu_key *key,
				     u64 token)
{
	struct rb_node *link;

	klfu_store_assert_locked(store);
	rb_for_each(link, key, &store->leases, compare_key)
		if (lease_of(link)->token == token)
			return lease_of(link);
	return NULL;
}

static void free_lease(struct klfu_lease *lease)
{
	put_pid(lease->loader.process);
	put_pid(lease->loader.thread);
	kfree(lease);
}

static void uncharge_lease(struct klfu_lease *lease)
{
	klfu_quota_uncharge(lease->loader.account, KLFU_QUOTA_LEASES, 1);
	klfu_account_put(lease->loader.account);
}

/* @lease may be NULL. */
void klfu_lease_put(struct klfu_lease *lease)
{
	if (!lease)
		return;
	klfu_store_assert_locked(lease->store);
	if (--lease->refs)
		return;
	if (lease->stored)
		klfu_store_put(lease->store, lease->stored);
	free_lease(lease);
}

void klfu_lease_discard(struct klfu_lease *lease)
{
	if (IS_ERR_OR_NULL(lease))
		return;
	uncharge_lease(lease);
	free_lease(lease);
}

/* Leaves the store nothing to do: only a waiter can be the last to hold @stored. */
static void end_lease(struct klfu_lease *lease, struct klfu_entry *stored)
{
	klfu_store_assert_locked(lease->store);
	rb_erase(&lease->link, &lease->store->leases);
	klfu_lock(&all_lock);
	list_del(&lease->all);
	WRITE_ONCE(nr_leases, nr_leases - 1);
	spin_unlock(&all_lock);

	if (stored && lease->refs > 1)
		lease->stored = klfu_entry_get(stored);
	WRITE_ONCE(lease->over, true);
	wake_up_nr(&lease->waiters, WAKE_AT_ONCE);
	uncharge_lease(lease);
	klfu_lease_put(lease);
}

/* Sleep in @state until the lease is over, or for @timeout. Returns 0 or -EINTR. */
int klfu_lease_wait(struct klfu_lease *lease, unsigned int state, long timeout)
{
	DEFINE_WAIT(wait);

	prepare_to_wait_exclusive(&lease->waiters, &wait, state);
	if (!READ_ONCE(lease->over))
		schedule_timeout(timeout);
	finish_wait(&lease->waiters, &wait);
	if (!READ_ONCE(lease->over))
		return signal_pending_state(state, current) ? -EINTR : 0;
	wake_up_nr(&lease->waiters, WAKE_AT_ONCE);
	return 0;
}

static bool has_exited(struct pid *process)
{
	struct task_struct *leader;
	bool exited;

	rcu_read_lock();
	leader = pid_task(process, PIDTYPE_TGID);
	exited = !leader || (READ_ONCE(leader->exit_state) && thread_group_empty(leader));
	rcu_read_unlock();
	return exited;
}

static bool is_orphan(const struct klfu_lease *lease)
{
	return lease->loader.process && has_exited(lease->loader.process);
}

static bool has_lapsed(const struct klfu_lease *lease)
{
	return ktime_get_boottime_ns() >= lease->deadline || is_orphan(lease);
}

static bool has_prefix(const struct klfu_lease *lease, const void *prefix)
{
	return klfu_has_prefix(lease->key.data, lease->key.len, prefix);
}

static bool has_holder(const struct klfu_lease *lease, const void *holder)
{
	return lease->loader.holder == holder;
}

typedef bool (*lease_test_fn)(const struct klfu_lease *lease, const void *arg);

static struct rb_node *first_from(struct klfu_store *store, u32 hash)
{
	struct rb_node *link = store->leases.rb_node, *first = NULL;

	while (link) {
		if (lease_of(link)->key.hash < hash) {
			link = link->rb_right;
		} else {
			first = link;
			link = link->rb_left;
		}
	}
	return first;
}

/* End the matching ones of some leases from *@hash on. Returns whether more follow. */
static bool end_some(struct klfu_store *store, u32 *hash, lease_test_fn matches, const void *arg)
{
	struct rb_node *link, *next;
	unsigned int count = 0;
	u32 previous;

	klfu_lock_irq(klfu_store_spinlock(store));
	for (link = first_from(store, *hash); link; link = next) {
		previous = *hash;
		*hash = lease_of(link)->key.hash;
		if (++count > LEASES_PER_LOCK && *hash != previous)
			break;
		next = rb_next(link);
		if (matches(lease_of(link), arg))
			end_lease(lease_of(link), NULL);
	}
	spin_unlock_irq(klfu_store_spinlock(store));
	return link;
}

static void end_each(struct klfu_store *store, lease_test_fn matches, const void *arg)
{
	u32 hash = 0;

	while (end_some(store, &hash, matches, arg))
		cond_resched();
}

void klfu_lease_void_prefix(struct klfu_store *store, const struct klfu_key *prefix)
{
	end_each(store, has_prefix, prefix);
}

void klfu_lease_void_holder(struct klfu_store *store, const void *holder)
{
	end_each(store, has_holder, holder);
}

void __klfu_lease_void(struct klfu_store *store, const struct klfu_key *key,
		       struct klfu_entry *stored)
{
	struct klfu_lease *lease;

	while ((lease = newest_lease(store, key)))
		end_lease(lease, stored);
}

bool klfu_lease_is_held(struct klfu_store *store, const struct klfu_key *key, u64 token)
{
	return find_lease(store, key, token);
}

/* One waiter takes the lease over; or, if the value is @unstorable, each gets its own. */
int klfu_lease_abandon(struct klfu_store *store, const struct klfu_key *key, u64 token,
		       bool unstorable)
{
	struct klfu_lease *lease;
	unsigned long flags;
	int err = -ESTALE;

	klfu_store_lock(store, flags);
	lease = find_lease(store, key, token);
	if (lease) {
		lease->unstorable = unstorable;
		end_lease(lease, NULL);
		err = 0;
	}
	klfu_store_unlock(store, flags);
	return err;
}

/*
 * Look at the next of all leases, and end it if it has lapsed and, given @account, is
 * that user's. Returns false if its store was busy, and it is still the next.
 */
static bool reap_next(const struct klfu_account *account)
{
	struct klfu_lease *lease;
	bool done = true;

	klfu_lock_irq(&all_lock);
	lease = list_first_entry_or_null(&all_leases, struct klfu_lease, all);
	if (lease && (!account || lease->loader.account == account) && has_lapsed(lease)) {
		/* Against the order. The holder needs this lock to let go of the cache. */
		spinlock_t *lock = klfu_store_spinlock(lease->store);

		if (spin_trylock(lock)) {
			spin_unlock(&all_lock);
			end_lease(lease, NULL);
			spin_unlock_irq(lock);
			return true;
		}
		klfu_boost(lock);
		done = false;
	} else {
		list_rotate_left(&all_leases);
	}
	spin_unlock_irq(&all_lock);
	return done;
}

/* A user who is over their own limit gains nothing from ending another's leases. */
static int charge_lease(struct klfu_account *account, bool may_reap)
{
	unsigned long left = may_reap ? READ_ONCE(nr_leases) : 0;

	while (klfu_quota_charge(account, KLFU_QUOTA_LEASES, 1)) {
		if (!left)
			return -EDQUOT;
		if (reap_next(klfu_quota_spent(account, KLFU_QUOTA_LEASES) ? account : NULL))
			left--;
		else if (IS_ENABLED(CONFIG_PREEMPT_RT))
			fsleep(100); /* the holder may need this CPU */
		cond_resched();
	}
	return 0;
}

struct klfu_lease *klfu_lease_alloc(struct klfu_store *store, const struct klfu_key *key,
				    const struct klfu_loader *loader, bool may_reap, gfp_t gfp)
{
	struct klfu_memory *memory = store->table.heap.chunks.memory;
	struct klfu_lease *lease;
	struct mem_cgroup *saved;

	if (charge_lease(loader->account, may_reap))
		return ERR_PTR(-EDQUOT);
	saved = klfu_memory_enter(memory, &gfp);
	lease = kzalloc(struct_size(lease, key_bytes, key->len), gfp);
	klfu_memory_leave(memory, saved);
	if (!lease) {
		klfu_quota_uncharge(loader->account, KLFU_QUOTA_LEASES, 1);
		return ERR_PTR(-ENOMEM);
	}
	lease->refs = 1;
	init_waitqueue_head(&lease->waiters);
	lease->store = store;
	lease->loader = (struct klfu_loader){ loader->holder, get_pid(loader->process),
					      get_pid(loader->thread),
					      klfu_account_get(loader->account) };
	lease->key = *key;
	lease->key.data = memcpy(lease->key_bytes, key->data, key->len);
	return lease;
}

/* The lease that keeps others from loading the key, or NULL. */
struct klfu_lease *klfu_lease_in_force(struct klfu_store *store, const struct klfu_key *key)
{
	struct klfu_lease *lease = newest_lease(store, key);

	return lease && !has_lapsed(lease) ? lease : NULL;
}

/* Takes over @lease, and returns its token. @ttl_ns of 0 is the default. */
u64 klfu_lease_grant(struct klfu_lease *lease, s64 ttl_ns)
{
	struct klfu_store *store = lease->store;
	struct klfu_lease *newest = newest_lease(store, &lease->key);
	unsigned int count = 0;
	struct rb_node *link;

	if (newest) {
		rb_for_each(link, &lease->key, &store->leases, compare_key)
			count++;
		if (count >= LEASES_PER_KEY || is_orphan(newest))
			end_lease(newest, NULL);
	}
	lease->token = klfu_store_next_version(store);
	lease->deadline = ktime_get_boottime_ns() + (ttl_ns ?: DEFAULT_TTL_NS);
	rb_add(&lease->link, &store->leases, lease_less);
	klfu_lock(&all_lock);
	list_add_tail(&lease->all, &all_leases);
	WRITE_ONCE(nr_leases, nr_leases + 1);
	spin_unlock(&all_lock);
	return lease->token;
}
