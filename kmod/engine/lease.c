// SPDX-License-Identifier: GPL-2.0
#include <linux/pid.h>
#include <linux/sched/signal.h>

#include "lease.h"
#include "read.h"

#define DEFAULT_TTL_NS (30 * NSEC_PER_SEC)

/*
 * A descriptor that was inherited over fork outlives the loader, and a module
 * cannot ask to be told of an exit. So waiters look this often.
 */
#define LIVENESS_POLL_NS (50 * NSEC_PER_MSEC)

/* How many a sweep looks at with interrupts off. */
#define LEASES_PER_LOCK 64

struct klfu_lease {
	struct rb_node link; /* under the shard's lock */
	refcount_t refs; /* the tree's, and each waiter's */
	bool over; /* out of the tree; its release store publishes @stored */
	struct klfu_entry *stored;
	wait_queue_head_t waiters;

	/* Constant. */
	u64 token;
	u64 deadline;
	const void *holder;
	struct pid *process;
	struct klfu_account *account;
	struct klfu_key key;
	u8 key_bytes[];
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

static bool lease_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_key(&lease_of(a)->key, b) < 0;
}

static struct klfu_lease *find_lease(struct klfu_shard *shard, const struct klfu_key *key)
{
	lockdep_assert_held(&shard->table.lock);
	return lease_of(rb_find(key, &shard->leases, compare_key));
}

static void put_lease(struct klfu_cache *cache, struct klfu_lease *lease)
{
	if (!refcount_dec_and_test(&lease->refs))
		return;
	if (lease->stored)
		klfu_entry_put(cache, lease->stored);
	put_pid(lease->process);
	kfree(lease);
}

static void uncharge_lease(struct klfu_lease *lease)
{
	klfu_quota_uncharge(lease->account, KLFU_QUOTA_LEASES, 1);
	klfu_account_put(lease->account);
}

static void end_lease(struct klfu_cache *cache, struct klfu_shard *shard, struct klfu_lease *lease,
		      struct klfu_entry *stored)
{
	lockdep_assert_held(&shard->table.lock);
	rb_erase(&lease->link, &shard->leases);
	uncharge_lease(lease);
	if (stored)
		lease->stored = klfu_entry_get(stored);
	/* Pairs with is_over(). */
	smp_store_release(&lease->over, true);
	wake_up_all(&lease->waiters);
	put_lease(cache, lease);
}

static bool is_over(const struct klfu_lease *lease)
{
	/* Pairs with end_lease(). */
	return smp_load_acquire(&lease->over);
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

/* A lapsed lease stays good for its loader until someone wants its place. */
static bool has_lapsed(const struct klfu_lease *lease, const void *unused)
{
	return ktime_get_boottime_ns() >= lease->deadline ||
	       (lease->process && has_exited(lease->process));
}

static bool has_prefix(const struct klfu_lease *lease, const void *prefix)
{
	return klfu_has_prefix(lease->key.data, lease->key.len, prefix);
}

static bool has_holder(const struct klfu_lease *lease, const void *holder)
{
	return lease->holder == holder;
}

typedef bool (*lease_test_fn)(const struct klfu_lease *lease, const void *arg);

static struct rb_node *first_from(struct klfu_shard *shard, u32 hash)
{
	struct rb_node *link = shard->leases.rb_node, *first = NULL;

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
static bool end_some(struct klfu_cache *cache, struct klfu_shard *shard, u32 *hash,
		     lease_test_fn matches, const void *arg)
{
	struct rb_node *link, *next;
	unsigned int count = 0;
	u32 previous;

	spin_lock_irq(&shard->table.lock);
	for (link = first_from(shard, *hash); link; link = next) {
		previous = *hash;
		*hash = lease_of(link)->key.hash;
		if (++count > LEASES_PER_LOCK && *hash != previous)
			break;
		next = rb_next(link);
		if (matches(lease_of(link), arg))
			end_lease(cache, shard, lease_of(link), NULL);
	}
	spin_unlock_irq(&shard->table.lock);
	return link;
}

static void end_each(struct klfu_cache *cache, lease_test_fn matches, const void *arg)
{
	struct klfu_shard *shard;
	u32 hash;

	klfu_for_each_shard(cache, shard) {
		hash = 0;
		while (end_some(cache, shard, &hash, matches, arg))
			cond_resched();
	}
}

void klfu_lease_void_prefix(struct klfu_cache *cache, const struct klfu_key *prefix)
{
	end_each(cache, has_prefix, prefix);
}

void klfu_lease_void_holder(struct klfu_cache *cache, const void *holder)
{
	end_each(cache, has_holder, holder);
}

void __klfu_lease_void(struct klfu_cache *cache, struct klfu_shard *shard,
		       const struct klfu_key *key, struct klfu_entry *stored)
{
	struct klfu_lease *lease = find_lease(shard, key);

	if (lease)
		end_lease(cache, shard, lease, stored);
}

bool klfu_lease_is_held(struct klfu_shard *shard, const struct klfu_key *key, u64 token)
{
	struct klfu_lease *lease = find_lease(shard, key);

	return lease && lease->token == token;
}

int klfu_lease_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	unsigned long flags;
	bool held;

	spin_lock_irqsave(&shard->table.lock, flags);
	held = klfu_lease_is_held(shard, key, token);
	if (held)
		__klfu_lease_void(cache, shard, key, NULL);
	spin_unlock_irqrestore(&shard->table.lock, flags);
	if (klfu_cache_dead(cache))
		return -EIDRM;
	return held ? 0 : -ESTALE;
}

static struct klfu_lease *alloc_lease(struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_lease_request *request)
{
	gfp_t gfp = request->gfp;
	struct klfu_lease *lease;
	struct mem_cgroup *saved;

	if (klfu_quota_charge(request->account, KLFU_QUOTA_LEASES, 1)) {
		end_each(cache, has_lapsed, NULL);
		if (klfu_quota_charge(request->account, KLFU_QUOTA_LEASES, 1))
			return ERR_PTR(-EDQUOT);
	}
	saved = klfu_memory_enter(&cache->memory, &gfp);
	lease = kzalloc(struct_size(lease, key_bytes, key->len), gfp);
	klfu_memory_leave(&cache->memory, saved);
	if (!lease) {
		klfu_quota_uncharge(request->account, KLFU_QUOTA_LEASES, 1);
		return ERR_PTR(-ENOMEM);
	}
	refcount_set(&lease->refs, 1);
	init_waitqueue_head(&lease->waiters);
	lease->holder = request->holder;
	lease->process = get_pid(request->process);
	lease->account = klfu_account_get(request->account);
	memcpy(lease->key_bytes, key->data, key->len);
	lease->key = (struct klfu_key){ lease->key_bytes, key->len, key->hash };
	return lease;
}

/*
 * Look at the key under the lock. Returns a reference to its entry or ERR_PTR(-EIDRM);
 * else a reference to the lease that is in the way, in *@other; else, given *@mine,
 * takes that over and returns ERR_PTR(-ENOENT).
 */
static struct klfu_entry *try_lease(struct klfu_cache *cache, const struct klfu_key *key,
				    struct klfu_lease_request *request, struct klfu_lease **mine,
				    struct klfu_lease **other)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	struct klfu_entry *entry;
	struct klfu_lease *lease;

	spin_lock_irq(&shard->table.lock);
	entry = klfu_table_find(&shard->table, key, NULL);
	if (entry && !klfu_entry_expired(entry, cache->idle_ns)) {
		klfu_entry_get(entry);
		goto unlock;
	}
	entry = klfu_cache_dead(cache) ? ERR_PTR(-EIDRM) : NULL;
	if (entry)
		goto unlock;

	lease = find_lease(shard, key);
	if (lease && !has_lapsed(lease, NULL)) {
		refcount_inc(&lease->refs);
		*other = lease;
		goto unlock;
	}
	if (lease)
		end_lease(cache, shard, lease, NULL);
	if (*mine) {
		lease = *mine;
		*mine = NULL;
		lease->token = ++shard->last_version;
		lease->deadline = ktime_get_boottime_ns() + (request->ttl_ns ?: DEFAULT_TTL_NS);
		rb_add(&lease->link, &shard->leases, lease_less);
		request->token = lease->token;
		entry = ERR_PTR(-ENOENT);
	}
unlock:
	spin_unlock_irq(&shard->table.lock);
	return entry;
}

/*
 * Wait a while for another's load. Returns its entry, an error, or NULL to look
 * again. The entry is handed over, since the policy may have refused to keep it.
 */
static struct klfu_entry *await_lease(struct klfu_lease *lease,
				      const struct klfu_lease_request *request, u64 give_up)
{
	u64 now = ktime_get_boottime_ns();
	long timeout, left;

	if (!request->wait_ns)
		return ERR_PTR(-EINPROGRESS);
	if (request->how == KLFU_WAIT_ELSEWHERE)
		return ERR_PTR(-EAGAIN);
	if (now >= give_up)
		return ERR_PTR(-ETIMEDOUT);

	timeout = 1 + nsecs_to_jiffies(clamp_t(s64, min(give_up, lease->deadline) - now, 0,
					       LIVENESS_POLL_NS));
	if (request->how == KLFU_WAIT_KILLABLE)
		left = wait_event_killable_timeout(lease->waiters, is_over(lease), timeout);
	else
		left = wait_event_freezable_timeout(lease->waiters, is_over(lease), timeout);
	if (left < 0)
		return ERR_PTR(-EINTR);
	if (!left || !lease->stored || klfu_entry_expired(lease->stored, 0))
		return NULL;

	switch (klfu_entry_cause(lease->stored)) {
	case KLFU_CAUSE_NONE:
	case KLFU_CAUSE_EVICTED:
	case KLFU_CAUSE_REJECTED:
		return klfu_entry_get(lease->stored);
	default:
		return NULL;
	}
}

/* Returns a reference to the entry, or ERR_PTR(); -ENOENT comes with the lease. */
struct klfu_entry *klfu_lease_get(struct klfu_cache *cache, const struct klfu_key *key,
				  struct klfu_lease_request *request)
{
	struct klfu_lease *mine = NULL, *other;
	struct klfu_entry *entry;
	u64 give_up;

	rcu_read_lock();
	entry = klfu_find(cache, key, false);
	if (entry)
		klfu_entry_get(entry);
	rcu_read_unlock();
	if (entry)
		return entry;

	give_up = ktime_get_boottime_ns() + request->wait_ns;
	do {
		other = NULL;
		entry = try_lease(cache, key, request, &mine, &other);
		/* One that lost the race is not kept over a wait: it counts toward a limit. */
		if (mine) {
			uncharge_lease(mine);
			put_lease(cache, mine);
			mine = NULL;
		}
		if (other) {
			entry = await_lease(other, request, give_up);
			put_lease(cache, other);
		} else if (!entry) {
			mine = alloc_lease(cache, key, request);
			if (IS_ERR(mine))
				entry = ERR_CAST(mine);
		}
	} while (!entry);

	if (!IS_ERR(entry))
		klfu_note_hit(cache, key->hash);
	else if (PTR_ERR(entry) == -EINTR)
		request->wait_ns = max_t(s64, give_up - ktime_get_boottime_ns(), 1);
	else if (PTR_ERR(entry) != -EAGAIN)
		klfu_note_miss(cache, key->hash);
	return entry;
}
