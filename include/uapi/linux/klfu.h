/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * klfu: the interface to /dev/klfu.
 *
 * A descriptor of /dev/klfu names no cache; it opens, lists and unlinks them.
 * KLFU_IOC_OPEN returns a cache descriptor, which stands for one cache with the
 * rights that were checked then, whoever holds it later.
 *
 * Every argument starts with its size, and the ioctl numbers encode none, so
 * that arguments can grow. Bytes that this kernel does not know must be zero;
 * replies are cut, or padded with zeroes, to the caller's size. Unknown flags
 * and non-zero reserved fields are refused.
 *
 * Durations are signed nanoseconds of CLOCK_BOOTTIME, at most KLFU_DURATION_MAX.
 *
 * Each error has one meaning:
 *
 *  EINVAL        a malformed request
 *  E2BIG         more than this kernel knows: non-zero bytes past the end, or a fifth label
 *  EFAULT        a bad pointer
 *  ENAMETOOLONG  a key, prefix, label or cache name is too long
 *  EOVERFLOW     a duration is too long, or a counter would leave 64 bits
 *  EACCES        the mode, or the descriptor's rights, forbid it
 *  EPERM         only the owner may do it, or the owner is not the one expected
 *  ENOENT        no such key, or no such cache
 *  EEXIST        the key, or the cache, exists
 *  ESTALE        the version has changed, or the lease is void
 *  ERANGE        the buffer is too small; the reply gives the length needed
 *  EDOM          the value is not a counter
 *  EFBIG         the value is over KLFU_VALUE_MAX, or the entry over the cache
 *  ENOMEM        no memory, on the host or in the creator's cgroup
 *  EDQUOT        a limit of the user or of the module is reached
 *  EBUSY         the cache cannot take the write now
 *  EROFS         the cache is sealed
 *  EDEADLK       the caller would wait for a load that it is running itself
 *  EINPROGRESS   someone else is loading the key, and the caller would not wait
 *  EAGAIN        someone else is loading the key, and a wait descriptor will tell
 *  ETIMEDOUT     someone else is loading the key, and the wait ran out
 *  EINTR         a signal ended the call
 *  EIDRM         the cache has been destroyed
 *  EOPNOTSUPP    this cache has no mapping in the layout asked for
 *  ENOTTY        an unknown command
 *  EBADF         the descriptor is not the one meant; see %KLFU_F_COOKIE
 *  ECANCELED     an io_uring command did not run; see &struct klfu_uring_cmd
 *
 * A request that fails changes no entry, with one exception: a KLFU_OP_SET that
 * fails with EFBIG, ENOMEM, EDQUOT, EBUSY or EINTR removes the key's old value.
 */
#ifndef _UAPI_LINUX_KLFU_H
#define _UAPI_LINUX_KLFU_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define KLFU_NAME_SIZE 128 /* with the closing NUL */
#define KLFU_KEY_MAX 4096
#define KLFU_VALUE_MAX (16 << 20)
#define KLFU_LABEL_MAX 128
#define KLFU_MAX_LABELS 4 /* on one entry */
#define KLFU_BATCH_MAX 1024
#define KLFU_BYTES_MIN (16 << 10) /* the smallest byte ceiling */
#define KLFU_CAPACITY_MAX (1ULL << 56)
#define KLFU_DURATION_MAX (1LL << 62) /* 146 years */

/*
 * An entry may have labels, by which it can be cleared. In a list of them each is its length
 * in one byte and then its bytes, and a zero byte ends the list. This is the longest list.
 */
#define KLFU_LABEL_LIST_MAX (KLFU_MAX_LABELS * (1 + KLFU_LABEL_MAX) + 1)

#define KLFU_IOC_MAGIC 0xC7

/* On /dev/klfu. */
#define KLFU_IOC_OPEN _IO(KLFU_IOC_MAGIC, 0x00) /* struct klfu_open_args */
#define KLFU_IOC_UNLINK _IO(KLFU_IOC_MAGIC, 0x01) /* struct klfu_unlink_args */
#define KLFU_IOC_LIST _IO(KLFU_IOC_MAGIC, 0x02) /* struct klfu_info */
#define KLFU_IOC_QUOTAS _IO(KLFU_IOC_MAGIC, 0x03) /* struct klfu_quotas */
#define KLFU_IOC_HOLDERS _IO(KLFU_IOC_MAGIC, 0x04) /* struct klfu_holder */

/* On a cache descriptor. Those without an argument take 0. */
#define KLFU_IOC_OP _IO(KLFU_IOC_MAGIC, 0x10) /* struct klfu_op */
#define KLFU_IOC_BATCH _IO(KLFU_IOC_MAGIC, 0x11) /* struct klfu_batch_args */
#define KLFU_IOC_INFO _IO(KLFU_IOC_MAGIC, 0x12) /* struct klfu_info */
#define KLFU_IOC_STATS _IO(KLFU_IOC_MAGIC, 0x13) /* struct klfu_stats */
#define KLFU_IOC_SCAN _IO(KLFU_IOC_MAGIC, 0x14) /* struct klfu_scan_args */
#define KLFU_IOC_CLEAR _IO(KLFU_IOC_MAGIC, 0x15) /* struct klfu_clear_args */
#define KLFU_IOC_RESIZE _IO(KLFU_IOC_MAGIC, 0x16) /* struct klfu_resize_args */
#define KLFU_IOC_WATCH _IO(KLFU_IOC_MAGIC, 0x17) /* struct klfu_watch_args */
#define KLFU_IOC_MAP _IO(KLFU_IOC_MAGIC, 0x18) /* see <linux/klfu_store.h> */
/* Apply all deferred work: the cache is then within its limits. Any rights. */
#define KLFU_IOC_SYNC _IO(KLFU_IOC_MAGIC, 0x19)
/* Zero the counters of struct klfu_stats. Needs KLFU_RIGHT_WRITE. */
#define KLFU_IOC_RESET_STATS _IO(KLFU_IOC_MAGIC, 0x1a)
/* Apply this CPU's rings of the mapping, which are filling. Needs to read. */
#define KLFU_IOC_KICK _IO(KLFU_IOC_MAGIC, 0x1b)
/* Do nothing: the floor under every other call, for benchmarks. */
#define KLFU_IOC_NOP _IO(KLFU_IOC_MAGIC, 0x1c)
#define KLFU_IOC_ALTER _IO(KLFU_IOC_MAGIC, 0x1d) /* struct klfu_alter_args */
/*
 * Return a number of at least KLFU_COOKIE_MIN that tells this open file from others, as a
 * descriptor's number does not once it has been closed. A watch descriptor has one too.
 */
#define KLFU_IOC_COOKIE _IO(KLFU_IOC_MAGIC, 0x1e)
#define KLFU_COOKIE_MIN (1 << 30)
#define KLFU_IOC_EVENTS _IO(KLFU_IOC_MAGIC, 0x1f) /* struct klfu_events_args */
/* Return a close-on-exec wait descriptor, which serves any cache. Any rights. */
#define KLFU_IOC_OPEN_WAITS _IO(KLFU_IOC_MAGIC, 0x28)

/* On a wait descriptor, as is KLFU_IOC_COOKIE. */
#define KLFU_IOC_WAIT _IO(KLFU_IOC_MAGIC, 0x29) /* struct klfu_wait_args */

/**
 * enum klfu_policy_kind - which entries a full cache keeps
 * @KLFU_POLICY_DEFAULT: W-TinyLFU that tunes itself
 * @KLFU_POLICY_WTINYLFU: W-TinyLFU whose window moves by hill climbing
 * @KLFU_POLICY_SAMPLED_LFU: TinyLFU admission, and the rarest of five victims
 * @KLFU_POLICY_LRU: admits every key and evicts the least recently used
 */
enum klfu_policy_kind {
	KLFU_POLICY_DEFAULT = 0,
	KLFU_POLICY_WTINYLFU = 1,
	KLFU_POLICY_SAMPLED_LFU = 2,
	KLFU_POLICY_LRU = 3,
};

/**
 * enum klfu_unit - what a cache's capacity counts
 * @KLFU_UNIT_BYTES: kernel memory; an entry costs the bytes that it takes
 * @KLFU_UNIT_ENTRIES: entries; each costs 1
 * @KLFU_UNIT_COST: the costs that writers give; no other unit reads them
 */
enum klfu_unit {
	KLFU_UNIT_BYTES = 0,
	KLFU_UNIT_ENTRIES = 1,
	KLFU_UNIT_COST = 2,
};

#define KLFU_CONFIG_NO_MAP (1 << 0) /* serve no gets from a mapping */
#define KLFU_CONFIG_UID (1 << 1) /* @uid is given; another's needs CAP_CHOWN */
#define KLFU_CONFIG_GID (1 << 2) /* @gid is given; likewise, unless a member */
#define KLFU_CONFIG_MODE (1 << 3) /* @mode is given */
/* No user's limits bind the cache, only the module's. Needs CAP_SYS_RESOURCE. */
#define KLFU_CONFIG_NO_QUOTA (1 << 4)

/**
 * struct klfu_config - a cache's settings; only @capacity must be non-zero
 * @size: sizeof(struct klfu_config)
 * @flags: KLFU_CONFIG_*
 * @policy: an &enum klfu_policy_kind
 * @unit: an &enum klfu_unit
 * @capacity: the most that the entries may cost together
 * @max_bytes: the ceiling on the memory of entries, table and policy.
 *	0 is half of the host's memory, or the user's limit if that is less.
 *	With %KLFU_UNIT_BYTES it is 0 or equal to @capacity.
 * @expected_entries: sizes the policy's tables ahead of the fill; may be 0
 * @ttl_ns: the lifetime of an entry whose write gives none; 0 is no limit
 * @idle_ns: how long an entry lasts unread and unwritten; 0 is no limit
 * @uid: the owner; by default the creator
 * @gid: the group; by default the creator's
 * @mode: read and write bits as for a file; by default 0600. No umask applies.
 * @tuning: what the policy has learnt, as &struct klfu_info reported it for an
 *	earlier cache; an opaque hint, of which any value is valid
 */
struct klfu_config {
	__u32 size;
	__u32 flags;
	__u32 policy;
	__u32 unit;
	__aligned_u64 capacity;
	__aligned_u64 max_bytes;
	__aligned_u64 expected_entries;
	__s64 ttl_ns;
	__s64 idle_ns;
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 tuning;
};

/*
 * Rights of a descriptor. One with none reads the settings and statistics, and
 * is given to anyone whom KLFU_IOC_LIST shows the cache.
 */
#define KLFU_RIGHT_READ (1 << 0) /* get, scan, watch, map */
#define KLFU_RIGHT_WRITE (1 << 1) /* set, delete, touch, clear */
#define KLFU_RIGHT_CONTROL (1 << 2) /* resize; the owner's, when it may write */

#define KLFU_OPEN_READ KLFU_RIGHT_READ
#define KLFU_OPEN_WRITE KLFU_RIGHT_WRITE
#define KLFU_OPEN_RDWR (KLFU_OPEN_READ | KLFU_OPEN_WRITE)
#define KLFU_OPEN_CREATE (1 << 8) /* create the cache if it is missing */
#define KLFU_OPEN_EXCL (1 << 9) /* with CREATE: EEXIST if it is not */
#define KLFU_OPEN_OWNER (1 << 10) /* EPERM unless @owner owns it */

/**
 * struct klfu_open_args - open or create a cache
 * @size: sizeof(struct klfu_open_args)
 * @flags: KLFU_OPEN_*
 * @config: address of a &struct klfu_config with %KLFU_OPEN_CREATE, else 0
 * @owner: the user that %KLFU_OPEN_OWNER expects
 * @reserved: 0
 * @name: a string without '/' or control characters. With %KLFU_OPEN_CREATE the
 *	empty name makes an anonymous cache, which dies with its last descriptor.
 *
 * Returns a close-on-exec cache descriptor.
 */
struct klfu_open_args {
	__u32 size;
	__u32 flags;
	__aligned_u64 config;
	__u32 owner;
	__u32 reserved;
	char name[KLFU_NAME_SIZE];
};

/* Also empty the cache, and fail all further use of its descriptors: EIDRM. */
#define KLFU_UNLINK_DESTROY (1 << 0)

/**
 * struct klfu_unlink_args - remove a cache's name; for its owner or CAP_FOWNER
 * @size: sizeof(struct klfu_unlink_args)
 * @flags: KLFU_UNLINK_*; with none, the cache serves its open descriptors on
 * @name: the cache
 */
struct klfu_unlink_args {
	__u32 size;
	__u32 flags;
	char name[KLFU_NAME_SIZE];
};

#define KLFU_INFO_NO_MAP KLFU_CONFIG_NO_MAP
#define KLFU_INFO_KERNEL (1 << 8) /* a kernel module owns the cache */
#define KLFU_INFO_SEALED (1 << 9) /* see %KLFU_ALTER_SEAL */

/**
 * struct klfu_info - what a cache is
 * @size: sizeof(struct klfu_info)
 * @id: the cache's number while it has a name, else 0. KLFU_IOC_LIST takes the
 *	last one seen, at first 0, and describes the next cache that the caller
 *	owns or may read or write, or that the kernel owns; ENOENT ends the list.
 * @flags: KLFU_INFO_*
 * @rights: KLFU_RIGHT_*: the descriptor's, or in a list those to be had
 * @policy: as in &struct klfu_config
 * @unit: likewise
 * @capacity: likewise
 * @max_bytes: likewise, and never 0
 * @expected_entries: likewise
 * @ttl_ns: likewise
 * @idle_ns: likewise
 * @uid: likewise
 * @gid: likewise
 * @mode: likewise
 * @tuning: likewise
 * @name: the name that it was created with
 */
struct klfu_info {
	__u32 size;
	__u32 id;
	__u32 flags;
	__u32 rights;
	__u32 policy;
	__u32 unit;
	__aligned_u64 capacity;
	__aligned_u64 max_bytes;
	__aligned_u64 expected_entries;
	__s64 ttl_ns;
	__s64 idle_ns;
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 tuning;
	char name[KLFU_NAME_SIZE];
};

/**
 * enum klfu_limit - what keeps a cache from holding more
 * @KLFU_LIMIT_CAPACITY: its capacity
 * @KLFU_LIMIT_CEILING: the byte ceiling of a cache that counts entries or costs
 * @KLFU_LIMIT_QUOTA: the module's limit on the owner's memory, or on all caches'
 * @KLFU_LIMIT_CGROUP: the memory cgroup of its creator
 * @KLFU_LIMIT_HOST: the host's need for memory
 * @KLFU_NR_LIMITS: their number
 */
enum klfu_limit {
	KLFU_LIMIT_CAPACITY = 0,
	KLFU_LIMIT_CEILING = 1,
	KLFU_LIMIT_QUOTA = 2,
	KLFU_LIMIT_CGROUP = 3,
	KLFU_LIMIT_HOST = 4,
	KLFU_NR_LIMITS
};

/**
 * struct klfu_stats - a cache's present state, then its counters
 * @size: sizeof(struct klfu_stats)
 * @reserved: 0 in the reply
 * @entries: entries held now
 * @cost: their cost
 * @bytes: the memory of entries, table and policy
 * @peak_entries: the most entries held at any moment since the last reset
 * @hits: gets that found their key, mapped ones included
 * @misses: gets that did not
 * @mapped_hits: hits served from the mapping, as its clients count them
 * @gets_kept: hits that the policy was told of, or had no need to be
 * @gets_dropped: hits that it was not told of
 * @keys_added: writes that stored a new key
 * @keys_updated: writes that replaced a value
 * @keys_evicted: entries removed for room, @sets_rejected included
 * @keys_expired: entries removed at their deadline
 * @keys_deleted: entries removed by a delete, a clear or a failed set
 * @cost_added: the cost of @keys_added
 * @cost_evicted: the cost of @keys_evicted
 * @sets_dropped: well-formed writes that could not be stored
 * @sets_rejected: new entries that the policy would not keep
 * @notices_lost: notices that did not fit a listener's queue
 * @drains: batches of deferred work applied
 * @wakeups: times that a drainer thread ran for this cache
 * @evicted_by: @keys_evicted, by the &enum klfu_limit that each made room under
 * @budget: not a counter: the memory that the cache may hold now, which is its
 *	ceiling unless the quota, the cgroup or the host has less to give
 * @limit: nor is this: the &enum klfu_limit that the cache is nearest to
 */
struct klfu_stats {
	__u32 size;
	__u32 reserved;
	__aligned_u64 entries;
	__aligned_u64 cost;
	__aligned_u64 bytes;
	__aligned_u64 peak_entries;
	__aligned_u64 hits;
	__aligned_u64 misses;
	__aligned_u64 mapped_hits;
	__aligned_u64 gets_kept;
	__aligned_u64 gets_dropped;
	__aligned_u64 keys_added;
	__aligned_u64 keys_updated;
	__aligned_u64 keys_evicted;
	__aligned_u64 keys_expired;
	__aligned_u64 keys_deleted;
	__aligned_u64 cost_added;
	__aligned_u64 cost_evicted;
	__aligned_u64 sets_dropped;
	__aligned_u64 sets_rejected;
	__aligned_u64 notices_lost;
	__aligned_u64 drains;
	__aligned_u64 wakeups;
	__aligned_u64 evicted_by[KLFU_NR_LIMITS];
	__aligned_u64 budget;
	__aligned_u64 limit;
};

/**
 * enum klfu_opcode - operations on one key, and the flags that each takes
 * @KLFU_OP_GET: copy the value out. One that races with a write may leave zeroes, or
 *	bytes of the key's former value, in the rest of the buffer.
 *	META, PEEK, NO_VALUE.
 * @KLFU_OP_SET: store the value. META, STALE, LABELS, and TTL or KEEP_TTL.
 * @KLFU_OP_ADD: store it if the key is absent, else EEXIST. Flags as for SET.
 * @KLFU_OP_REPLACE: store it if the key is present. Flags as for SET.
 * @KLFU_OP_CAS: store it if the key has @version; ENOENT if the key is absent,
 *	else ESTALE. Flags as for SET, and KEEP_LABELS in the place of LABELS.
 * @KLFU_OP_DELETE: remove the key; ENOENT if it was absent
 * @KLFU_OP_CAD: remove the key if it has @version; errors as for CAS
 * @KLFU_OP_TOUCH: restart the entry's idle time and give it a new lifetime, as
 *	a set would. Its version and its labels stay. META, and TTL or KEEP_TTL.
 * @KLFU_OP_INCR: add @number to a counter and return the sum there. A counter is
 *	a signed 64-bit number in decimal text. A missing one starts from 0 with
 *	the lifetime, cost, tag and labels given; a present one keeps its own. Needs
 *	both rights. META, LABELS, TTL.
 * @KLFU_OP_LEASE: a get, except that a miss (ENOENT) makes the caller the key's
 *	loader and puts the lease's token in @version. While another holds the
 *	lease the call waits up to @wait_ns; in a batch it does not wait. A lease
 *	passes on when @ttl_ns (0: 30 s) is over, when the process that took it
 *	exits, and when its descriptor is closed. A loader that has only run out
 *	of time may still fill. Any write to the key but a touch voids all of its
 *	leases. Needs both rights. Flags as for GET, and REFRESH, THIS_THREAD,
 *	THEN_LOAD.
 * @KLFU_OP_FILL: store the value if @version is the token of a lease on the key,
 *	else ESTALE. It is ESTALE too if one of its labels has been cleared since the
 *	lease was taken. Only a malformed fill leaves the lease held. If the value
 *	cannot be stored, all who wait become loaders at once. Flags as for SET.
 * @KLFU_OP_ABANDON: give up the lease whose token is @version, or ESTALE. One
 *	who waits becomes the loader, or with NO_VALUE, which is for a load that
 *	has failed, all of them do.
 */
enum klfu_opcode {
	KLFU_OP_GET = 1,
	KLFU_OP_SET = 2,
	KLFU_OP_ADD = 3,
	KLFU_OP_REPLACE = 4,
	KLFU_OP_CAS = 5,
	KLFU_OP_DELETE = 6,
	KLFU_OP_CAD = 7,
	KLFU_OP_TOUCH = 8,
	KLFU_OP_INCR = 9,
	KLFU_OP_LEASE = 10,
	KLFU_OP_FILL = 11,
	KLFU_OP_ABANDON = 12,
};

/*
 * On success, and with ERANGE, reply in @version, @ttl_ns (what is left; 0 for
 * no deadline), @cost and @tag with those of the entry read or written.
 */
#define KLFU_F_META (1 << 0)
#define KLFU_F_PEEK (1 << 1) /* leave policy, idle time and statistics alone */
#define KLFU_F_NO_VALUE (1 << 2) /* report the value's length and copy nothing */
#define KLFU_F_TTL (1 << 3) /* @ttl_ns replaces the cache's default lifetime */
#define KLFU_F_KEEP_TTL (1 << 4) /* a present key keeps its deadline */
/*
 * A hit with at most @number nanoseconds to live is due for a reload, and with
 * %KLFU_DURATION_MAX so is one with no deadline. On success, @number replies with
 * the token of a lease, or with 0 if none is due, or with the negative errno that
 * says why there is none: EINPROGRESS if another is reloading.
 *
 * With META too, a miss that fails with EINPROGRESS describes the lease in its way:
 * its token in @version, and what is left of it in @ttl_ns.
 */
#define KLFU_F_REFRESH (1 << 5)
/*
 * The calling thread runs the load, so its own sleep for the key is EDEADLK. Of such threads
 * that would sleep for each other's loads, the last becomes a second loader instead.
 */
#define KLFU_F_THIS_THREAD (1 << 6)
/*
 * Give the value stored a version with %KLFU_VERSION_STALE, for readers that serve a value
 * while another is loaded. A touch or an increment keeps that bit, and a set clears it.
 */
#define KLFU_F_STALE (1 << 7)
#define KLFU_VERSION_STALE 1
/* In place of ETIMEDOUT, EINPROGRESS or EDEADLK, become a loader beside the other. */
#define KLFU_F_THEN_LOAD (1 << 11)
#define KLFU_F_LABELS (1 << 12) /* the value has @labels; without this it has none */
#define KLFU_F_KEEP_LABELS (1 << 13) /* or it has those of the version that it replaces */
/*
 * For any operation outside a batch, with a cookie in @result; or for a whole batch, with
 * one in @done. Unless that is the descriptor's, do and write nothing: EBADF. A single
 * operation that is interrupted keeps its cookie, so that it can be restarted.
 */
#define KLFU_F_COOKIE (1 << 15)

/**
 * struct klfu_op - one operation, for the single call, the batch and io_uring
 * @size: sizeof(struct klfu_op)
 * @opcode: an &enum klfu_opcode
 * @popularity: for a write, that of a &struct klfu_record being restored, or 0
 * @flags: KLFU_F_*
 * @key: address of the key
 * @value: address of the value, or of the buffer for it
 * @key_len: 1 to %KLFU_KEY_MAX
 * @value_len: the length of the value, or of the buffer
 * @result: reply: 0 or a negative errno, which a single call also returns
 * @found_len: reply: the length of the value that a get found, else 0
 * @version: never 0, and never the same for two values of a key
 * @ttl_ns: the lifetime; 0 is no limit
 * @cost: the entry's cost in a %KLFU_UNIT_COST cache; 0 is 1
 * @tag: any number, kept beside the value
 * @number: the step, and then the sum, of %KLFU_OP_INCR; see also %KLFU_F_REFRESH
 * @wait_ns: how long %KLFU_OP_LEASE may wait; a signal leaves here what is left
 * @labels: in its place for a write with %KLFU_F_LABELS: address of a list of labels
 *
 * The descriptor must be writable. An operation ignores the fields that it does
 * not name, and writes only its replies.
 */
struct klfu_op {
	__u32 size;
	__u8 opcode;
	__u8 popularity;
	__u16 flags;
	__aligned_u64 key;
	__aligned_u64 value;
	__u32 key_len;
	__u32 value_len;
	__s32 result;
	__u32 found_len;
	__aligned_u64 version;
	__s64 ttl_ns;
	__u32 cost;
	__u32 tag;
	__s64 number;

	__extension__ union {
		__s64 wait_ns;
		__aligned_u64 labels;
	};
};

/**
 * struct klfu_batch_args - operations run in order, each with its own result
 * @size: sizeof(struct klfu_batch_args)
 * @flags: 0 or %KLFU_F_COOKIE
 * @ops: address of an array of &struct klfu_op
 * @op_size: the array's stride, and the @size of every element
 * @count: 0 to %KLFU_BATCH_MAX
 * @done: reply: how many have a result. It is short of @count only when the
 *	call fails, because an element is out of reach or the caller is killed.
 * @reserved: 0
 */
struct klfu_batch_args {
	__u32 size;
	__u32 flags;
	__aligned_u64 ops;
	__u32 op_size;
	__u32 count;
	__u32 done;
	__u32 reserved;
};

/**
 * struct klfu_wait_args - run an operation whose wait for a load takes no thread
 * @size: sizeof(struct klfu_wait_args)
 * @cache_fd: the cache descriptor to run it on
 * @id: any number that tells this wait from the wait descriptor's others
 * @op: address of a &struct klfu_op, or 0 to cancel the wait (ENOENT if there is none)
 *
 * This is %KLFU_IOC_OP, but where that would sleep it returns EAGAIN and keeps a wait. When
 * the lease ends or lapses, its holder exits or the time is up, poll() finds the descriptor
 * readable and read() gives @id, as a __u64. The caller then repeats the request, which
 * ends the wait or gives EAGAIN again; the operation's wait_ns counts from the first time.
 * No address is kept in between. A read never blocks: with no id to give, it is EAGAIN.
 */
struct klfu_wait_args {
	__u32 size;
	__s32 cache_fd;
	__aligned_u64 id;
	__aligned_u64 op;
};

/**
 * struct klfu_uring_cmd - the payload of an IORING_OP_URING_CMD
 * @arg: what the ioctl would take; it must stay valid until the completion
 * @reserved: 0
 *
 * The SQE's cmd_op is %KLFU_IOC_OP, %KLFU_IOC_BATCH or %KLFU_IOC_NOP, and the
 * CQE's res is the ioctl's result.
 *
 * Linux 6.12 leaves the payload of a linked command without IOSQE_ASYNC in
 * the ring until its turn comes. If its slot holds another SQE by then, the command
 * fails with ECANCELED. Pass cmd_op through KLFU_URING_CMD_OP(), or else give each
 * command in flight its own user_data, so that the two can be told apart.
 */
struct klfu_uring_cmd {
	__aligned_u64 arg;
	__aligned_u64 reserved;
};

/* A cmd_op, which every kernel reads at submission, with a checksum of the __u64 @arg. */
#define KLFU_URING_CHECKED (1U << 31)
#define KLFU_URING_CMD_OP(command, arg) \
	(KLFU_URING_CHECKED | (__u32)(((arg) >> 3) + ((arg) >> 26)) << 8 | _IOC_NR(command))

/**
 * enum klfu_cause - why an entry left
 * @KLFU_CAUSE_NONE: it has not: a record of a scan
 * @KLFU_CAUSE_EVICTED: it made room
 * @KLFU_CAUSE_REJECTED: it was new, and worth less than what it would displace
 * @KLFU_CAUSE_EXPIRED: its lifetime or idle time ran out
 * @KLFU_CAUSE_REPLACED: its key got a new value
 * @KLFU_CAUSE_DELETED: a delete, or a set that could not be stored
 * @KLFU_CAUSE_CLEARED: a clear, or the cache's destruction
 * @KLFU_CAUSE_LOST: no entry: @version notices were lost at this point
 */
enum klfu_cause {
	KLFU_CAUSE_NONE = 0,
	KLFU_CAUSE_EVICTED = 1,
	KLFU_CAUSE_REJECTED = 2,
	KLFU_CAUSE_EXPIRED = 3,
	KLFU_CAUSE_REPLACED = 4,
	KLFU_CAUSE_DELETED = 5,
	KLFU_CAUSE_CLEARED = 6,
	KLFU_CAUSE_LOST = 7,
};

#define KLFU_RECORD_VALUE (1 << 0) /* the value follows the key */
#define KLFU_RECORD_LABELS (1 << 1) /* a list of labels follows this struct, before the key */

/**
 * struct klfu_record - an entry in the reply to a scan, or a removal notice
 * @size: the distance to the next record, a multiple of 8
 * @key_offset: the distance to the key
 * @key_len: the key's length
 * @value_len: the value's length, whether or not the value follows
 * @cost: the entry's cost
 * @version: its version
 * @ttl_ns: what is left of its lifetime; 0 for no deadline, and in a notice
 * @tag: its tag
 * @cause: an &enum klfu_cause
 * @popularity: its standing with the policy, with %KLFU_SCAN_POPULARITY; opaque
 * @flags: KLFU_RECORD_*
 */
struct klfu_record {
	__u32 size;
	__u16 key_offset;
	__u16 key_len;
	__u32 value_len;
	__u32 cost;
	__aligned_u64 version;
	__s64 ttl_ns;
	__u32 tag;
	__u8 cause;
	__u8 popularity;
	__u16 flags;
};

#define KLFU_SCAN_VALUES (1 << 0)
#define KLFU_SCAN_POPULARITY (1 << 1)
#define KLFU_SCAN_END (~0ULL)

/**
 * struct klfu_scan_args - read some entries, leaving the policy untouched
 * @size: sizeof(struct klfu_scan_args)
 * @flags: KLFU_SCAN_*
 * @cursor: 0 at first, then the last reply's, until that is %KLFU_SCAN_END
 * @prefix: address of the bytes that keys must start with
 * @buffer: address of room for records
 * @prefix_len: 0 to %KLFU_KEY_MAX
 * @buffer_len: the length of @buffer
 * @used: reply: the bytes of records written, or with ERANGE the bytes needed
 *
 * A walk returns once each key that is present throughout, and no key twice.
 * The kernel keeps no state for it.
 */
struct klfu_scan_args {
	__u32 size;
	__u32 flags;
	__aligned_u64 cursor;
	__aligned_u64 prefix;
	__aligned_u64 buffer;
	__u32 prefix_len;
	__u32 buffer_len;
	__aligned_u64 used;
};

#define KLFU_CLEAR_COUNT (1 << 0) /* return how many keys were deleted, up to INT_MAX */
/* @prefix is a label: delete the entries that have it, in time proportional to their number. */
#define KLFU_CLEAR_LABEL (1 << 1)

/**
 * struct klfu_clear_args - delete every key that has a prefix, and void its lease
 * @size: sizeof(struct klfu_clear_args)
 * @flags: KLFU_CLEAR_*
 * @prefix: address of the prefix
 * @prefix_len: 0, for all keys, to %KLFU_KEY_MAX
 * @reserved: 0
 */
struct klfu_clear_args {
	__u32 size;
	__u32 flags;
	__aligned_u64 prefix;
	__u32 prefix_len;
	__u32 reserved;
};

/**
 * struct klfu_resize_args - change the limits, and evict down to them
 * @size: sizeof(struct klfu_resize_args)
 * @flags: 0
 * @capacity: the new capacity in the cache's unit, or 0 to keep it
 * @max_bytes: the new ceiling, or 0 to keep it. With %KLFU_UNIT_BYTES the two
 *	are one limit, and either sets it.
 */
struct klfu_resize_args {
	__u32 size;
	__u32 flags;
	__aligned_u64 capacity;
	__aligned_u64 max_bytes;
};

#define KLFU_ALTER_UID (1 << 0)
#define KLFU_ALTER_GID (1 << 1)
#define KLFU_ALTER_MODE (1 << 2)
#define KLFU_ALTER_TTL (1 << 3)
/*
 * Fail every write, delete and clear with EROFS, those in progress too, until
 * %KLFU_ALTER_UNSEAL. Entries can still be read, expire and be evicted.
 */
#define KLFU_ALTER_SEAL (1 << 4)
#define KLFU_ALTER_UNSEAL (1 << 5)
#define KLFU_ALTER_NO_QUOTA (1 << 6) /* with UID: as %KLFU_CONFIG_NO_QUOTA */

/**
 * struct klfu_alter_args - change the settings that @flags names, all or none
 * @size: sizeof(struct klfu_alter_args)
 * @flags: KLFU_ALTER_*
 * @ttl_ns: as in &struct klfu_config, for later writes
 * @uid: likewise. The new owner's limits take the cache over, or EDQUOT. A
 *	ceiling that nobody chose comes down to them.
 * @gid: likewise
 * @mode: likewise
 * @reserved: 0
 *
 * As with fchown() and fchmod(), who the caller is counts, and the descriptor's
 * rights do not. The owner may do all but give the cache to another user or to a
 * strange group. CAP_CHOWN allows any @uid and @gid, and CAP_FOWNER the rest.
 * Open descriptors keep their rights, but a former owner's can no longer resize.
 */
struct klfu_alter_args {
	__u32 size;
	__u32 flags;
	__s64 ttl_ns;
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 reserved;
};

#define KLFU_WATCH_VALUES (1 << 0) /* add each value under half of the queue */
#define KLFU_WATCH_NONBLOCK (1 << 1) /* start with O_NONBLOCK */
#define KLFU_WATCH_QUEUE_MIN (16 << 10)
#define KLFU_WATCH_QUEUE_MAX (64 << 20)

/**
 * struct klfu_watch_args - listen for removals
 * @size: sizeof(struct klfu_watch_args)
 * @flags: KLFU_WATCH_*
 * @causes: a mask of 1 << &enum klfu_cause, EVICTED to CLEARED; 0 is all
 * @queue_bytes: the queue's length, rounded up to a power of two; 0 is 1 MiB
 *
 * Returns a close-on-exec descriptor for poll() and read(). A read gives whole
 * records, and ERANGE if the first does not fit, which it always does in a
 * buffer of half the queue. After the last notice of a destroyed cache comes
 * end of file.
 */
struct klfu_watch_args {
	__u32 size;
	__u32 flags;
	__u32 causes;
	__u32 queue_bytes;
};

/**
 * enum klfu_event_type - what happened to a key
 * @KLFU_EVENT_HIT: a get found it
 * @KLFU_EVENT_MISS: a get did not
 * @KLFU_EVENT_SET: a set or a fill
 * @KLFU_EVENT_ADD: an add, whether or not the key was absent
 * @KLFU_EVENT_REPLACE: a replace or a compare-and-set that stored, or found no key
 * @KLFU_EVENT_INCR: an increment
 * @KLFU_EVENT_TOUCH: a touch, whether or not the key was present
 * @KLFU_EVENT_DELETE: a delete, likewise; or a clear removed the key
 * @KLFU_EVENT_CLEAR: no key: a clear of the whole cache begins
 */
enum klfu_event_type {
	KLFU_EVENT_HIT = 1,
	KLFU_EVENT_MISS = 2,
	KLFU_EVENT_SET = 3,
	KLFU_EVENT_ADD = 4,
	KLFU_EVENT_REPLACE = 5,
	KLFU_EVENT_INCR = 6,
	KLFU_EVENT_TOUCH = 7,
	KLFU_EVENT_DELETE = 8,
	KLFU_EVENT_CLEAR = 9,
};

/**
 * struct klfu_event - one operation on a recorded key
 * @time_ns: by the kernel's CLOCK_BOOTTIME. A get is noted when the policy hears of it,
 *	which is by the next write on its CPU or the next %KLFU_IOC_EVENTS.
 * @hash: the low half of the key's hash
 * @partition: the key's partition; with @hash it stands for the key
 * @type: an &enum klfu_event_type
 * @reserved: 0
 * @cost: the entry's cost, or its bytes in a cache that counts entries; 0 if there is none
 * @ttl_ms: what is left of its lifetime, rounded up and at most 49 days; 0 for no deadline
 */
struct klfu_event {
	__aligned_u64 time_ns;
	__u32 hash;
	__u16 partition;
	__u8 type;
	__u8 reserved;
	__u32 cost;
	__u32 ttl_ms;
};

#define KLFU_EVENTS_PAUSED (1 << 0) /* the queue was full for long, so @lost is too low */
#define KLFU_EVENTS_OWN_HASH (1 << 1) /* a module hashes the keys, and @seed is of no use */

/**
 * struct klfu_events_args - record the operations on some keys, and fetch those so far
 * @size: sizeof(struct klfu_events_args)
 * @flags: 0; reply: KLFU_EVENTS_*
 * @one_in: from now on record the keys whose @hash is below 2^32 / this; at least 1
 * @queue_bytes: as in &struct klfu_watch_args, and it counts as one; read by the first call
 * @events: address of room for &struct klfu_event
 * @count: how many fit; reply: how many were written
 * @nr_partitions: reply: as in &struct klfu_store_args
 * @seed: reply: likewise
 * @lost: reply: how many events have been lost since the first call
 *
 * The first call on a descriptor starts a recording, which lasts until it is closed. No
 * call waits, and no operation waits for a call. Peeks and scans are not recorded. Needs
 * %KLFU_RIGHT_READ.
 */
struct klfu_events_args {
	__u32 size;
	__u32 flags;
	__u32 one_in;
	__u32 queue_bytes;
	__aligned_u64 events;
	__u32 count;
	__u32 nr_partitions;
	__aligned_u64 seed;
	__aligned_u64 lost;
};

/**
 * enum klfu_resource - what the module's parameters limit
 * @KLFU_QUOTA_BYTES: the memory of caches
 * @KLFU_QUOTA_CACHES: caches
 * @KLFU_QUOTA_LEASES: loads in progress
 * @KLFU_QUOTA_WATCHES: watches and recordings
 * @KLFU_QUOTA_QUEUE_BYTES: the memory of their queues
 */
enum klfu_resource {
	KLFU_QUOTA_BYTES = 0,
	KLFU_QUOTA_CACHES = 1,
	KLFU_QUOTA_LEASES = 2,
	KLFU_QUOTA_WATCHES = 3,
	KLFU_QUOTA_QUEUE_BYTES = 4,
};

#define KLFU_NR_RESOURCES 5

#define KLFU_QUOTAS_USER (1 << 0)
#define KLFU_QUOTAS_NEXT (1 << 1)

/**
 * struct klfu_quotas - the limits of the module or of a user, and how much is in use
 * @size: sizeof(struct klfu_quotas)
 * @flags: 0 for the module's, or %KLFU_QUOTAS_USER for those of @uid. Adding
 *	%KLFU_QUOTAS_NEXT finds the first user from @uid on who has anything in use or open.
 *	ENOENT if there is none, or for another user without CAP_DAC_OVERRIDE.
 * @uid: the user, or else 0; also a reply
 * @hidden: reply for the module: how many named caches the caller may not see
 * @used: reply: by &enum klfu_resource
 * @limit: reply: likewise
 */
struct klfu_quotas {
	__u32 size;
	__u32 flags;
	__u32 uid;
	__u32 hidden;
	__aligned_u64 used[KLFU_NR_RESOURCES];
	__aligned_u64 limit[KLFU_NR_RESOURCES];
};

/**
 * struct klfu_holder - a kernel module's hold on a cache that the caller may see
 * @size: sizeof(struct klfu_holder)
 * @rights: reply: KLFU_RIGHT_*
 * @id: 0 at first, then the last reply's; ENOENT ends the list
 * @module: reply: the module's name
 * @name: reply: the cache's
 */
struct klfu_holder {
	__u32 size;
	__u32 rights;
	__aligned_u64 id;
	char module[64];
	char name[KLFU_NAME_SIZE];
};

#endif /* _UAPI_LINUX_KLFU_H */
