/* SPDX-License-Identifier: GPL-2.0 */
/*
 * klfu for other modules, which need MODULE_IMPORT_NS(KLFU).
 *
 * "Any context" below means a task or a softirq, also under a spinlock_t or with
 * interrupts off; not NMI, and on PREEMPT_RT only where a spinlock_t may be taken:
 * not under a raw spinlock, nor with preemption or interrupts off. A call
 * that takes gfp flags sleeps only if they allow it. No lock that it may wait for
 * is held over an allocation or a callback, so reclaim and filesystems may call
 * with the flags that they would give kmalloc().
 *
 * Errors mean what <uapi/linux/klfu.h> says. Every keyed call may also fail with
 * -EINVAL or -ENAMETOOLONG for the key's length, and -EIDRM once the cache is
 * destroyed. Every write may fail with -EFBIG, -ENOMEM, -EDQUOT and -EBUSY, the
 * last when the cache is far over a limit and the caller cannot sleep, or when the
 * callbacks are behind; and with -EINTR if the task is killed while it waits. Calls
 * that are for a cache of bytes give -EINVAL for one of objects. Writes, deletes and
 * clears give -EROFS in a cache that belongs to a user, who has sealed it.
 */
#ifndef _LINUX_KLFU_H
#define _LINUX_KLFU_H

#include <linux/gfp_types.h>
#include <linux/types.h>
#include <linux/uidgid.h>
#include <linux/version.h>
#include <uapi/linux/klfu.h>

/* Newer kernels take a namespace as a string. This keeps one spelling right on all. */
#if defined(KLFU_HAVE_STRING_NAMESPACES) || LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
#define KLFU "KLFU"
#endif

struct klfu; /* a handle on a cache */
struct klfu_entry; /* a counted reference to a key and its value */

/**
 * struct klfu_ops - the owner's callbacks, all optional
 * @hash: hashes a key in place of the built-in function; keys are still compared
 *	as bytes. The result is mixed with the cache's secret. About 340 keys can
 *	share one hash; a write of more fails with -EBUSY. It must not sleep.
 * @cost: gives the cost of a write that names none, in a %KLFU_UNIT_COST cache.
 *	Runs in the writer's context, for writes through the creator's handle.
 * @removed: an entry has left the cache for @cause. Runs once for each value.
 * @release: an object has left the cache and its last reference is gone. Runs
 *	once for each object that was stored, after @removed. A cache with this
 *	callback holds objects; one without holds bytes.
 *
 * @removed and @release run on a workqueue, one at a time, an RCU grace period
 * after the removal. They may sleep and may use the cache, but must not call
 * klfu_sync() or klfu_release(), which wait for them.
 */
struct klfu_ops {
	u64 (*hash)(void *priv, const void *key, size_t key_len);
	u32 (*cost)(void *priv, const void *key, size_t key_len, const void *value,
		    size_t value_len);
	void (*removed)(void *priv, const struct klfu_entry *entry, enum klfu_cause cause);
	void (*release)(void *priv, void *object);
};

/**
 * struct klfu_params - a new cache; only @capacity must be non-zero
 * @name: shown in the list of caches; NULL for a cache that is not
 * @policy: as in &struct klfu_config
 * @unit: likewise
 * @capacity: likewise
 * @max_bytes: likewise
 * @expected_entries: likewise
 * @ttl_ns: likewise
 * @idle_ns: likewise
 * @mode: what userspace, BPF and other modules may do with the contents. Root is
 *	the owner, and gets no more than the owner's bits. 0 keeps the contents
 *	private, and is the only mode for a cache of objects.
 * @gid: the group for @mode
 * @keep_held: for a cache of objects: evict no entry to which somebody has a reference,
 *	so that a key has one object. Such an entry still expires, and can be deleted or
 *	replaced. Once the policy has chosen it, it is outside the cache's limits until its
 *	last put, so a write succeeds even when every entry is held.
 * @ops: callbacks, or NULL; they must stay valid until klfu_release()
 * @priv: the callbacks' first argument
 */
struct klfu_params {
	const char *name;
	enum klfu_policy_kind policy;
	enum klfu_unit unit;
	u64 capacity;
	u64 max_bytes;
	u64 expected_entries;
	s64 ttl_ns;
	s64 idle_ns;
	umode_t mode;
	kgid_t gid;
	bool keep_held;
	const struct klfu_ops *ops;
	void *priv;
};

/**
 * struct klfu_label - a name that entries share, for klfu_clear_label()
 * @data: any bytes
 * @len: 1 to %KLFU_LABEL_MAX, or else -EINVAL or -ENAMETOOLONG
 */
struct klfu_label {
	const void *data;
	size_t len;
};

/**
 * struct klfu_value - what a write stores
 * @data: bytes to copy, or the object. The cache owns an object if, and only if,
 *	the write succeeds.
 * @len: the number of bytes, or the memory that the object counts for
 * @flags: 0, %KLFU_F_TTL or %KLFU_F_KEEP_TTL
 * @ttl_ns: the lifetime with %KLFU_F_TTL; 0 is no limit
 * @cost: the cost in a %KLFU_UNIT_COST cache; 0 asks the callback, or is 1
 * @nr_labels: at most %KLFU_MAX_LABELS, or else -E2BIG
 * @labels: they are copied, and take the place of those of the key's old value
 */
struct klfu_value {
	const void *data;
	size_t len;
	unsigned int flags;
	s64 ttl_ns;
	u32 cost;
	unsigned int nr_labels;
	const struct klfu_label *labels;
};

/**
 * klfu_create() - create a cache that the kernel owns
 * @params: its settings
 *
 * Context: sleeps, and allocates with GFP_KERNEL.
 * Return: a handle, or ERR_PTR() of -EINVAL, -ENAMETOOLONG, -EOVERFLOW, -EEXIST,
 * -ENOMEM or -EDQUOT.
 */
struct klfu *klfu_create(const struct klfu_params *params);

/**
 * klfu_open() - open a cache of bytes by name, with root's rights
 * @name: the cache
 * @flags: %KLFU_OPEN_READ, %KLFU_OPEN_WRITE, and %KLFU_OPEN_OWNER to insist that
 *	root or the kernel owns it. A call beyond these rights gets -EACCES.
 *
 * Context: sleeps, and allocates with GFP_KERNEL.
 * Return: a handle, or ERR_PTR() of -EINVAL, -ENAMETOOLONG, -ENOENT, -EACCES,
 * -EPERM or -ENOMEM.
 */
struct klfu *klfu_open(const char *name, unsigned int flags);

/**
 * klfu_release() - give up a handle
 * @klfu: the handle, with no call in progress and no reference held; or NULL
 *
 * The handle from klfu_create() destroys its cache. Every callback that is due
 * runs before this returns and none after, so that the owner can unload.
 *
 * Context: sleeps; hold no lock that a callback takes.
 */
void klfu_release(struct klfu *klfu);

/**
 * klfu_get() - copy a value
 * @klfu: a cache of bytes
 * @key: the key
 * @key_len: its length
 * @buf: room for the value. A get that races with the removal of a value of over 128
 *	bytes may leave zeroes in it, past the value's end or with a miss.
 * @buf_len: its length
 *
 * Context: any.
 * Return: the value's length, -ENOENT, or -ERANGE if @buf is too small.
 */
ssize_t klfu_get(struct klfu *klfu, const void *key, size_t key_len, void *buf, size_t buf_len);

/**
 * struct klfu_get - one get of a batch
 * @key: the key
 * @key_len: its length
 * @buf: room for the value
 * @buf_len: its length
 * @result: receives what klfu_get() would return
 */
struct klfu_get {
	const void *key;
	size_t key_len;
	void *buf;
	size_t buf_len;
	ssize_t result;
};

/**
 * klfu_get_many() - copy several values, and overlap the CPU's waits for their memory
 * @klfu: a cache of bytes
 * @gets: the gets, which take effect in order; no buffer overlaps a key
 * @count: how many
 *
 * Context: any.
 */
void klfu_get_many(struct klfu *klfu, struct klfu_get *gets, size_t count);

/**
 * klfu_get_rcu() - find an object without taking a reference
 * @klfu: a cache of objects, or else -EINVAL
 * @key: the key
 * @key_len: its length
 *
 * The object is not released before rcu_read_unlock(), but it may leave the cache,
 * @keep_held or not. Nothing is written that CPUs share, except for an idle deadline.
 *
 * Context: any, under rcu_read_lock().
 * Return: the object, or ERR_PTR(-ENOENT).
 */
void *klfu_get_rcu(struct klfu *klfu, const void *key, size_t key_len);

/**
 * klfu_get_entry() - find a value without copying it
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @flags: 0 or %KLFU_F_PEEK
 *
 * The entry stays as it is until klfu_put_entry(), whatever happens to the key.
 *
 * Context: any.
 * Return: a reference, or ERR_PTR(-ENOENT).
 */
struct klfu_entry *klfu_get_entry(struct klfu *klfu, const void *key, size_t key_len,
				  unsigned int flags);

/**
 * klfu_put_entry() - drop a reference
 * @klfu: the handle that gave it
 * @entry: the reference
 *
 * Context: any.
 */
void klfu_put_entry(struct klfu *klfu, struct klfu_entry *entry);

/**
 * klfu_entry_key() - an entry's key
 * @entry: a reference
 * @len: receives the key's length
 *
 * Context: any.
 * Return: the key.
 */
const void *klfu_entry_key(const struct klfu_entry *entry, size_t *len);

/**
 * klfu_entry_value() - an entry's value
 * @entry: a reference
 * @len: receives the value's length, unless NULL
 *
 * Context: any.
 * Return: the bytes, aligned to 8 and not to be changed, or the object.
 */
void *klfu_entry_value(const struct klfu_entry *entry, size_t *len);

/**
 * klfu_entry_version() - an entry's version, for klfu_cas()
 * @entry: a reference
 *
 * Context: any.
 * Return: a number that no other value of the key has had or will have.
 */
u64 klfu_entry_version(const struct klfu_entry *entry);

/**
 * klfu_entry_ttl() - what is left of an entry's lifetime
 * @entry: a reference
 *
 * Context: any.
 * Return: nanoseconds, and at least 1; or 0 if it has no deadline.
 */
s64 klfu_entry_ttl(const struct klfu_entry *entry);

/**
 * klfu_entry_labels() - an entry's labels
 * @entry: a reference
 * @labels: room for %KLFU_MAX_LABELS, whose bytes last as long as the reference
 *
 * Context: any.
 * Return: how many it has.
 */
unsigned int klfu_entry_labels(const struct klfu_entry *entry, struct klfu_label *labels);

/**
 * klfu_set() - store a value
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @gfp: how to allocate, and whether to sleep
 *
 * Context: any that suits @gfp.
 * Return: 0 or a write's error, after which the key's old value is gone too.
 */
int klfu_set(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     gfp_t gfp);

/**
 * klfu_add() - store a value if the key is absent
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @gfp: how to allocate, and whether to sleep
 *
 * Context: any that suits @gfp.
 * Return: 0, -EEXIST or a write's error.
 */
int klfu_add(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     gfp_t gfp);

/**
 * klfu_cas() - store a value if the key's has not changed
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @version: from klfu_entry_version()
 * @gfp: how to allocate, and whether to sleep
 *
 * Context: any that suits @gfp.
 * Return: 0, -ENOENT, -ESTALE or a write's error.
 */
int klfu_cas(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     u64 version, gfp_t gfp);

/**
 * klfu_set_part() - change some bytes of a value, as one step
 * @klfu: a cache of bytes
 * @key: the key
 * @key_len: its length
 * @offset: where in the value
 * @data: the new bytes
 * @len: their number
 * @gfp: how to allocate, and whether to sleep
 *
 * The entry keeps its length, deadline, cost and labels, and gets a new version. Those
 * who have a reference go on seeing the old value. If the key is absent, a load of it
 * that is under way is voided, as it may have read the old bytes.
 *
 * Context: any that suits @gfp.
 * Return: 0, -ENOENT, -ERANGE if the value ends sooner, or a write's error, after which
 * the old value is gone too.
 */
int klfu_set_part(struct klfu *klfu, const void *key, size_t key_len, size_t offset,
		  const void *data, size_t len, gfp_t gfp);

/**
 * klfu_incr() - add to a counter, which is kept as decimal text
 * @klfu: a cache of bytes
 * @key: the key
 * @key_len: its length
 * @delta: what to add; a missing counter starts from 0
 * @ttl_ns: the lifetime of a new counter; 0 is the cache's default
 * @sum: receives the result
 * @gfp: how to allocate, and whether to sleep
 *
 * Context: any that suits @gfp.
 * Return: 0, -EDOM, -EOVERFLOW or a write's error.
 */
int klfu_incr(struct klfu *klfu, const void *key, size_t key_len, s64 delta, s64 ttl_ns, s64 *sum,
	      gfp_t gfp);

/**
 * klfu_touch() - give an entry a new lifetime, and restart its idle time
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @ttl_ns: the lifetime from now; 0 is no limit
 * @gfp: how to allocate, and whether to sleep
 *
 * Context: any that suits @gfp.
 * Return: 0, -ENOENT or a write's error.
 */
int klfu_touch(struct klfu *klfu, const void *key, size_t key_len, s64 ttl_ns, gfp_t gfp);

/**
 * klfu_delete() - remove a key, and void a load of it
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 *
 * Context: any.
 * Return: 0 or -ENOENT.
 */
int klfu_delete(struct klfu *klfu, const void *key, size_t key_len);

/**
 * klfu_cad() - remove a key if its value has not changed
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @version: from klfu_entry_version()
 *
 * Context: any.
 * Return: 0, -ENOENT or -ESTALE.
 */
int klfu_cad(struct klfu *klfu, const void *key, size_t key_len, u64 version);

/**
 * typedef klfu_load_fn - produce a missing value
 * @arg: the caller's
 * @key: the key
 * @key_len: its length
 * @value: to fill in; zeroed. Bytes and labels must last until klfu_get_or_load() returns.
 *
 * Return: 0 or a negative errno.
 */
typedef int (*klfu_load_fn)(void *arg, const void *key, size_t key_len, struct klfu_value *value);

/**
 * klfu_get_or_load() - find a value, or be the one caller that loads it
 * @klfu: the cache
 * @key: the key
 * @key_len: its length
 * @load: called on a miss, with no lock held, unless another caller is loading
 * @arg: passed to @load
 * @wait_ns: how long to wait for another's load
 * @gfp: how to allocate; it must allow sleeping
 *
 * The loader gets its value even if a write to the key voided the load or the
 * cache had no room, and it is then not cached. An object that @load made is
 * always the cache's to release, also when this fails, which then runs the
 * callback itself. After a load that failed or could not be stored, all who wait
 * load side by side. After 30 s another may load too, and the first to finish
 * stores. At the limit on leases the value is loaded, and not cached. A clear of one
 * of the value's labels voids the load too.
 *
 * With @keep_held the caller gets only an object that is in the cache. If its own
 * was not stored, that is released. After a voided load the call starts again, a few
 * times before it fails with -EBUSY. At the limit on leases it fails.
 *
 * Context: sleeps, killably while it waits.
 * Return: a reference, or ERR_PTR() of @load's error, -EINPROGRESS if @wait_ns is
 * 0, -EDEADLK within this key's @load, -ETIMEDOUT, -EINTR or a write's error.
 */
struct klfu_entry *klfu_get_or_load(struct klfu *klfu, const void *key, size_t key_len,
				    klfu_load_fn load, void *arg, s64 wait_ns, gfp_t gfp);

/**
 * klfu_clear() - remove every key that has a prefix
 * @klfu: the cache
 * @prefix: the prefix
 * @prefix_len: its length; 0 for all keys
 *
 * Context: sleeps.
 * Return: 0, -ENAMETOOLONG or -EIDRM.
 */
int klfu_clear(struct klfu *klfu, const void *prefix, size_t prefix_len);

/**
 * klfu_clear_label() - remove every entry that has a label
 * @klfu: the cache
 * @label: the label
 * @len: its length
 * @gfp: whether to sleep; it does not fail for want of memory
 *
 * This takes time in proportion to the number of those entries. No load that is under way
 * stores a value with the label afterwards.
 *
 * Context: any that suits @gfp.
 * Return: how many entries it removed, -EINVAL, -ENAMETOOLONG or -EIDRM.
 */
long klfu_clear_label(struct klfu *klfu, const void *label, size_t len, gfp_t gfp);

#define KLFU_WALK_DELETE 1

/**
 * typedef klfu_walk_fn - visit an entry, with no lock held
 * @arg: the caller's
 * @entry: the walk's reference, which lasts until this returns. It may have left the
 *	cache since the walk took it.
 *
 * Return: 0 to go on; %KLFU_WALK_DELETE to remove the entry, unless it has been
 * replaced, and go on; or a negative errno to stop.
 */
typedef int (*klfu_walk_fn)(void *arg, const struct klfu_entry *entry);

/**
 * klfu_walk() - visit every entry whose key has a prefix, leaving the policy untouched
 * @klfu: the cache
 * @prefix: the prefix
 * @prefix_len: its length; 0 for all keys
 * @visit: called once for each key that is present throughout, and for none twice. It
 *	may sleep, and may use the cache.
 * @arg: passed to @visit
 * @gfp: how to allocate; it must allow sleeping
 *
 * Context: sleeps.
 * Return: 0, @visit's error or a delete's, -ENAMETOOLONG, -ENOMEM or -EIDRM.
 */
int klfu_walk(struct klfu *klfu, const void *prefix, size_t prefix_len, klfu_walk_fn visit,
	      void *arg, gfp_t gfp);

/**
 * klfu_resize() - change the limits, and evict down to them
 * @klfu: the cache
 * @capacity: as in &struct klfu_resize_args
 * @max_bytes: likewise
 *
 * Context: sleeps.
 * Return: 0, -EINVAL, -EPERM, -EDQUOT or -EIDRM.
 */
int klfu_resize(struct klfu *klfu, u64 capacity, u64 max_bytes);

/**
 * klfu_sync() - apply all deferred work, and wait for the callbacks that are due
 * @klfu: the cache
 *
 * Context: sleeps; hold no lock that a callback takes.
 * Return: 0, -EINTR or -EIDRM.
 */
int klfu_sync(struct klfu *klfu);

/**
 * klfu_get_stats() - read the statistics
 * @klfu: the cache
 * @stats: receives them
 *
 * Context: sleeps.
 */
void klfu_get_stats(struct klfu *klfu, struct klfu_stats *stats);

#endif /* _LINUX_KLFU_H */
