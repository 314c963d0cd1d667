/* SPDX-License-Identifier: MIT */
/*
 * libklfu: caches that live in the kernel and that processes share.
 *
 * A call that returns int gives 0, or a negative errno with the one meaning that
 * <linux/klfu.h> lists for it. The library adds these:
 *
 *  ENODEV           the module is not loaded
 *  ENOEXEC          the file is not a dump
 *  EPROTONOSUPPORT  the dump is of a later version of the format
 *  ENODATA          the dump is cut short
 *  EBADMSG          the dump is damaged
 *
 * Any number of threads may use a struct klfu at once, and after fork() both
 * processes may. An iterator or a watch is for one thread at a time.
 *
 * If the program closes the descriptor of a handle or a watch, as one that becomes a
 * daemon may, calls on it give -EBADF and touch no file that has taken its number.
 *
 * Keys and values are bytes. Durations are nanoseconds. A pointer for a reply
 * may be NULL only where the call says so. The inline functions only fill in or
 * read public structures, so a binding can do without them.
 */
#ifndef KLFU_H
#define KLFU_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/types.h>

#include <linux/klfu.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KLFU_DEVICE "/dev/klfu"

#define KLFU_MSEC 1000000LL
#define KLFU_SEC 1000000000LL

struct klfu;
struct klfu_iter;
struct klfu_waits;
struct klfu_watch;

/* Opening and naming */

/* With the KLFU_OPEN_* of <linux/klfu.h>: make every get a system call. */
#define KLFU_OPEN_NO_MAP (1 << 30)

/**
 * klfu_open() - open a cache that exists
 * @name: its name
 * @flags: KLFU_OPEN_READ, KLFU_OPEN_WRITE, both or neither; KLFU_OPEN_NO_MAP
 * @cache: reply: the handle, or NULL
 *
 * Return: 0, -ENOENT, -EACCES or -ENODEV.
 */
int klfu_open(const char *name, unsigned int flags, struct klfu **cache);

/**
 * klfu_create() - create a cache, and open it to read and write
 * @name: its name, or NULL for a cache that dies with its last descriptor
 * @config: its settings; @size and @capacity must be set
 * @cache: reply: the handle, or NULL
 *
 * Return: 0, -EEXIST, -EINVAL, -EDQUOT, -EACCES or -ENODEV.
 */
int klfu_create(const char *name, const struct klfu_config *config, struct klfu **cache);

/**
 * klfu_open_with() - open or create a cache, with every choice
 * @name: its name, or with KLFU_OPEN_CREATE NULL for an anonymous cache
 * @flags: any KLFU_OPEN_*
 * @config: with KLFU_OPEN_CREATE the settings, should it be missing; else NULL
 * @owner: with KLFU_OPEN_OWNER the user who must own it; else 0
 * @cache: reply: the handle, or NULL
 *
 * Return: as klfu_open() and klfu_create(), or -EPERM for another owner.
 */
int klfu_open_with(const char *name, unsigned int flags, const struct klfu_config *config,
		   uid_t owner, struct klfu **cache);

/**
 * klfu_from_fd() - make a handle of a cache descriptor, inherited or received
 * @fd: the descriptor, which on success belongs to the handle
 * @flags: 0 or KLFU_OPEN_NO_MAP
 * @cache: reply: the handle, or NULL
 *
 * Return: 0, -EBADF, or -ENOTTY if @fd is not a cache.
 */
int klfu_from_fd(int fd, unsigned int flags, struct klfu **cache);

/* The handle's close-on-exec descriptor, to pass on or for io_uring. Do not close it. */
int klfu_fd(const struct klfu *cache);

/* Free a handle that no thread is using. NULL is allowed. A named cache lives on. */
void klfu_close(struct klfu *cache);

/* Remove a cache's name. It serves those who have it open until the last closes it. */
int klfu_unlink(const char *name);

/* Remove a cache's name and empty it. Calls on its open handles give -EIDRM. */
int klfu_destroy(const char *name);

/**
 * klfu_list() - describe the next cache that the caller may see
 * @after: 0 at first, then the @id of the last reply
 * @info: reply
 * @size: sizeof(*info)
 *
 * Return: 0, or -ENOENT after the last.
 */
int klfu_list(uint32_t after, struct klfu_info *info, size_t size);

/* Reading */

/**
 * klfu_get() - copy a key's value
 * @cache: the cache
 * @key: the key
 * @key_len: 1 to KLFU_KEY_MAX
 * @buf: room for the value; after a failure its contents mean nothing
 * @buf_len: its length
 * @value_len: reply: the value's length, also with -ERANGE; may be NULL
 *
 * On a handle in steady use, misses and values of up to 16 KiB take no system call. The
 * same goes for the other reads here, and for the gets with which a batch begins.
 *
 * Return: 0, -ENOENT for a miss, or -ERANGE if @buf is too small.
 */
int klfu_get(struct klfu *cache, const void *key, size_t key_len, void *buf, size_t buf_len,
	     size_t *value_len);

/* As klfu_get(), but the policy, the idle time and the statistics see nothing. */
int klfu_peek(struct klfu *cache, const void *key, size_t key_len, void *buf, size_t buf_len,
	      size_t *value_len);

/*
 * As klfu_get(), for a value of any length. *@value is for free(), has a NUL
 * after its last byte, and is NULL after a failure.
 */
int klfu_get_alloc(struct klfu *cache, const void *key, size_t key_len, void **value,
		   size_t *value_len);

/**
 * struct klfu_meta - what is kept beside a value
 * @version: for klfu_cas() and klfu_cad()
 * @ttl_ns: what is left of its lifetime; 0 for no deadline
 * @cost: its cost
 * @tag: its tag
 * @value_len: its length
 * @reserved: 0
 */
struct klfu_meta {
	uint64_t version;
	int64_t ttl_ns;
	uint32_t cost;
	uint32_t tag;
	uint32_t value_len;
	uint32_t reserved[3];
};

/**
 * klfu_get_meta() - read a value together with its version, lifetime, cost and tag
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @flags: 0 or KLFU_F_PEEK
 * @value: reply: as from klfu_get_alloc(); NULL if the value is not wanted
 * @meta: reply
 *
 * Return: 0 or -ENOENT.
 */
int klfu_get_meta(struct klfu *cache, const void *key, size_t key_len, unsigned int flags,
		  void **value, struct klfu_meta *meta);

/**
 * klfu_read() - as klfu_get_meta(), into the caller's buffer
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @flags: KLFU_F_PEEK, KLFU_F_NO_VALUE, both or neither
 * @buf: room for the value; after a failure its contents mean nothing
 * @buf_len: its length
 * @meta: reply, also with -ERANGE
 *
 * Return: 0, -ENOENT, or -ERANGE if @buf is too small, which counts as a hit.
 */
int klfu_read(struct klfu *cache, const void *key, size_t key_len, unsigned int flags, void *buf,
	      size_t buf_len, struct klfu_meta *meta);

/* Returns room for @len bytes in place of any that it gave before, or NULL. */
typedef void *(*klfu_room_fn)(void *context, size_t len);

/*
 * After -ERANGE, peek at the value in memory of the caller's own kind. @room is asked for
 * @meta->value_len bytes, and again while the value outgrows them. The value may have shrunk, too.
 */
int klfu_read_long(struct klfu *cache, const void *key, size_t key_len, klfu_room_fn room,
		   void *context, struct klfu_meta *meta);

/* Peek at what is left of a key's lifetime: 0 if it has no deadline. */
int klfu_ttl(struct klfu *cache, const void *key, size_t key_len, int64_t *ttl_ns);

/* Writing */

/**
 * struct klfu_labels - the labels for a write, by which its entry can be cleared
 * @error: 0, or the first error of klfu_labels_add()
 * @list: as &struct klfu_op takes it
 *
 * It starts as zeroes, and may serve any number of writes.
 */
struct klfu_labels {
	int32_t error;
	uint8_t list[KLFU_LABEL_LIST_MAX];
};

/**
 * klfu_labels_add() - add a label
 * @labels: those so far
 * @label: any bytes; they are copied
 * @len: 1 to KLFU_LABEL_MAX
 *
 * After an error, a write with @labels gives the same error and changes nothing.
 *
 * Return: 0, -EINVAL, -ENAMETOOLONG, or -E2BIG for more than KLFU_MAX_LABELS.
 */
int klfu_labels_add(struct klfu_labels *labels, const void *label, size_t len);

/**
 * struct klfu_opts - the options of a write; NULL is the same as all zeroes
 * @ttl_ns: the lifetime. 0 is the cache's default, or with KLFU_F_TTL no limit.
 * @flags: 0, KLFU_F_TTL, or KLFU_F_KEEP_TTL to keep a present key's deadline;
 *	for klfu_cas() also KLFU_F_KEEP_LABELS
 * @cost: the cost in a KLFU_UNIT_COST cache; 0 asks the cost function, or is 1
 * @tag: any number, kept beside the value
 * @reserved: 0
 * @labels: the entry's labels, in place of any that it had; NULL is none
 */
struct klfu_opts {
	int64_t ttl_ns;
	uint32_t flags;
	uint32_t cost;
	uint32_t tag;
	uint32_t reserved[3 - sizeof(void *) / sizeof(uint32_t)];
	const struct klfu_labels *labels;
};

/**
 * klfu_set() - store a value
 * @cache: the cache
 * @key: the key
 * @key_len: 1 to KLFU_KEY_MAX
 * @value: the value
 * @value_len: 0 to KLFU_VALUE_MAX
 * @opts: options, or NULL
 *
 * Return: 0, and every process sees the value; or -EFBIG, -ENOMEM, -EDQUOT,
 * -EBUSY or -EINTR, and the key's old value is gone too.
 */
int klfu_set(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, const struct klfu_opts *opts);

/* Store a value if the key is absent, else -EEXIST. */
int klfu_add(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, const struct klfu_opts *opts);

/* Store a value if the key is present, else -ENOENT. */
int klfu_replace(struct klfu *cache, const void *key, size_t key_len, const void *value,
		 size_t value_len, const struct klfu_opts *opts);

/* Store a value if the key has @version, else -ESTALE, or -ENOENT if it is absent. */
int klfu_cas(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, uint64_t version, const struct klfu_opts *opts);

/* Remove a key; -ENOENT if it was absent. */
int klfu_delete(struct klfu *cache, const void *key, size_t key_len);

/* Remove a key if it has @version; errors as for klfu_cas(). */
int klfu_cad(struct klfu *cache, const void *key, size_t key_len, uint64_t version);

/* Restart a key's idle time, and give it the lifetime that a set would. Its labels stay. */
int klfu_touch(struct klfu *cache, const void *key, size_t key_len, const struct klfu_opts *opts);

/**
 * klfu_incr() - add to a counter, which is kept as decimal text
 * @cache: the cache, open to read and write
 * @key: the key
 * @key_len: its length
 * @step: what to add; may be negative
 * @opts: for a missing counter, which starts from 0; may be NULL
 * @sum: reply: the new value; may be NULL
 *
 * Return: 0, -EDOM if the value is not a number, or -EOVERFLOW.
 */
int klfu_incr(struct klfu *cache, const void *key, size_t key_len, int64_t step,
	      const struct klfu_opts *opts, int64_t *sum);

typedef uint32_t klfu_cost_fn(const void *key, size_t key_len, const void *value, size_t value_len,
			      void *context);

/*
 * Have @cost price each value that is stored through this handle with a cost of
 * 0. NULL turns it off. Call this before other threads write through the handle.
 */
void klfu_set_cost_fn(struct klfu *cache, klfu_cost_fn *cost, void *context);

/* Operations as data: every flag and reply of struct klfu_op, and batches */

/* Start an operation, with every other field zero. @value is the buffer of a get. */
static inline void klfu_op_init(struct klfu_op *op, enum klfu_opcode opcode, const void *key,
				size_t key_len, const void *value, size_t value_len)
{
	memset(op, 0, sizeof(*op));
	op->size = sizeof(*op);
	op->opcode = (uint8_t)opcode;
	op->key = (uintptr_t)key;
	op->value = (uintptr_t)value;
	/* A length must stay too long, rather than wrap to one that fits. */
	op->key_len = key_len < UINT32_MAX ? (uint32_t)key_len : UINT32_MAX;
	op->value_len = value_len < UINT32_MAX ? (uint32_t)value_len : UINT32_MAX;
}

/* Run one operation, always by a system call, and return its result. */
int klfu_exec(struct klfu *cache, struct klfu_op *op);

/**
 * klfu_batch() - run operations in order, KLFU_BATCH_MAX to a system call
 * @cache: the cache
 * @ops: the operations
 * @count: how many; any number
 *
 * Each gets its own @result. If the call fails, so do those that did not run.
 *
 * Return: 0 if all ran, whatever their results.
 */
int klfu_batch(struct klfu *cache, struct klfu_op *ops, size_t count);

/* One loader per miss */

/**
 * struct klfu_loaded - a loader's reply; it starts as zeroes
 * @value: from malloc(), or NULL if empty; the library takes it, even on failure
 * @value_len: its length
 * @opts: how to store it
 * @labels: its labels, unless @opts points to others, which must outlast the loader
 */
struct klfu_loaded {
	void *value;
	size_t value_len;
	struct klfu_opts opts;
	struct klfu_labels labels;
};

/* Returns 0, or a non-zero number for klfu_get_or_load() to return. */
typedef int klfu_load_fn(const void *key, size_t key_len, struct klfu_loaded *loaded,
			 void *context);

/**
 * struct klfu_load_opts - the times of a load; NULL is the same as all zeroes
 * @wait_ns: how long to wait for another loader; 0 is no limit
 * @lease_ns: how long this caller may load before another starts too; 0 is 30 s
 * @flags: KLFU_LOAD_*
 * @reserved: 0
 * @refresh_ns: have one caller reload a value that has at most this long to live,
 *	while the others get it at once; 0 is never
 */
struct klfu_load_opts {
	int64_t wait_ns;
	int64_t lease_ns;
	uint32_t flags;
	uint32_t reserved[1];
	int64_t refresh_ns;
};

#define KLFU_LOAD_NO_WAIT (1 << 0) /* -EINPROGRESS rather than wait */
/* The calling thread runs the load, as in klfu_get_or_load(): see KLFU_F_THIS_THREAD. */
#define KLFU_LOAD_THIS_THREAD (1 << 1)
#define KLFU_LOAD_PEEK (1 << 2) /* an earlier read has counted as this one's hit or miss */
/* Load beside the other loader, in place of -ETIMEDOUT, -EINPROGRESS or -EDEADLK. */
#define KLFU_LOAD_THEN_LOAD (1 << 3)

/**
 * klfu_get_or_load() - get a value, or be the one caller on the host that loads it
 * @cache: the cache, open to read and write
 * @key: the key
 * @key_len: its length
 * @load: called on a miss or for a refresh, in this thread
 * @context: for @load
 * @opts: times, or NULL
 * @value: reply: as from klfu_get_alloc()
 * @value_len: reply: its length; may be NULL
 *
 * Others who miss the key meanwhile wait. One of them takes over if this loader
 * dies or runs out of time, and if it fails they all load, side by side. What @load
 * made is returned even if it is not stored: because the key was written or one of its
 * labels cleared meanwhile, for lack of room, or because no lease was to be had.
 * If a refresh fails, the present value is returned, and stays.
 *
 * Return: 0, what @load returned, -ETIMEDOUT, -EINPROGRESS, -EINTR, or -EDEADLK
 * if this key's loader is the caller.
 */
int klfu_get_or_load(struct klfu *cache, const void *key, size_t key_len, klfu_load_fn *load,
		     void *context, const struct klfu_load_opts *opts, void **value,
		     size_t *value_len);

/**
 * klfu_lease() - the first half of klfu_get_or_load()
 * @cache: the cache, open to read and write
 * @key: the key
 * @key_len: its length
 * @opts: times, or NULL
 * @value: reply on a hit: as from klfu_get_alloc()
 * @value_len: reply on a hit: its length; may be NULL
 * @token: reply: 0, unless the caller is now the loader, after a miss or for a
 *	refresh. Then klfu_fill(), klfu_abandon() or klfu_decline() is due.
 *
 * Return: 0 for a hit, -ENOENT for a miss, -ETIMEDOUT, -EINPROGRESS, -EINTR or
 * -EDEADLK.
 */
int klfu_lease(struct klfu *cache, const void *key, size_t key_len,
	       const struct klfu_load_opts *opts, void **value, size_t *value_len, uint64_t *token);

/* As klfu_lease(), with the replies of klfu_read(). No lease comes with -ERANGE. */
int klfu_read_or_lease(struct klfu *cache, const void *key, size_t key_len,
		       const struct klfu_load_opts *opts, void *buf, size_t buf_len,
		       struct klfu_meta *meta, uint64_t *token);

/* Store a loaded value and end the lease; -ESTALE if that is void, or a label was cleared since. */
int klfu_fill(struct klfu *cache, const void *key, size_t key_len, const void *value,
	      size_t value_len, uint64_t token, const struct klfu_opts *opts);

/* Hand a lease on to the next who waits; -ESTALE if it is void. */
int klfu_abandon(struct klfu *cache, const void *key, size_t key_len, uint64_t token);

/* End a lease whose value cannot be stored: all who wait load side by side. */
int klfu_decline(struct klfu *cache, const void *key, size_t key_len, uint64_t token);

/* Waits that take no thread */

/**
 * klfu_waits_open() - make a set of waits, with one descriptor to poll for them all
 * @cache: any cache; the set serves others too
 * @waits: reply: the set, or NULL. Any threads may share it, but not a child of fork().
 *
 * Return: 0, -EMFILE or -ENOMEM.
 */
int klfu_waits_open(struct klfu *cache, struct klfu_waits **waits);

/**
 * klfu_lease_polled() - klfu_lease() that never sleeps for another's load
 * @cache: the cache, open to read and write
 * @waits: the set that keeps the wait
 * @id: any number that no other wait in the set has
 * @key: the key
 * @key_len: its length
 * @opts: times, or NULL; the time to wait counts from the first call
 * @value: reply: as from klfu_lease()
 * @value_len: reply: likewise
 * @token: reply: likewise
 *
 * After -EAGAIN, make the same call again once klfu_waits_next() has given @id, or else
 * cancel the wait. It keeps no pointer of the caller's. Even a hit takes a system call.
 *
 * Return: -EAGAIN if the key is being loaded, or as from klfu_lease().
 */
int klfu_lease_polled(struct klfu *cache, struct klfu_waits *waits, uint64_t id, const void *key,
		      size_t key_len, const struct klfu_load_opts *opts, void **value,
		      size_t *value_len, uint64_t *token);

/* The descriptor is readable while klfu_waits_next() has an id to give. */
int klfu_waits_fd(const struct klfu_waits *waits);
/* Returns 1 with the id of a wait that should ask again, or 0 if there is none. Never blocks. */
int klfu_waits_next(struct klfu_waits *waits, uint64_t *id);
/* Returns 0, or -ENOENT if there is no such wait. */
int klfu_waits_cancel(struct klfu_waits *waits, uint64_t id);
/* Cancels all of its waits. @waits may be NULL. */
void klfu_waits_close(struct klfu_waits *waits);

/* The whole cache */

/* Read the settings. @size is sizeof(*info). */
int klfu_get_info(struct klfu *cache, struct klfu_info *info, size_t size);

/* Read the statistics. @size is sizeof(*stats). */
int klfu_get_stats(struct klfu *cache, struct klfu_stats *stats, size_t size);

/* Zero the statistics' counters. */
int klfu_reset_stats(struct klfu *cache);

/* Remove every key that starts with @prefix: all of them if @prefix_len is 0. */
int klfu_clear(struct klfu *cache, const void *prefix, size_t prefix_len);

/*
 * Remove the entries that have a label, in time proportional to their number, which goes in
 * @removed unless that is NULL. No load that is under way then stores a value with the label.
 */
int klfu_clear_label(struct klfu *cache, const void *label, size_t len, size_t *removed);

/* Change the limits and evict down to them; 0 keeps one. For the cache's owner. */
int klfu_resize(struct klfu *cache, uint64_t capacity, uint64_t max_bytes);

/*
 * Change the owner, group, mode or default lifetime, or seal or unseal the cache.
 * The handle needs no rights. Gives -EPERM, -EINVAL or -EDQUOT, and then changes nothing.
 */
int klfu_alter(struct klfu *cache, const struct klfu_alter_args *changes);

/* Apply all deferred work: the cache is then within its limits. */
int klfu_sync(struct klfu *cache);

/* Iteration and removal notices */

static inline const void *klfu_record_key(const struct klfu_record *record)
{
	return (const char *)record + record->key_offset;
}

/* NULL if the record comes without its value. */
static inline const void *klfu_record_value(const struct klfu_record *record)
{
	if (!(record->flags & KLFU_RECORD_VALUE))
		return NULL;
	return (const char *)klfu_record_key(record) + record->key_len;
}

/* The record's label number @index, from 0, and its length; NULL after the last. */
static inline const void *klfu_record_label(const struct klfu_record *record, unsigned int index,
					    size_t *len)
{
	const uint8_t *list = (const uint8_t *)(record + 1);

	*len = record->flags & KLFU_RECORD_LABELS ? *list : 0;
	for (; *len && index; index--) {
		list += 1 + *len;
		*len = *list;
	}
	return *len ? list + 1 : NULL;
}

/**
 * klfu_iter_open() - start a walk, which leaves the policy untouched
 * @cache: the cache, which must stay open
 * @prefix: what keys must start with; it is copied
 * @prefix_len: its length, or 0 for all keys
 * @flags: KLFU_SCAN_*
 * @iter: reply: the iterator, or NULL
 *
 * The walk returns once each key that is present throughout, and no key twice.
 *
 * Return: 0, -ENAMETOOLONG or -ENOMEM.
 */
int klfu_iter_open(struct klfu *cache, const void *prefix, size_t prefix_len, unsigned int flags,
		   struct klfu_iter **iter);

/* Returns 1 and a record that lasts until the next call, 0 at the end, or an error. */
int klfu_iter_next(struct klfu_iter *iter, const struct klfu_record **record);

/* NULL is allowed. */
void klfu_iter_close(struct klfu_iter *iter);

/**
 * klfu_watch_open() - listen for removals
 * @cache: the cache
 * @flags: KLFU_WATCH_*
 * @causes: a mask of 1 << KLFU_CAUSE_*; 0 is all
 * @queue_bytes: how much the kernel queues before it loses notices; 0 is 1 MiB
 * @watch: reply: the watch, or NULL
 *
 * Return: 0, -EACCES, -EINVAL or -EDQUOT.
 */
int klfu_watch_open(struct klfu *cache, unsigned int flags, unsigned int causes, size_t queue_bytes,
		    struct klfu_watch **watch);

/*
 * Returns 1 and a notice that lasts until the next call, 0 once the cache is
 * destroyed, -EINTR, or with KLFU_WATCH_NONBLOCK -EAGAIN.
 */
int klfu_watch_next(struct klfu_watch *watch, const struct klfu_record **record);

/* For poll(). Notices are buffered, so first call klfu_watch_next() until -EAGAIN. */
int klfu_watch_fd(const struct klfu_watch *watch);

/* NULL is allowed. */
void klfu_watch_close(struct klfu_watch *watch);

/* Warm restart */

/**
 * struct klfu_dump_report - what a dump or a restore did
 * @entries: the entries in the file
 * @expired: those that a restore left out, as their time had run out
 * @skipped: those that it left out, as the cache had the key or no room
 * @offset: how far the file was read or written; after an error, about where it is
 * @evicted: the entries that the cache evicted meanwhile, and that the dump or the
 *	restored cache therefore lacks
 * @lower_ceiling: 0, or the byte ceiling that a new cache got because the dump's is
 *	over a quota
 * @reserved: 0
 */
struct klfu_dump_report {
	uint64_t entries;
	uint64_t expired;
	uint64_t skipped;
	uint64_t offset;
	uint64_t evicted;
	uint64_t lower_ceiling;
	uint64_t reserved[2];
};

/*
 * Write a cache's settings and entries to a file of mode 0600, which replaces
 * @path atomically and durably. Here and below, @report may be NULL.
 */
int klfu_dump(struct klfu *cache, const char *path, struct klfu_dump_report *report);

/* Write a dump to a descriptor, such as a pipe. */
int klfu_dump_fd(struct klfu *cache, int fd, struct klfu_dump_report *report);

/**
 * klfu_restore() - load a dump, and create the cache if it is missing
 * @name: the cache
 * @fd: the dump, read from its present offset; it may be a pipe
 * @report: reply
 *
 * The whole file is checked first, and a bad one changes nothing. A new cache
 * gets the dump's settings, and also its owner and group if the caller may give
 * them. An existing one keeps its settings and its keys, which are the newer.
 * It must let nobody read, other than the caller, whom the dumped cache shut out.
 * The time since the dump counts against lifetimes.
 *
 * Return: 0, -ENOEXEC, -EPROTONOSUPPORT, -ENODATA, -EBADMSG, or as klfu_create();
 * -EPERM for a cache that is open to others; -ENOMEM or -EDQUOT if entries were lost
 * for want of memory or quota, after which the cache holds the rest.
 */
int klfu_restore(const char *name, int fd, struct klfu_dump_report *report);

/* As klfu_restore(), into a cache that is open to write. */
int klfu_restore_into(struct klfu *cache, int fd, struct klfu_dump_report *report);

/* Check a dump as klfu_restore() would. It needs no module. */
int klfu_check_dump(int fd, struct klfu_dump_report *report);

/* Quantities as people type them. Each takes all of @text, and returns 0, -EINVAL or -ERANGE. */

/* 500, 10k, 1.5M, 2G: powers of 1000, in either case. */
int klfu_parse_count(const char *text, uint64_t *number);

/* 4096, 64K, 1.5G, 64MiB, 64 MB: all powers of 1024, in either case. */
int klfu_parse_size(const char *text, uint64_t *bytes);

/* 200ms, 1.5h, 1h30m, or a bare number of seconds; up to KLFU_DURATION_MAX. */
int klfu_parse_duration(const char *text, int64_t *ns);

/* Messages */

/**
 * enum klfu_subject - what a call that failed was about
 * @KLFU_ABOUT_NAME: opening, creating, listing or removing a cache
 * @KLFU_ABOUT_KEY: an operation on a key
 * @KLFU_ABOUT_CACHE: a call on a whole open cache
 * @KLFU_ABOUT_DUMP: reading or writing a dump
 * @KLFU_ABOUT_LABEL: adding a label, or a clear by one
 */
enum klfu_subject {
	KLFU_ABOUT_NAME = 0,
	KLFU_ABOUT_KEY = 1,
	KLFU_ABOUT_CACHE = 2,
	KLFU_ABOUT_DUMP = 3,
	KLFU_ABOUT_LABEL = 4,
};

/* The cause of an error of either sign, and its cure: a constant line of English. */
const char *klfu_explain(int error, enum klfu_subject subject);

/* The same for the cache called @name, which may be NULL. It tells if a module owns that. */
const char *klfu_explain_named(int error, enum klfu_subject subject, const char *name);

/* The library's version, as in "0.1.0". */
const char *klfu_version(void);

#ifdef __cplusplus
}
#endif

#endif /* KLFU_H */
