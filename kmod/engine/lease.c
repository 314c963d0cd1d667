// SPDX-License-Identifier: GPL-2.0
/* A partition keeps its leases in a tree by key, and each lease has its own waiters. */
#include <linux/delay.h>
#include <linux/pid.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "get.h"
#include "lease.h"
#include "partition.h"
#include "pending.h"

#define DEFAULT_TTL_NS (30 * NSEC_PER_SEC)

/* How many a sweep looks at with interrupts off. */
#define LEASES_PER_LOCK 64

/* A write ends all of a key's at once. Past this, a new one displaces the newest. */
#define LEASES_PER_KEY 64

/* How many waiters are woken with interrupts off. */
#define WAKE_AT_ONCE 16

/* A longer circle of loaders that wait for each other is broken only by a lapse. */
#define CIRCLE_MAX 16

struct klfu_lease {
	struct list_head all; /* under all_lock */
	struct klfu_ending end; /* over once it is out of the tree */

	/* The partition's lock protects these. */
	struct rb_node link;
	unsigned int refs; /* the tree's, and each waiter's */
	bool declined; /* it ended with no value, and a further wait would be as vain */
	struct klfu_entry *stored; /* the write that ended it, if anyone was waiting */

	/* These are constant. */
	u64 token;
	u64 deadline;
	u64 clears; /* the cache's count of them when it was granted */
	struct klfu_partition *partition; /* which the holder keeps alive until the lease is over */
	struct klfu_loader loader;
	struct klfu_key key;
	u8 key_bytes[];
};

/* The limits span all caches, and so does the search for room. Inside a partition's lock. */
static DEFINE_SPINLOCK(all_lock);
static LIST_HEAD(all_leases);
static unsigned long nr_leases;
static struct rb_root sleepers;

/* A thread that sleeps for a lease, and so cannot finish the loads that it runs itself. */
struct sleeper {
	struct rb_node link; /* under all_lock */
	const struct pid *thread;
	const struct klfu_lease *lease;
};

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

static struct klfu_lease *newest_lease(struct klfu_partition *partition, const struct klfu_key *key)
{
	lockdep_assert_held(&partition->lock);
	return lease_of(rb_find_first(key, &partition->leases, compare_key));
}

static struct klfu_lease *find_lease(struct klfu_partition *partition, const struct klfu_key *key,
				     u64 token)
{
	struct rb_node *link;

	lockdep_assert_held(&partition->lock);
	rb_for_each(link, key, &partition->leases, compare_key)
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
static void put_lease(struct klfu_lease *lease)
{
	if (!lease)
		return;
	lockdep_assert_held(&lease->partition->lock);
	if (--lease->refs)
		return;
	if (lease->stored)
		klfu_entry_put_locked(lease->partition, lease->stored);
	free_lease(lease);
}

/* @lease was never granted, or is NULL or an error. */
static void discard_lease(struct klfu_lease *lease)
{
	if (IS_ERR_OR_NULL(lease))
		return;
	uncharge_lease(lease);
	free_lease(lease);
}

/* Leaves the partition nothing to do: only a waiter can be the last to hold @stored. */
static void end_lease(struct klfu_lease *lease, struct klfu_entry *stored)
{
	lockdep_assert_held(&lease->partition->lock);
	rb_erase(&lease->link, &lease->partition->leases);
	klfu_lock(&all_lock);
	list_del(&lease->all);
	WRITE_ONCE(nr_leases, nr_leases - 1);
	spin_unlock(&all_lock);

	if (stored && lease->refs > 1)
		lease->stored = klfu_entry_get(stored);
	WRITE_ONCE(lease->end.over, true);
	wake_up_nr(&lease->end.waiters, WAKE_AT_ONCE);
	uncharge_lease(lease);
	put_lease(lease);
}

static struct sleeper *sleeper_of(const struct rb_node *link)
{
	return rb_entry_safe(link, struct sleeper, link);
}

static int compare_thread(const void *thread, const struct rb_node *link)
{
	const void *other = sleeper_of(link)->thread;

	return thread < other ? -1 : thread > other;
}

static bool sleeper_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_thread(sleeper_of(a)->thread, b) < 0;
}

/* Whether the loader of @lease sleeps, itself or through others, for a load of this thread's. */
static bool waits_for_current(const struct klfu_lease *lease)
{
	struct sleeper *sleeper;
	unsigned int i;

	for (i = 0; i < CIRCLE_MAX && !READ_ONCE(lease->end.over); i++) {
		if (lease->loader.thread == task_pid(current))
			return true;
		sleeper = sleeper_of(rb_find(lease->loader.thread, &sleepers, compare_thread));
		if (!sleeper)
			break;
		lease = sleeper->lease;
	}
	return false;
}

/* Returns 0, -EINTR, or -ELOOP if this sleep would close a circle. */
static int sleep_on_lease(const struct klfu_wait *wait, unsigned int state)
{
	struct sleeper self = { .thread = task_pid(current), .lease = wait->lease };
	int err;

	klfu_lock_irq(&all_lock);
	err = waits_for_current(wait->lease) ? -ELOOP : 0;
	if (!err)
		rb_add(&self.link, &sleepers, sleeper_less);
	spin_unlock_irq(&all_lock);
	if (err)
		return err;
	err = klfu_os_sleep(wait->event, wait->until, state);
	klfu_lock_irq(&all_lock);
	rb_erase(&self.link, &sleepers);
	spin_unlock_irq(&all_lock);
	return err;
}

static bool is_orphan(const struct klfu_lease *lease)
{
	return lease->loader.process && klfu_os_has_exited(lease->loader.process);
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

static struct rb_node *first_from(struct klfu_partition *partition, u32 hash)
{
	struct rb_node *link = partition->leases.rb_node, *first = NULL;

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
static bool end_some(struct klfu_partition *partition, u32 *hash, lease_test_fn matches,
		     const void *arg)
{
	struct rb_node *link, *next;
	unsigned int count = 0;
	u32 previous;

	klfu_lock_irq(&partition->lock);
	for (link = first_from(partition, *hash); link; link = next) {
		previous = *hash;
		*hash = lease_of(link)->key.hash;
		if (++count > LEASES_PER_LOCK && *hash != previous)
			break;
		next = rb_next(link);
		if (matches(lease_of(link), arg))
			end_lease(lease_of(link), NULL);
	}
	spin_unlock_irq(&partition->lock);
	return link;
}

static void end_each(struct klfu_partition *partition, lease_test_fn matches, const void *arg)
{
	u32 hash = 0;

	while (end_some(partition, &hash, matches, arg))
		cond_resched();
}

void klfu_lease_void_prefix(struct klfu_partition *partition, const struct klfu_key *prefix)
{
	end_each(partition, has_prefix, prefix);
}

void __klfu_lease_void(struct klfu_partition *partition, const struct klfu_key *key,
		       struct klfu_entry *stored)
{
	struct klfu_lease *lease;

	while ((lease = newest_lease(partition, key)))
		end_lease(lease, stored);
}

static u32 label_hash(const struct klfu_cache *cache, const struct klfu_label *label)
{
	return klfu_store_hash(&cache->label_secret, label->data, label->len);
}

/* Nobody knows a value's labels before it is loaded, so the clear is noted for the fill to find. */
void klfu_lease_void_label(struct klfu_cache *cache, const struct klfu_label *label, gfp_t gfp)
{
	const size_t size = KLFU_CLEARS_KEPT * sizeof(u32);
	struct klfu_clears *clears = &cache->clears;
	u32 *spare = READ_ONCE(clears->hashes) ? NULL : klfu_os_alloc(cache->os, size, gfp);
	unsigned long flags;

	klfu_lock_irqsave(&clears->lock, flags);
	if (!clears->hashes && !IS_ERR(spare)) {
		WRITE_ONCE(clears->hashes, spare);
		spare = NULL;
	}
	if (clears->hashes)
		clears->hashes[clears->count % KLFU_CLEARS_KEPT] = label_hash(cache, label);
	/*
	 * With no memory, it is as if more had been cleared than the ring could keep. This pairs
	 * with the granting of a lease, whose loader must see what the caller changed before.
	 */
	smp_store_release(&clears->count,
			  clears->count + (clears->hashes ? 1 : KLFU_CLEARS_KEPT + 1));
	spin_unlock_irqrestore(&clears->lock, flags);
	klfu_os_free(cache->os, spare, size);
}

/* Whether the label may have been cleared since the lease was granted. */
static bool was_cleared(struct klfu_lease *lease, const struct klfu_label *label)
{
	struct klfu_cache *cache = lease->partition->cache;
	struct klfu_clears *clears = &cache->clears;
	u32 hash = label_hash(cache, label);
	bool found;
	u64 at;

	klfu_lock(&clears->lock);
	/* So slow a load would fare no better the next time, so nobody is to wait for that. */
	lease->declined = clears->count - lease->clears > KLFU_CLEARS_KEPT;
	found = lease->declined;
	for (at = lease->clears; !found && at != clears->count; at++)
		found = clears->hashes[at % KLFU_CLEARS_KEPT] == hash;
	spin_unlock(&clears->lock);
	return found;
}

/* A clear that is noted after this has yet to take the partition's lock, and so finds the entry. */
bool klfu_lease_may_fill(struct klfu_partition *partition, const struct klfu_key *key, u64 token,
			 const struct klfu_label *labels, unsigned int nr_labels)
{
	struct klfu_lease *lease = find_lease(partition, key, token);

	while (lease && nr_labels--) {
		if (was_cleared(lease, &labels[nr_labels])) {
			end_lease(lease, NULL);
			return false;
		}
	}
	return lease;
}

/*
 * Look at the next of all leases, and end it if it has lapsed and, given @account, is
 * that user's. Returns false if its partition was busy, and it is still the next.
 */
static bool reap_next(const struct klfu_account *account)
{
	struct klfu_lease *lease;
	bool done = true;

	klfu_lock_irq(&all_lock);
	lease = list_first_entry_or_null(&all_leases, struct klfu_lease, all);
	if (lease && (!account || lease->loader.account == account) && has_lapsed(lease)) {
		/* Against the order. The holder needs this lock to let go of the cache. */
		spinlock_t *lock = &lease->partition->lock;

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

/* With @may_reap, lapsed leases of any cache are ended to make room. This sleeps. */
static struct klfu_lease *alloc_lease(struct klfu_partition *partition, const struct klfu_key *key,
				      const struct klfu_loader *loader, bool may_reap, gfp_t gfp)
{
	struct klfu_os *os = partition->cache->os;
	struct klfu_lease *lease;
	struct mem_cgroup *saved;

	if (charge_lease(loader->account, may_reap))
		return ERR_PTR(-EDQUOT);
	saved = klfu_os_charge_begin(os, &gfp);
	lease = kzalloc(struct_size(lease, key_bytes, key->len), gfp);
	klfu_os_charge_end(os, saved);
	if (!lease) {
		klfu_quota_uncharge(loader->account, KLFU_QUOTA_LEASES, 1);
		return ERR_PTR(-ENOMEM);
	}
	lease->refs = 1;
	init_waitqueue_head(&lease->end.waiters);
	lease->end.process = loader->process;
	lease->partition = partition;
	lease->loader = (struct klfu_loader){ loader->holder, get_pid(loader->process),
					      get_pid(loader->thread),
					      klfu_account_get(loader->account) };
	lease->key = *key;
	lease->key.data = memcpy(lease->key_bytes, key->data, key->len);
	return lease;
}

/* The lease that keeps others from loading the key, or NULL. */
static struct klfu_lease *lease_in_force(struct klfu_partition *partition,
					 const struct klfu_key *key)
{
	struct klfu_lease *lease = newest_lease(partition, key);

	return lease && !has_lapsed(lease) ? lease : NULL;
}

/* Takes over @lease, and returns its token. @ttl_ns of 0 is the default. */
static u64 grant_lease(struct klfu_lease *lease, s64 ttl_ns)
{
	struct klfu_partition *partition = lease->partition;
	struct klfu_lease *newest = newest_lease(partition, &lease->key);
	unsigned int count = 0;
	struct rb_node *link;

	if (newest) {
		rb_for_each(link, &lease->key, &partition->leases, compare_key)
			count++;
		if (count >= LEASES_PER_KEY || is_orphan(newest))
			end_lease(newest, NULL);
	}
	lease->token = klfu_next_version(partition);
	/* This pairs with the release of a clear. */
	lease->clears = smp_load_acquire(&partition->cache->clears.count);
	lease->deadline = ktime_get_boottime_ns() + (ttl_ns ?: DEFAULT_TTL_NS);
	rb_add(&lease->link, &partition->leases, lease_less);
	klfu_lock(&all_lock);
	list_add_tail(&lease->all, &all_leases);
	WRITE_ONCE(nr_leases, nr_leases + 1);
	spin_unlock(&all_lock);
	return lease->token;
}

/* The entry that ended @lease is handed over, since the policy may have refused to keep it. */
static struct klfu_entry *handed_over(const struct klfu_lease *lease)
{
	struct klfu_entry *entry = lease ? lease->stored : NULL;

	if (!entry || entry->state & KLFU_LISTED || klfu_entry_expired(entry, 0))
		return NULL;
	return entry->cause == KLFU_CAUSE_EVICTED || entry->cause == KLFU_CAUSE_REJECTED ? entry :
											   NULL;
}

/*
 * Look at the key under the lock, after any wait for *@awaited. Returns a reference to
 * its entry or ERR_PTR(-EIDRM); else NULL, with the lease that is in the way in *@awaited;
 * else, given *@mine, takes that over and returns ERR_PTR(-ENOENT); else ERR_PTR(-ENOLCK).
 * With @beside, no lease is in the way.
 */
static struct klfu_entry *try_lease(struct klfu_cache *cache, const struct klfu_key *key,
				    struct klfu_lease_request *request, struct klfu_lease **awaited,
				    struct klfu_lease **mine, bool beside)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_lease *other = NULL;
	struct klfu_entry *entry;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	entry = klfu_partition_find(partition, key, request->peek ? 0 : cache->idle_ns) ?:
			handed_over(*awaited);
	if (!entry && !beside && !(*awaited && (*awaited)->declined))
		other = lease_in_force(partition, key);
	if (entry) {
		klfu_entry_get(entry);
	} else if (klfu_cache_dead(cache)) {
		entry = ERR_PTR(-EIDRM);
	} else if (other) {
		other->refs++;
		put_lease(*awaited);
		*awaited = other;
	} else if (IS_ERR_OR_NULL(*mine)) {
		entry = ERR_PTR(-ENOLCK);
	} else {
		request->token = grant_lease(*mine, request->ttl_ns);
		*mine = NULL;
		entry = ERR_PTR(-ENOENT);
	}
	klfu_unlock_and_run(partition, flags, KLFU_CLIENT);
	return entry;
}

/* Wait a while for another's load. Returns 0 to look again. */
static int await_lease(struct klfu_wait *wait, struct klfu_lease_request *request)
{
	struct klfu_lease *lease = wait->lease;
	u64 now = ktime_get_boottime_ns();

	if (!request->wait_ns) {
		request->token = lease->token;
		request->left_ns = max_t(s64, lease->deadline - now, 1);
		return -EINPROGRESS;
	}
	if (now >= wait->give_up)
		return -ETIMEDOUT;
	wait->event = &lease->end;
	wait->until = min(wait->give_up, lease->deadline);
	if (request->wait)
		return -EAGAIN;
	if (lease->loader.thread == task_pid(current))
		return -EDEADLK;
	if (request->how == KLFU_WAIT_KILLABLE)
		return sleep_on_lease(wait, TASK_KILLABLE);
	return sleep_on_lease(wait, TASK_INTERRUPTIBLE | TASK_FREEZABLE);
}

/* Whether a caller whose wait has ended in @err is to load beside the one that it waited for. */
static bool loads_beside(const struct klfu_lease_request *request, int err)
{
	return err == -ELOOP || (request->then_load && err && err != -EAGAIN && err != -EINTR);
}

void __klfu_wait_end(struct klfu_wait *wait)
{
	struct klfu_partition *partition = wait->lease->partition;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	put_lease(wait->lease);
	klfu_unlock_and_run(partition, flags, KLFU_CLIENT);
	wait->lease = NULL;
}

/*
 * For a caller whose get has missed, and has not been noted. Returns a reference to the
 * entry, or ERR_PTR(); -ENOENT comes with the lease.
 */
struct klfu_entry *klfu_load_begin(struct klfu_cache *cache, const struct klfu_key *key,
				   struct klfu_lease_request *request)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_wait own = {}, *wait = request->wait ?: &own;
	struct klfu_entry *entry;
	struct klfu_lease *mine;
	bool beside = false;
	int err;

	/* A client can change its key between two tries. */
	if (wait->lease && compare_key(key, &wait->lease->link))
		klfu_wait_end(wait);
	if (!wait->give_up)
		wait->give_up = ktime_get_boottime_ns() + request->wait_ns;
	/* Most misses have no rival, and so take the lock once. The loop copes with a failure. */
	mine = alloc_lease(partition, key, &request->loader, false, request->gfp);
	do {
		entry = try_lease(cache, key, request, &wait->lease, &mine, beside);
		/* One that lost the race is not kept over a wait: it counts toward a limit. */
		discard_lease(mine);
		mine = NULL;
		if (!entry) {
			err = await_lease(wait, request);
			beside = loads_beside(request, err);
			entry = beside ? NULL : ERR_PTR(err);
		} else if (entry == ERR_PTR(-ENOLCK)) {
			mine = alloc_lease(partition, key, &request->loader, true, request->gfp);
			entry = ERR_PTR(PTR_ERR_OR_ZERO(mine));
		}
	} while (!entry);
	klfu_wait_end(&own);

	if (entry == ERR_PTR(-EINTR))
		request->wait_ns = max_t(s64, wait->give_up - ktime_get_boottime_ns(), 1);
	else if (!request->peek && entry != ERR_PTR(-EAGAIN))
		klfu_note_get(cache, key, IS_ERR(entry));
	return entry;
}

/*
 * After a hit that was due, lease the key if it still has at most @window_ns to live.
 * Never waits. Returns the token, 0 if no reload is due, or why the caller is not to do it.
 */
s64 klfu_load_ahead(struct klfu_cache *cache, const struct klfu_key *key,
		    const struct klfu_lease_request *request, s64 window_ns)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_lease *mine = NULL;
	struct klfu_entry *entry;
	unsigned long flags;
	s64 result;

	do {
		klfu_partition_lock(partition, flags);
		entry = klfu_partition_find(partition, key, 0);
		if (!entry || !klfu_is_due(klfu_entry_deadline(entry), window_ns))
			result = 0;
		else if (klfu_cache_sealed(cache))
			result = -EROFS;
		else if (lease_in_force(partition, key))
			result = -EINPROGRESS;
		else
			result = mine ? (s64)grant_lease(mine, request->ttl_ns) : -ENOLCK;
		klfu_partition_unlock(partition, flags);
		if (result != -ENOLCK)
			break;
		mine = alloc_lease(partition, key, &request->loader, true, request->gfp);
		result = PTR_ERR_OR_ZERO(mine);
	} while (!result);
	if (result <= 0)
		discard_lease(mine);
	return result;
}

/* One waiter takes the lease over; or, if it is @declined, each gets its own. */
int klfu_load_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token,
		      bool declined)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_lease *lease;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	lease = find_lease(partition, key, token);
	if (lease) {
		lease->declined = declined;
		end_lease(lease, NULL);
	}
	klfu_partition_unlock(partition, flags);
	if (klfu_cache_dead(cache))
		return -EIDRM;
	return lease ? 0 : -ESTALE;
}

void klfu_load_abandon_all(struct klfu_cache *cache, const void *holder)
{
	struct klfu_partition *partition;

	klfu_for_each_partition(cache, partition)
		end_each(partition, has_holder, holder);
}
