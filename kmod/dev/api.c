// SPDX-License-Identifier: GPL-2.0
/* Other modules use caches through these functions, which <linux/klfu.h> documents. */
#include <linux/export.h>
#include <linux/pid.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "../engine/delete.h"
#include "../engine/get.h"
#include "../engine/lease.h"
#include "../engine/maintain.h"
#include "../engine/pending.h"
#include "../engine/scan.h"
#include "../engine/set.h"
#include "../engine/stats.h"
#include "client.h"
#include "holders.h"
#include "registry.h"
#include "rights.h"

/* How often a load of an object that has to be in the cache may be voided. */
#define MAX_LOADS 8
/* A batch has the memory of so many gets on its way at once. */
#define GETS_AT_ONCE 16
#define SHORT_KEY 16

static int check_params(const struct klfu_params *params, const struct klfu_config *config)
{
	if ((params->mode & ~0777) || !gid_valid(params->gid))
		return -EINVAL;
	/* No pointer ever leaves its owner. */
	if (params->ops && params->ops->release ? params->mode : params->keep_held)
		return -EINVAL;
	return klfu_name_check(params->name ?: "") ?: klfu_config_check(config);
}

static struct klfu *hand_over(struct klfu *klfu, int err, const void *caller)
{
	if (err) {
		klfu_client_free(klfu);
		return ERR_PTR(err);
	}
	klfu_holder_add(klfu, caller);
	return klfu;
}

struct klfu *klfu_create(const struct klfu_params *params)
{
	struct klfu_config config = {
		.policy = params->policy,
		.unit = params->unit,
		.capacity = params->capacity,
		.max_bytes = params->max_bytes,
		.expected_entries = params->expected_entries,
		.ttl_ns = params->ttl_ns,
		.idle_ns = params->idle_ns,
	};
	struct klfu_identity identity = {
		.uid = GLOBAL_ROOT_UID,
		.gid = params->gid,
		.mode = params->mode,
		.kernel = true,
	};
	struct klfu_cache *cache;
	struct klfu *klfu;
	int err;

	err = check_params(params, &config);
	if (err)
		return ERR_PTR(err);
	strscpy(identity.name, params->name ?: "", sizeof(identity.name));
	klfu = klfu_client_alloc(NULL);
	if (!klfu)
		return ERR_PTR(-ENOMEM);
	cache = klfu_cache_create(&config, &identity, NULL, params->ops, params->priv);
	err = PTR_ERR_OR_ZERO(cache);
	if (!err) {
		cache->keeps_held = params->keep_held;
		klfu->cache = cache;
		klfu->rights = KLFU_RIGHTS_RDWR | KLFU_RIGHT_CONTROL;
		klfu->is_creator = true;
		klfu->ops = params->ops;
		if (identity.name[0])
			err = klfu_registry_add(cache);
	}
	return hand_over(klfu, err, __builtin_return_address(0));
}
EXPORT_SYMBOL_NS_GPL(klfu_create, KLFU);

static int open_cache(struct klfu *klfu, const char *name, unsigned int flags)
{
	unsigned int wanted = flags & KLFU_OPEN_RDWR, allowed;
	struct klfu_identity identity;

	klfu->cache = klfu_registry_find(name);
	if (!klfu->cache)
		return -ENOENT;
	identity = klfu_identity_of(klfu->cache);
	allowed = klfu_rights_of_kernel(&identity);
	if (wanted & ~allowed)
		return -EACCES;
	klfu->rights = klfu_rights_granted(wanted, allowed);
	if ((flags & KLFU_OPEN_OWNER) && !uid_eq(identity.uid, GLOBAL_ROOT_UID))
		return -EPERM;
	return 0;
}

struct klfu *klfu_open(const char *name, unsigned int flags)
{
	struct klfu *klfu;
	int err;

	if ((flags & ~(KLFU_OPEN_RDWR | KLFU_OPEN_OWNER)) || !name || !name[0])
		return ERR_PTR(-EINVAL);
	err = klfu_name_check(name);
	if (err)
		return ERR_PTR(err);
	klfu = klfu_client_alloc(NULL);
	if (!klfu)
		return ERR_PTR(-ENOMEM);
	err = open_cache(klfu, name, flags);
	return hand_over(klfu, err, __builtin_return_address(0));
}
EXPORT_SYMBOL_NS_GPL(klfu_open, KLFU);

void klfu_release(struct klfu *klfu)
{
	if (!klfu)
		return;
	klfu_holder_remove(klfu);
	if (klfu->is_creator) {
		klfu_registry_remove(klfu->cache);
		klfu_cache_kill(klfu->cache);
		klfu_flush_callbacks(klfu->cache);
		klfu_notifier_disown(klfu->cache);
	}
	klfu_client_free(klfu);
}
EXPORT_SYMBOL_NS_GPL(klfu_release, KLFU);

static __always_inline int begin(struct klfu *klfu, unsigned int rights, struct klfu_key *key,
				 const void *data, size_t len)
{
	int err = klfu_check_key_len(len) ?: klfu_need(klfu, rights);

	if (likely(!err))
		klfu_key_init(key, klfu->cache, data, len);
	return err;
}

/* For the calls that suit only a cache of bytes. */
static __always_inline int begin_bytes(struct klfu *klfu, unsigned int rights, struct klfu_key *key,
				       const void *data, size_t len)
{
	return klfu->cache->holds_objects ? -EINVAL : begin(klfu, rights, key, data, len);
}

/* This takes the key apart, so that the callers' can stay in registers. */
static noinline ssize_t copy_pinned(struct klfu_cache *cache, const void *key, u32 key_len,
				    void *buf, size_t buf_len)
{
	struct klfu_entry *entry;
	struct klfu_key hashed;
	size_t len;

	klfu_key_init(&hashed, cache, key, key_len);
	entry = klfu_lookup(cache, &hashed, false);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	len = klfu_value_len(entry);
	if (len <= buf_len)
		klfu_bytes_copy(buf, klfu_value_of(entry), len);
	klfu_entry_put(cache, entry, KLFU_ATOMIC);
	return len <= buf_len ? len : -ERANGE;
}

/* Copy @count words from each end of the value, which wait in registers until it is validated. */
static __always_inline bool copy_words(void *to, const struct klfu_key *key,
				       const struct klfu_read *read, unsigned int count)
{
	const void *from = klfu_read_value(read, key);
	size_t len = read->value_len;
	u64 head[KLFU_SHORT_COPY / 16] KLFU_UNINITIALIZED;
	u64 tail[KLFU_SHORT_COPY / 16] KLFU_UNINITIALIZED;
	unsigned int i;

#pragma GCC unroll 8
	for (i = 0; i < count; i++) {
		head[i] = klfu_store_word(from + i * 8);
		tail[i] = klfu_store_word(from + len - (i + 1) * 8);
	}
	if (klfu_table_read_retry(read))
		return false;
#pragma GCC unroll 8
	for (i = 0; i < count; i++) {
		klfu_put_word(to + i * 8, head[i]);
		klfu_put_word(to + len - (i + 1) * 8, tail[i]);
	}
	return true;
}

/* Returns whether the copy is good. A short one is not made before that is known. */
static __always_inline bool copy_value(void *buf, size_t buf_len, const struct klfu_key *key,
				       const struct klfu_read *read)
{
	const void *value = klfu_read_value(read, key);
	u32 len = read->value_len, i;
	u64 word;

	if (unlikely(len > buf_len))
		return false;
	if (len - 32 <= 32)
		return copy_words(buf, key, read, 4);
	if (len - 8 <= 8)
		return copy_words(buf, key, read, 1);
	if (len - 16 <= 16)
		return copy_words(buf, key, read, 2);
	if (len - 64 <= 64)
		return copy_words(buf, key, read, 8);
	if (len < 8) {
		word = len ? le64_to_cpup(value) : 0;
		if (klfu_table_read_retry(read))
			return false;
		for (i = 0; i < len; i++, word >>= 8)
			((u8 *)buf)[i] = word;
		return true;
	}
	/* A second try needs the key. */
	if (buf < key->data + key->len && key->data < buf + buf_len)
		return false;
	memcpy(buf, value, len);
	if (likely(!klfu_table_read_retry(read)))
		return true;
	/* The block may have been another key's by then. */
	memset(buf, 0, len);
	return false;
}

static __always_inline ssize_t get(struct klfu_cache *cache, const struct klfu_key *key, void *buf,
				   size_t buf_len)
{
	struct klfu_read read KLFU_UNINITIALIZED;
	int err;

	klfu_read_lock();
	err = klfu_get_begin(cache, key, false, &read);
	if (likely(!err && copy_value(buf, buf_len, key, &read))) {
		klfu_get_end(cache, key, false, &read);
		return read.value_len;
	}
	if (err == -ENOENT) {
		klfu_get_end(cache, key, true, NULL);
		return klfu_miss_error(cache);
	}
	klfu_read_unlock();
	return copy_pinned(cache, key->data, key->len, buf, buf_len);
}

/* Most keys in the kernel are one or two numbers. A get that knows it needs no loop and no call. */
static __always_inline bool is_short_get(const struct klfu_cache *cache, size_t key_len,
					 bool objects)
{
	return likely(key_len >= 8 && key_len <= SHORT_KEY && !cache->custom_hash &&
		      cache->holds_objects == objects);
}

static __always_inline ssize_t get_bytes(struct klfu *klfu, const void *key, size_t key_len,
					 void *buf, size_t buf_len)
{
	struct klfu_key hashed KLFU_UNINITIALIZED;
	struct klfu_cache *cache = klfu->cache;
	int err;

	err = begin_bytes(klfu, KLFU_RIGHT_READ, &hashed, key, key_len);
	return unlikely(err) ? err : get(cache, &hashed, buf, buf_len);
}

static noinline ssize_t get_bytes_by_any_key(struct klfu *klfu, const void *key, size_t key_len,
					     void *buf, size_t buf_len)
{
	return get_bytes(klfu, key, key_len, buf, buf_len);
}

ssize_t klfu_get(struct klfu *klfu, const void *key, size_t key_len, void *buf, size_t buf_len)
{
	if (is_short_get(klfu->cache, key_len, false))
		return get_bytes(klfu, key, key_len, buf, buf_len);
	return get_bytes_by_any_key(klfu, key, key_len, buf, buf_len);
}
EXPORT_SYMBOL_NS_GPL(klfu_get, KLFU);

/* A get waits for its bucket and then for its entry. These wait for each together. */
static void get_together(struct klfu *klfu, struct klfu_get *gets, unsigned int count)
{
	struct klfu_key keys[GETS_AT_ONCE] KLFU_UNINITIALIZED;
	struct klfu_cache *cache = klfu->cache;
	unsigned int i;

	for (i = 0; i < count; i++)
		gets[i].result =
			begin_bytes(klfu, KLFU_RIGHT_READ, &keys[i], gets[i].key, gets[i].key_len);
	klfu_read_lock();
	for (i = 0; i < count; i++)
		if (!gets[i].result)
			klfu_prefetch_bucket(&keys[i]);
	for (i = 0; i < count; i++)
		if (!gets[i].result)
			klfu_prefetch_entry(&keys[i]);
	klfu_read_unlock();
	for (i = 0; i < count; i++)
		if (!gets[i].result)
			gets[i].result = get(cache, &keys[i], gets[i].buf, gets[i].buf_len);
}

void klfu_get_many(struct klfu *klfu, struct klfu_get *gets, size_t count)
{
	size_t done;

	for (done = 0; done < count; done += GETS_AT_ONCE)
		get_together(klfu, gets + done, min_t(size_t, count - done, GETS_AT_ONCE));
}
EXPORT_SYMBOL_NS_GPL(klfu_get_many, KLFU);

/* It was in the cache during the caller's read-side section, and so is not released within it. */
static noinline void *get_object_pinned(struct klfu *klfu, const void *key, u32 key_len)
{
	struct klfu_entry *entry = klfu_get_entry(klfu, key, key_len, 0);
	void *object = IS_ERR(entry) ? entry : klfu_value_of(entry);

	if (!IS_ERR(entry))
		klfu_put_entry(klfu, entry);
	return object;
}

#define OBJECT_ENTRY_SIZE(key_len)                                          \
	(sizeof(struct klfu_entry) + (key_len) + sizeof(struct klfu_blob) + \
	 sizeof(struct klfu_timer) + 8)

/* So all that a get by a short key reads is within the block of any object. */
static_assert(OBJECT_ENTRY_SIZE(SHORT_KEY) <= ALIGN(OBJECT_ENTRY_SIZE(8), KLFU_STORE_GRANULE));

static __always_inline void *get_object(struct klfu *klfu, const void *key, size_t key_len,
					bool is_short)
{
	struct klfu_key hashed KLFU_UNINITIALIZED;
	struct klfu_read read KLFU_UNINITIALIZED;
	struct klfu_cache *cache = klfu->cache;
	void *object;
	int err;

	err = cache->holds_objects ? begin(klfu, KLFU_RIGHT_READ, &hashed, key, key_len) : -EINVAL;
	if (unlikely(err))
		return ERR_PTR(err);
	klfu_read_lock();
	err = klfu_table_read_begin(&hashed.partition->table, &hashed, &read, is_short);
	if (likely(!err)) {
		/* It is the same for every object, so the timer's place needs no sum. */
		read.value_len = sizeof(struct klfu_blob);
		object = ((const struct klfu_blob *)klfu_read_value(&read, &hashed))->object;
		err = klfu_read_expiry(cache, &hashed, false, &read);
	}
	if (likely(!err && !klfu_table_read_retry(&read))) {
		klfu_get_end(cache, &hashed, false, &read);
		return object;
	}
	if (err == -ENOENT) {
		klfu_get_end(cache, &hashed, true, NULL);
		return ERR_PTR(klfu_miss_error(cache));
	}
	klfu_read_unlock();
	return get_object_pinned(klfu, key, key_len);
}

static noinline void *get_object_by_any_key(struct klfu *klfu, const void *key, size_t key_len)
{
	return get_object(klfu, key, key_len, false);
}

void *klfu_get_rcu(struct klfu *klfu, const void *key, size_t key_len)
{
	RCU_LOCKDEP_WARN(!rcu_read_lock_any_held(), "an object of klfu is got outside RCU");
	if (is_short_get(klfu->cache, key_len, true))
		return get_object(klfu, key, key_len, true);
	return get_object_by_any_key(klfu, key, key_len);
}
EXPORT_SYMBOL_NS_GPL(klfu_get_rcu, KLFU);

struct klfu_entry *klfu_get_entry(struct klfu *klfu, const void *key, size_t key_len,
				  unsigned int flags)
{
	struct klfu_key hashed;
	int err;

	err = flags & ~KLFU_F_PEEK ? -EINVAL : begin(klfu, KLFU_RIGHT_READ, &hashed, key, key_len);
	return err ? ERR_PTR(err) : klfu_lookup(klfu->cache, &hashed, flags);
}
EXPORT_SYMBOL_NS_GPL(klfu_get_entry, KLFU);

void klfu_put_entry(struct klfu *klfu, struct klfu_entry *entry)
{
	klfu_entry_put(klfu->cache, entry, KLFU_ATOMIC);
}
EXPORT_SYMBOL_NS_GPL(klfu_put_entry, KLFU);

const void *klfu_entry_key(const struct klfu_entry *entry, size_t *len)
{
	*len = entry->key_len;
	return entry->key;
}
EXPORT_SYMBOL_NS_GPL(klfu_entry_key, KLFU);

void *klfu_entry_value(const struct klfu_entry *entry, size_t *len)
{
	if (len)
		*len = klfu_value_len(entry);
	return klfu_value_of(entry);
}
EXPORT_SYMBOL_NS_GPL(klfu_entry_value, KLFU);

u64 klfu_entry_version(const struct klfu_entry *entry)
{
	return entry->version;
}
EXPORT_SYMBOL_NS_GPL(klfu_entry_version, KLFU);

s64 klfu_entry_ttl(const struct klfu_entry *entry)
{
	return klfu_time_left(klfu_entry_deadline(entry));
}
EXPORT_SYMBOL_NS_GPL(klfu_entry_ttl, KLFU);

unsigned int klfu_entry_labels(const struct klfu_entry *entry, struct klfu_label *labels)
{
	return klfu_labels_read(entry, labels);
}
EXPORT_SYMBOL_NS_GPL(klfu_entry_labels, KLFU);

/* Complete @write, which has its key, from @value. */
static int describe_write(struct klfu *klfu, struct klfu_write *write,
			  const struct klfu_value *value)
{
	int err;

	if (value->flags & ~(KLFU_F_TTL | KLFU_F_KEEP_TTL))
		return -EINVAL;
	write->value = value->data;
	write->value_len = value->len;
	write->flags = value->flags;
	write->ttl_ns = value->ttl_ns;
	write->cost = value->cost;
	if (!write->cost && klfu->cache->budget.unit == KLFU_UNIT_COST && klfu->ops &&
	    klfu->ops->cost)
		write->cost = klfu->ops->cost(klfu->cache->notifier.priv, write->key->data,
					      write->key->len, value->data, value->len);
	write->labels = value->labels;
	write->nr_labels = value->nr_labels;
	err = likely(!value->nr_labels) ? 0 : klfu_labels_check(value->labels, value->nr_labels);
	return err ?: klfu_check_ttl(value->flags, value->ttl_ns);
}

static int store(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
		 enum klfu_condition condition, u64 version, gfp_t gfp)
{
	struct klfu_key hashed;
	struct klfu_write write = {
		.key = &hashed,
		.condition = condition,
		.version = version,
		.gfp = gfp,
	};

	might_alloc(gfp);
	return begin(klfu, KLFU_RIGHT_WRITE, &hashed, key, key_len) ?:
		       describe_write(klfu, &write, value)	    ?:
		       klfu_write_value(klfu->cache, &write);
}

int klfu_set(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     gfp_t gfp)
{
	struct klfu_key hashed KLFU_UNINITIALIZED;
	struct klfu_cache *cache = klfu->cache;
	s64 ttl_ns = value->flags ? value->ttl_ns : READ_ONCE(cache->ttl_ns);

	if (unlikely((value->flags & ~KLFU_F_TTL) | value->nr_labels || cache->holds_objects ||
		     cache->budget.unit == KLFU_UNIT_COST || value->len > KLFU_DIRECT_MAX))
		return store(klfu, key, key_len, value, KLFU_ALWAYS, 0, gfp);
	might_alloc(gfp);
	return begin(klfu, KLFU_RIGHT_WRITE, &hashed, key, key_len) ?:
		       klfu_check_duration(ttl_ns)		    ?:
		       klfu_write_plain(cache, &hashed, value->data, value->len, ttl_ns, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_set, KLFU);

int klfu_add(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     gfp_t gfp)
{
	return store(klfu, key, key_len, value, KLFU_IF_ABSENT, 0, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_add, KLFU);

int klfu_cas(struct klfu *klfu, const void *key, size_t key_len, const struct klfu_value *value,
	     u64 version, gfp_t gfp)
{
	return store(klfu, key, key_len, value, KLFU_IF_VERSION, version, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_cas, KLFU);

int klfu_set_part(struct klfu *klfu, const void *key, size_t key_len, size_t offset,
		  const void *data, size_t len, gfp_t gfp)
{
	struct klfu_key hashed;

	might_alloc(gfp);
	return begin_bytes(klfu, KLFU_RIGHTS_RDWR, &hashed, key, key_len) ?:
		       klfu_write_part(klfu->cache, &hashed, offset, data, len, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_set_part, KLFU);

int klfu_incr(struct klfu *klfu, const void *key, size_t key_len, s64 delta, s64 ttl_ns, s64 *sum,
	      gfp_t gfp)
{
	struct klfu_key hashed KLFU_UNINITIALIZED;

	return klfu_check_duration(ttl_ns)					  ?:
		       begin_bytes(klfu, KLFU_RIGHTS_RDWR, &hashed, key, key_len) ?:
		       klfu_write_count(klfu->cache, &hashed, delta, ttl_ns, sum, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_incr, KLFU);

int klfu_touch(struct klfu *klfu, const void *key, size_t key_len, s64 ttl_ns, gfp_t gfp)
{
	struct klfu_key hashed;
	struct klfu_write write = {
		.key = &hashed,
		.condition = KLFU_TO_TOUCH,
		.flags = KLFU_F_TTL,
		.ttl_ns = ttl_ns,
		.gfp = gfp,
	};

	return klfu_check_duration(ttl_ns)				    ?:
		       begin(klfu, KLFU_RIGHT_WRITE, &hashed, key, key_len) ?:
		       klfu_write_commit(klfu->cache, &write, NULL);
}
EXPORT_SYMBOL_NS_GPL(klfu_touch, KLFU);

int klfu_delete(struct klfu *klfu, const void *key, size_t key_len)
{
	struct klfu_key hashed;

	return begin(klfu, KLFU_RIGHT_WRITE, &hashed, key, key_len) ?:
		       klfu_delete_key(klfu->cache, &hashed, NULL, GFP_NOWAIT);
}
EXPORT_SYMBOL_NS_GPL(klfu_delete, KLFU);

int klfu_cad(struct klfu *klfu, const void *key, size_t key_len, u64 version)
{
	struct klfu_key hashed;

	return begin(klfu, KLFU_RIGHT_WRITE, &hashed, key, key_len) ?:
		       klfu_delete_key(klfu->cache, &hashed, &version, GFP_NOWAIT);
}
EXPORT_SYMBOL_NS_GPL(klfu_cad, KLFU);

/*
 * Store what a loader made, and end the lease. It is returned even if it is not stored, unless
 * that could give the key a second object. Then the result is an error, or NULL to start again.
 */
static struct klfu_entry *fill(struct klfu *klfu, struct klfu_write *write,
			       const struct klfu_value *value)
{
	struct klfu_cache *cache = klfu->cache;
	struct klfu_entry *entry;
	int err;

	err = describe_write(klfu, write, value);
	entry = err ? ERR_PTR(err) : klfu_write_begin(cache, write);
	if (IS_ERR(entry)) {
		klfu_load_abandon(cache, write->key, write->version, false);
		if (cache->holds_objects)
			klfu->ops->release(cache->notifier.priv, (void *)value->data);
		return entry;
	}
	if (cache->holds_objects)
		klfu_entry_blob(entry)->owned = true;
	else if (value->len)
		memcpy(klfu_value_of(entry), value->data, value->len);
	err = klfu_write_commit(cache, write, klfu_entry_get(entry));
	if (!err || !cache->keeps_held)
		return entry;
	klfu_entry_put(cache, entry, KLFU_CLIENT);
	return err == -ESTALE ? NULL : ERR_PTR(err);
}

static struct klfu_entry *load_missing(struct klfu *klfu, const struct klfu_key *key,
				       klfu_load_fn load, void *arg, s64 wait_ns, gfp_t gfp)
{
	struct klfu_lease_request lease = {
		.loader.holder = klfu,
		.loader.thread = task_pid(current),
		.wait_ns = wait_ns,
		.how = KLFU_WAIT_KILLABLE,
		.gfp = gfp,
	};
	struct klfu_write write = { .key = key, .condition = KLFU_IF_LEASED, .gfp = gfp };
	struct klfu_entry *entry = klfu_load_begin(klfu->cache, key, &lease);
	struct klfu_value value = {};
	int err;

	/* At the limit on leases there is no token, so the value is loaded but not stored. */
	if (entry != ERR_PTR(-ENOENT) && (entry != ERR_PTR(-EDQUOT) || klfu->cache->keeps_held))
		return entry;
	write.version = lease.token;
	err = load(arg, key->data, key->len, &value);
	if (!err)
		return fill(klfu, &write, &value);
	klfu_load_abandon(klfu->cache, key, lease.token, !fatal_signal_pending(current));
	return ERR_PTR(err);
}

struct klfu_entry *klfu_get_or_load(struct klfu *klfu, const void *key, size_t key_len,
				    klfu_load_fn load, void *arg, s64 wait_ns, gfp_t gfp)
{
	struct klfu_entry *entry;
	struct klfu_key hashed;
	int loads, err;

	might_sleep();
	err = klfu_check_duration(wait_ns) ?: begin(klfu, KLFU_RIGHTS_RDWR, &hashed, key, key_len);
	if (err)
		return ERR_PTR(err);
	entry = klfu_find(klfu->cache, &hashed, false);
	if (entry) {
		klfu_note_get(klfu->cache, &hashed, false);
		return entry;
	}
	for (loads = 0; !entry && loads < MAX_LOADS; loads++)
		entry = load_missing(klfu, &hashed, load, arg, wait_ns, gfp);
	return entry ?: ERR_PTR(-EBUSY);
}
EXPORT_SYMBOL_NS_GPL(klfu_get_or_load, KLFU);

int klfu_clear(struct klfu *klfu, const void *prefix, size_t prefix_len)
{
	struct klfu_key bytes = { .data = prefix, .len = prefix_len };

	if (prefix_len > KLFU_KEY_MAX)
		return -ENAMETOOLONG;
	return klfu_need(klfu, KLFU_RIGHT_WRITE) ?:
		       min(klfu_delete_prefix(klfu->cache, &bytes, false), 0L);
}
EXPORT_SYMBOL_NS_GPL(klfu_clear, KLFU);

long klfu_clear_label(struct klfu *klfu, const void *label, size_t len, gfp_t gfp)
{
	might_alloc(gfp);
	return klfu_need(klfu, KLFU_RIGHT_WRITE) ?:
		       klfu_delete_label(klfu->cache, &(struct klfu_label){ label, len }, gfp);
}
EXPORT_SYMBOL_NS_GPL(klfu_clear_label, KLFU);

static int visit_batch(struct klfu *klfu, const struct klfu_scan_batch *batch, klfu_walk_fn visit,
		       void *arg)
{
	const struct klfu_entry *entry;
	unsigned int i;
	int err;

	for (i = 0; i < batch->count; i++) {
		entry = batch->found[i].entry;
		err = visit(arg, entry);
		if (err < 0)
			return err;
		if (err == KLFU_WALK_DELETE)
			err = klfu_cad(klfu, entry->key, entry->key_len, entry->version);
		if (err < 0 && err != -ENOENT && err != -ESTALE)
			return err;
		cond_resched();
	}
	return 0;
}

int klfu_walk(struct klfu *klfu, const void *prefix, size_t prefix_len, klfu_walk_fn visit,
	      void *arg, gfp_t gfp)
{
	const struct klfu_key bytes = { .data = prefix, .len = prefix_len };
	int err = prefix_len > KLFU_KEY_MAX ? -ENAMETOOLONG : klfu_need(klfu, KLFU_RIGHT_READ);
	struct klfu_scan_batch *batch;

	might_sleep();
	if (err)
		return err;
	batch = kzalloc(sizeof(*batch), gfp);
	if (!batch)
		return -ENOMEM;
	batch->prefix = &bytes;
	while (!err && batch->next != KLFU_SCAN_END) {
		klfu_scan_take(klfu->cache, batch->next, batch);
		err = visit_batch(klfu, batch, visit, arg);
		klfu_scan_put(klfu->cache, batch);
		cond_resched();
	}
	kfree(batch);
	return klfu_cache_dead(klfu->cache) ? -EIDRM : err;
}
EXPORT_SYMBOL_NS_GPL(klfu_walk, KLFU);

int klfu_resize(struct klfu *klfu, u64 capacity, u64 max_bytes)
{
	return klfu_client_resize(klfu, capacity, max_bytes);
}
EXPORT_SYMBOL_NS_GPL(klfu_resize, KLFU);

int klfu_sync(struct klfu *klfu)
{
	return klfu_cache_sync_callbacks(klfu->cache);
}
EXPORT_SYMBOL_NS_GPL(klfu_sync, KLFU);

void klfu_get_stats(struct klfu *klfu, struct klfu_stats *stats)
{
	klfu_stats_read(klfu->cache, stats);
}
EXPORT_SYMBOL_NS_GPL(klfu_get_stats, KLFU);
