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

/* A write ends all of a key's at once. Past this, a new one displaces the newest. */
#define LEASES_PER_KEY 64

struct klfu_lease {
	struct list_head all; /* under all_lock */
	refcount_t refs; /* the tree's, and each waiter's */
	wait_queue_head_t waiters;

	/* Under the shard's lock. */
	struct rb_node link;
	bool over; /* out of the tree */
	bool unstorable; /* over, and a further wait would be as vain */
	struct klfu_entry *stored; /* the write that ended it */

	/* Constant. */
	u64 token;
	u64 deadline;
	struct klfu_cache *cache; /* which the holder keeps alive until the lease is over */
	const void *holder;
	struct pid *process;
	struct pid *thread;
	struct klfu_account *account;
	struct klfu_key key;
	u8 key_bytes[];
};

/* The limits span all caches, and so does the search for room. Inside a shard's lock. */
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

static struct klfu_lease *newest_lease(struct klfu_shard *shard, const struct klfu_key *key)
{
	lockdep_assert_held(&shard->table.lock);
	return lease_of(rb_find_first(key, &shard->leases, compare_key));
}

static struct klfu_lease *find_lease(struct klfu_shard *shard, const struct klfu_key *key,
				     u64 token)
{
	struct rb_node *link;

	lockdep_assert_held(&shard->table.lock);
	rb_for_each(link, key, &shard->leases, compare_key)
		if (lease_of(link)->token == token)
			return lease_of(link);
	return NULL;
}

static void put_lease(struct klfu_lease *lease)
{
	if (!lease || !refcount_dec_and_test(&lease->refs))
		return;
	if (lease->stored)
		klfu_entry_put(lease->cache, lease->stored);
	put_pid(lease->process);
	put_pid(lease->thread);
	kfree(lease);
}

/* For a lease that is in no tree, or NULL. */
static void discard_lease(struct klfu_lease *lease)
{
	if (!lease)
		return;
	klfu_quota_uncharge(lease->account, KLFU_QUOTA_LEASES, 1);
	klfu_account_put(lease->account);
	put_lease(lease);
}

static void end_lease(struct klfu_shard *shard, struct klfu_lease *lease, struct klfu_entry *stored)
{
	lockdep_assert_held(&shard->table.lock);
	rb_erase(&lease->link, &shard->leases);
	spin_lock(&all_lock);
	list_del(&lease->all);
	WRITE_ONCE(nr_leases, nr_leases - 1);
	spin_unlock(&all_lock);

	if (stored)
		lease->stored = klfu_entry_get(stored);
	WRITE_ONCE(lease->over, true);
	wake_up_all(&lease->waiters);
	discard_lease(lease);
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
	return lease->process && has_exited(lease->process);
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
static bool end_some(struct klfu_shard *shard, u32 *hash, lease_test_fn matches, const void *arg)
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
			end_lease(shard, lease_of(link), NULL);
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
		while (end_some(shard, &hash, matches, arg))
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

void __klfu_lease_void(struct klfu_shard *shard, const struct klfu_key *key,
		       struct klfu_entry *stored)
{
	struct klfu_lease *lease;

	while ((lease = newest_lease(shard, key)))
		end_lease(shard, lease, stored);
}

bool klfu_lease_is_held(struct klfu_shard *shard, const struct klfu_key *key, u64 token)
{
	return find_lease(shard, key, token);
}

/* One waiter takes the lease over; or, if the value is @unstorable, each gets its own. */
int klfu_lease_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token,
		       bool unstorable)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	struct klfu_lease *lease;
	unsigned long flags;
	int err = -ESTALE;

	spin_lock_irqsave(&shard->table.lock, flags);
	lease = find_lease(shard, key, token);
	if (lease) {
		lease->unstorable = unstorable;
		end_lease(shard, lease, NULL);
		err = 0;
	}
	spin_unlock_irqrestore(&shard->table.lock, flags);
	return klfu_cache_dead(cache) ? -EIDRM : err;
}

/*
 * Look at the next of all leases, and end it if it has lapsed and, given @account, is
 * that user's. Returns false if its shard was busy, and it is still the next.
 */
static bool reap_next(const struct klfu_account *account)
{
	struct klfu_shard *shard;
	struct klfu_lease *lease;
	bool done = true;

	spin_lock_irq(&all_lock);
	lease = list_first_entry_or_null(&all_leases, struct klfu_lease, all);
	if (lease && (!account || lease->account == account) && has_lapsed(lease)) {
		/* Against the order. The holder needs this lock to let go of the cache. */
		shard = klfu_shard_of(lease->cache, lease->key.hash);
		if (spin_trylock(&shard->table.lock)) {
			spin_unlock(&all_lock);
			end_lease(shard, lease, NULL);
			spin_unlock_irq(&shard->table.lock);
			return true;
		}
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
		left -= reap_next(klfu_quota_spent(account, KLFU_QUOTA_LEASES) ? account : NULL);
		cond_resched();
	}
	return 0;
}

static int alloc_lease(struct klfu_cache *cache, const struct klfu_key *key,
		       const struct klfu_lease_request *request, bool may_reap,
		       struct klfu_lease **mine)
{
	gfp_t gfp = request->gfp;
	struct klfu_lease *lease;
	struct mem_cgroup *saved;

	if (charge_lease(request->account, may_reap))
		return -EDQUOT;
	saved = klfu_memory_enter(&cache->memory, &gfp);
	lease = kzalloc(struct_size(lease, key_bytes, key->len), gfp);
	klfu_memory_leave(&cache->memory, saved);
	if (!lease) {
		klfu_quota_uncharge(request->account, KLFU_QUOTA_LEASES, 1);
		return -ENOMEM;
	}
	refcount_set(&lease->refs, 1);
	init_waitqueue_head(&lease->waiters);
	lease->cache = cache;
	lease->holder = request->holder;
	lease->process = get_pid(request->process);
	lease->thread = get_pid(request->thread);
	lease->account = klfu_account_get(request->account);
	memcpy(lease->key_bytes, key->data, key->len);
	lease->key = (struct klfu_key){ lease->key_bytes, key->len, key->hash };
	*mine = lease;
	return 0;
}

/* The lease that keeps others from loading the key, or NULL. */
static struct klfu_lease *lease_in_force(struct klfu_shard *shard, const struct klfu_key *key)
{
	struct klfu_lease *lease = newest_lease(shard, key);

	return lease && !has_lapsed(lease) ? lease : NULL;
}

/* Takes over *@mine, and returns its token. */
static u64 grant(struct klfu_shard *shard, struct klfu_lease **mine, s64 ttl_ns)
{
	struct klfu_lease *lease = *mine, *newest = newest_lease(shard, &lease->key);
	unsigned int count = 0;
	struct rb_node *link;

	if (newest) {
		rb_for_each(link, &lease->key, &shard->leases, compare_key)
			count++;
		if (count >= LEASES_PER_KEY || is_orphan(newest))
			end_lease(shard, newest, NULL);
	}
	*mine = NULL;
	lease->token = ++shard->last_version;
	lease->deadline = ktime_get_boottime_ns() + (ttl_ns ?: DEFAULT_TTL_NS);
	rb_add(&lease->link, &shard->leases, lease_less);
	spin_lock(&all_lock);
	list_add_tail(&lease->all, &all_leases);
	WRITE_ONCE(nr_leases, nr_leases + 1);
	spin_unlock(&all_lock);
	return lease->token;
}

/* The entry that ended @lease is handed over, since the policy may have refused to keep it. */
static struct klfu_entry *handed_over(const struct klfu_lease *lease)
{
	if (!lease->stored || klfu_entry_expired(lease->stored, 0))
		return NULL;
	switch (klfu_entry_cause(lease->stored)) {
	case KLFU_CAUSE_NONE:
	case KLFU_CAUSE_EVICTED:
	case KLFU_CAUSE_REJECTED:
		return lease->stored;
	default:
		return NULL;
	}
}

/*
 * Look at the key under the lock, after any wait for @awaited. Returns a reference to
 * its entry or ERR_PTR(-EIDRM); else a reference to the lease that is in the way, in
 * *@other; else, given *@mine, takes that over and returns ERR_PTR(-ENOENT).
 */
static struct klfu_entry *try_lease(struct klfu_cache *cache, const struct klfu_key *key,
				    struct klfu_lease_request *request,
				    const struct klfu_lease *awaited, struct klfu_lease **mine,
				    struct klfu_lease **other)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	struct klfu_entry *entry;

	*other = NULL;
	spin_lock_irq(&shard->table.lock);
	entry = klfu_table_find(&shard->table, key, NULL);
	if (!entry || klfu_entry_expired(entry, request->peek ? 0 : cache->idle_ns))
		entry = awaited ? handed_over(awaited) : NULL;
	if (entry) {
		klfu_entry_get(entry);
	} else if (klfu_cache_dead(cache)) {
		entry = ERR_PTR(-EIDRM);
	} else {
		if (!awaited || !awaited->unstorable)
			*other = lease_in_force(shard, key);
		if (*other) {
			refcount_inc(&(*other)->refs);
		} else if (*mine) {
			request->token = grant(shard, mine, request->ttl_ns);
			entry = ERR_PTR(-ENOENT);
		}
	}
	spin_unlock_irq(&shard->table.lock);
	return entry;
}

/* Wait a while for another's load. Returns 0 to look again. */
static int await_lease(struct klfu_lease *lease, struct klfu_lease_request *request, u64 give_up)
{
	u64 now = ktime_get_boottime_ns();
	long timeout, left;

	if (!request->wait_ns) {
		request->token = lease->token;
		request->left_ns = max_t(s64, lease->deadline - now, 1);
		return -EINPROGRESS;
	}
	if (request->how == KLFU_WAIT_ELSEWHERE)
		return -EAGAIN;
	if (request->how == KLFU_WAIT_NO_LONGER || now >= give_up)
		return -ETIMEDOUT;
	if (lease->thread == task_pid(current))
		return -EDEADLK;

	timeout = 1 + nsecs_to_jiffies(clamp_t(s64, min(give_up, lease->deadline) - now, 0,
					       LIVENESS_POLL_NS));
	if (request->how == KLFU_WAIT_KILLABLE)
		left = wait_event_killable_timeout(lease->waiters, READ_ONCE(lease->over), timeout);
	else
		left = wait_event_freezable_timeout(lease->waiters, READ_ONCE(lease->over),
						    timeout);
	return left < 0 ? -EINTR : 0;
}

/*
 * For a caller whose klfu_find() has missed. Returns a reference to the entry, or
 * ERR_PTR(); -ENOENT comes with the lease.
 */
struct klfu_entry *klfu_lease_get(struct klfu_cache *cache, const struct klfu_key *key,
				  struct klfu_lease_request *request)
{
	struct klfu_lease *mine = NULL, *awaited = NULL, *other;
	u64 give_up = ktime_get_boottime_ns() + request->wait_ns;
	struct klfu_entry *entry;

	/* Most misses have no rival, and so take the lock once. The loop copes with a failure. */
	alloc_lease(cache, key, request, false, &mine);
	do {
		entry = try_lease(cache, key, request, awaited, &mine, &other);
		/* One that lost the race is not kept over a wait: it counts toward a limit. */
		discard_lease(mine);
		mine = NULL;
		if (other) {
			put_lease(awaited);
			awaited = other;
			entry = ERR_PTR(await_lease(awaited, request, give_up));
		} else if (!entry) {
			entry = ERR_PTR(alloc_lease(cache, key, request, true, &mine));
		}
	} while (!entry);
	put_lease(awaited);

	if (entry == ERR_PTR(-EINTR))
		request->wait_ns = max_t(s64, give_up - ktime_get_boottime_ns(), 1);
	else if (!request->peek && !IS_ERR(entry))
		klfu_note_hit(cache, key->hash);
	else if (!request->peek && entry != ERR_PTR(-EAGAIN))
		klfu_note_miss(cache, key->hash);
	return entry;
}

static bool is_due(struct klfu_cache *cache, const struct klfu_key *key, s64 window_ns)
{
	struct klfu_entry *entry;
	bool due;

	rcu_read_lock();
	entry = klfu_find(cache, key, true);
	due = entry && (klfu_entry_ttl(entry) ?: KLFU_DURATION_MAX) <= window_ns;
	rcu_read_unlock();
	return due;
}

/*
 * After a hit, lease the key if it has at most @window_ns to live. Never waits.
 * Returns the token, 0 if no reload is due, or why the caller is not to do it.
 */
s64 klfu_lease_refresh(struct klfu_cache *cache, const struct klfu_key *key,
		       const struct klfu_lease_request *request, s64 window_ns)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	struct klfu_lease *mine = NULL;
	s64 result;

	if (!is_due(cache, key, window_ns))
		return 0;
	if (klfu_cache_sealed(cache))
		return -EROFS;
	do {
		spin_lock_irq(&shard->table.lock);
		if (!is_due(cache, key, window_ns))
			result = 0;
		else if (lease_in_force(shard, key))
			result = -EINPROGRESS;
		else
			result = mine ? (s64)grant(shard, &mine, request->ttl_ns) : -EAGAIN;
		spin_unlock_irq(&shard->table.lock);
		if (result == -EAGAIN)
			result = alloc_lease(cache, key, request, true, &mine) ?: -EAGAIN;
	} while (result == -EAGAIN);
	discard_lease(mine);
	return result;
}
