// SPDX-License-Identifier: GPL-2.0
/* An operation is checked against the client's rights, and its buffers are copied with no lock. */
#include <linux/nospec.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>

#include "../engine/pending.h"
#include "../engine/get.h"
#include "../engine/delete.h"
#include "../engine/set.h"
#include "args.h"
#include "op.h"
#include "rights.h"
#include "usercopy.h"

#define OP_MIN_SIZE offsetofend(struct klfu_op, wait_ns)
/* Longer keys are copied to the heap. */
#define STACK_KEY_MAX 256
/* For longer values, an entry is made first and they are copied straight to it. */
#define STACK_VALUE_MAX 256
/* A smaller value takes less than the kernel stack of the task that writes it. */
#define PREFAULT_MIN THREAD_SIZE

#define GET_FLAGS (KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE)
#define LEASE_FLAGS (GET_FLAGS | KLFU_F_REFRESH | KLFU_F_THIS_THREAD | KLFU_F_THEN_LOAD)
#define TOUCH_FLAGS (KLFU_F_META | KLFU_F_TTL | KLFU_F_KEEP_TTL)
#define INCR_FLAGS (KLFU_F_META | KLFU_F_TTL | KLFU_F_LABELS)
#define STORE_FLAGS (TOUCH_FLAGS | KLFU_F_STALE | KLFU_F_LABELS)

static const struct op_rule {
	u16 flags;
	u8 rights;
	u8 condition;
} rules[] = {
	[KLFU_OP_GET] = { GET_FLAGS, KLFU_RIGHT_READ },
	[KLFU_OP_SET] = { STORE_FLAGS, KLFU_RIGHT_WRITE, KLFU_ALWAYS },
	[KLFU_OP_ADD] = { STORE_FLAGS, KLFU_RIGHT_WRITE, KLFU_IF_ABSENT },
	[KLFU_OP_REPLACE] = { STORE_FLAGS, KLFU_RIGHT_WRITE, KLFU_IF_PRESENT },
	[KLFU_OP_CAS] = { STORE_FLAGS | KLFU_F_KEEP_LABELS, KLFU_RIGHT_WRITE, KLFU_IF_VERSION },
	[KLFU_OP_DELETE] = { 0, KLFU_RIGHT_WRITE },
	[KLFU_OP_CAD] = { 0, KLFU_RIGHT_WRITE },
	[KLFU_OP_TOUCH] = { TOUCH_FLAGS, KLFU_RIGHT_WRITE, KLFU_TO_TOUCH },
	[KLFU_OP_INCR] = { INCR_FLAGS, KLFU_RIGHTS_RDWR, KLFU_TO_COUNT },
	[KLFU_OP_LEASE] = { LEASE_FLAGS, KLFU_RIGHTS_RDWR },
	[KLFU_OP_FILL] = { STORE_FLAGS, KLFU_RIGHT_WRITE, KLFU_IF_LEASED },
	[KLFU_OP_ABANDON] = { KLFU_F_NO_VALUE, KLFU_RIGHT_WRITE },
};

static __always_inline const struct op_rule *rule_of(const struct klfu_op *op)
{
	return &rules[array_index_nospec(op->opcode, ARRAY_SIZE(rules))];
}

/* One operation, read from userspace once. */
struct op_call {
	struct klfu_op op;
	struct klfu_op __user *user;
	struct klfu *klfu;
	struct klfu_key key;
	struct klfu_details details; /* with KLFU_F_META or KLFU_F_REFRESH */
	struct klfu_wait *wait;
	bool in_batch;
	bool answered; /* the descriptor already holds the reply for success */
};

/* Unrolled, as a loop over so few words would spend as long on its branches. */
static __always_inline int read_op(struct klfu_op *op, const struct klfu_op __user *user)
{
	const u64 __user *from = (const u64 __user *)user;
	u64 *to = (u64 *)op;

	static_assert(sizeof(*op) == 10 * sizeof(u64) && sizeof(*op) == OP_MIN_SIZE);
	might_fault();
	if (!user_read_access_begin(user, sizeof(*op)))
		return -EFAULT;
	unsafe_get_user(to[0], &from[0], fault);
	unsafe_get_user(to[1], &from[1], fault);
	unsafe_get_user(to[2], &from[2], fault);
	unsafe_get_user(to[3], &from[3], fault);
	unsafe_get_user(op->result, &user->result, fault);
	/* A get reads nothing more. */
	if (op->opcode != KLFU_OP_GET) {
		unsafe_get_user(to[5], &from[5], fault);
		unsafe_get_user(to[6], &from[6], fault);
		unsafe_get_user(to[7], &from[7], fault);
		unsafe_get_user(to[8], &from[8], fault);
		unsafe_get_user(to[9], &from[9], fault);
	}
	user_read_access_end();
	return 0;
fault:
	user_read_access_end();
	return -EFAULT;
}

static __always_inline int put_result(struct klfu_op __user *user, int result, u32 found_len)
{
	might_fault();
	if (!user_write_access_begin(user, sizeof(*user)))
		return -EFAULT;
	unsafe_put_user(result, &user->result, fault);
	unsafe_put_user(found_len, &user->found_len, fault);
	user_write_access_end();
	return 0;
fault:
	user_write_access_end();
	return -EFAULT;
}

static noinline int put_meta(const struct op_call *call)
{
	struct klfu_op __user *user = call->user;

	if (put_user(call->details.version, &user->version) ||
	    put_user(klfu_time_left(call->details.deadline), &user->ttl_ns) ||
	    put_user(call->details.extra.cost, &user->cost) ||
	    put_user(call->details.extra.tag, &user->tag))
		return -EFAULT;
	return 0;
}

/* The general end of a get, which may fault. Consumes the reference. */
static noinline int deliver(struct op_call *call, struct klfu_entry *entry)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_op *op = &call->op;
	int err = 0;

	op->found_len = klfu_value_len(entry);
	call->details = klfu_entry_details(entry, cache->budget.unit);
	if (op->flags & KLFU_F_META)
		err = put_meta(call);
	if (!err && !(op->flags & KLFU_F_NO_VALUE)) {
		if (op->found_len > op->value_len)
			err = -ERANGE;
		else if (copy_to_user(u64_to_user_ptr(op->value), klfu_value_of(entry),
				      op->found_len))
			err = -EFAULT;
	}
	klfu_entry_put(cache, entry, KLFU_CLIENT);
	return err;
}

/* Returns 0, -ENOENT, -EAGAIN if it takes a reference, or -ESTALE if the copy met a write. */
static __always_inline int copy_unpinned(struct op_call *call, struct klfu_cache *cache,
					 struct klfu_read *read)
{
	struct klfu_op *op = &call->op;
	u32 len;
	int err;

	err = klfu_get_begin(cache, &call->key, op->flags & KLFU_F_PEEK, read);
	if (err)
		return err;
	op->found_len = read->value_len;
	len = op->flags & KLFU_F_NO_VALUE ? 0 : read->value_len;
	if (unlikely(len > op->value_len || len > PAGE_SIZE))
		return -EAGAIN;
	if (unlikely(klfu_copy_out_nofault(u64_to_user_ptr(op->value),
					   klfu_read_value(read, &call->key), len)))
		err = -EAGAIN;
	else if (op->flags & (KLFU_F_META | KLFU_F_REFRESH))
		call->details = klfu_read_details(cache, &call->key, (struct klfu_read[]){ *read });
	return unlikely(klfu_table_read_retry(read)) ? -ESTALE : err;
}

/* The rest of a get for which copy_unpinned() has failed with @err. */
static noinline int get_again(struct op_call *call, int err, bool may_lease)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_op *op = &call->op;
	unsigned long unreached __maybe_unused;
	struct klfu_entry *entry;

	/* The copy may be of another key's bytes. What this cannot reach, it did not either. */
	if (err == -ESTALE && !(op->flags & KLFU_F_NO_VALUE))
		unreached = clear_user(u64_to_user_ptr(op->value), op->found_len);
	op->found_len = 0;
	entry = err == -ENOENT ? NULL : klfu_find(cache, &call->key, op->flags & KLFU_F_PEEK);
	if (!(op->flags & KLFU_F_PEEK) && (entry || !may_lease))
		klfu_note_get(cache, &call->key, !entry);
	return entry ? deliver(call, entry) : klfu_miss_error(cache);
}

/*
 * A value of up to a page is copied under RCU, which writes nothing that readers
 * share. A larger one, or a buffer that faults, takes a reference instead, so that
 * a client stalled in a fault pins one entry and holds up no grace period.
 */
static __always_inline int run_get(struct op_call *call, bool may_lease)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_read read KLFU_UNINITIALIZED;
	int err;

	klfu_read_lock();
	err = copy_unpinned(call, cache, &read);
	if (unlikely(err || call->op.flags & KLFU_F_PEEK))
		klfu_read_unlock();
	else
		klfu_get_end(cache, &call->key, false, &read);
	if (unlikely(err))
		return get_again(call, err, may_lease);
	return call->op.flags & KLFU_F_META ? put_meta(call) : 0;
}

static int lease_on_miss(struct op_call *call, struct klfu_lease_request *lease)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_entry *entry = klfu_load_begin(cache, &call->key, lease);

	if (!IS_ERR(entry))
		return deliver(call, entry);
	/* As select() does, so that a call that is restarted still times out. */
	if (PTR_ERR(entry) == -EINTR && put_user(lease->wait_ns, &call->user->wait_ns))
		return -EFAULT;
	if (PTR_ERR(entry) == -EINPROGRESS && (call->op.flags & KLFU_F_REFRESH) &&
	    (call->op.flags & KLFU_F_META) &&
	    (put_user(lease->token, &call->user->version) ||
	     put_user(lease->left_ns, &call->user->ttl_ns)))
		return -EFAULT;
	if (PTR_ERR(entry) == -ENOENT && put_user(lease->token, &call->user->version)) {
		klfu_load_abandon(cache, &call->key, lease->token, false);
		return -EFAULT;
	}
	return PTR_ERR(entry);
}

static int lease_on_hit(struct op_call *call, const struct klfu_lease_request *lease)
{
	struct klfu_cache *cache = call->klfu->cache;
	s64 token = 0;

	if (klfu_is_due(call->details.deadline, call->op.number))
		token = klfu_load_ahead(cache, &call->key, lease, call->op.number);
	if (!put_user(token, &call->user->number))
		return 0;
	if (token > 0)
		klfu_load_abandon(cache, &call->key, token, false);
	return -EFAULT;
}

static noinline int run_lease(struct op_call *call)
{
	struct klfu_op *op = &call->op;
	bool refresh = op->flags & KLFU_F_REFRESH;
	struct klfu_lease_request lease = {
		.loader.holder = call->klfu,
		.loader.process = task_tgid(current),
		.loader.account = call->klfu->account,
		.ttl_ns = op->ttl_ns,
		.wait_ns = call->in_batch ? 0 : op->wait_ns,
		.wait = call->wait,
		.then_load = op->flags & KLFU_F_THEN_LOAD,
		.gfp = GFP_KERNEL,
		.peek = op->flags & KLFU_F_PEEK,
	};
	int err;

	err = klfu_check_duration(op->ttl_ns) ?: klfu_check_duration(op->wait_ns);
	if (!err && refresh)
		err = klfu_check_duration(op->number);
	if (err)
		return err;
	/* The threads of a ring run everyone's commands, and nobody's load. */
	if ((op->flags & KLFU_F_THIS_THREAD) && !(current->flags & PF_IO_WORKER))
		lease.loader.thread = task_pid(current);

	err = run_get(call, true);
	if (err == -ENOENT)
		err = lease_on_miss(call, &lease);
	return !err && refresh ? lease_on_hit(call, &lease) : err;
}

static noinline int store_long_value(struct klfu_cache *cache, struct klfu_write *write,
				     const void __user *value)
{
	struct klfu_entry *entry;

	/* A client that is going to stall should do so before it holds much memory. */
	if (write->value_len > PREFAULT_MIN && write->value_len <= KLFU_VALUE_MAX &&
	    fault_in_readable(value, write->value_len))
		return -EFAULT;
	entry = klfu_write_begin(cache, write);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	if (copy_from_user(klfu_value_of(entry), value, write->value_len)) {
		klfu_entry_put(cache, entry, KLFU_CLIENT);
		return -EFAULT;
	}
	return klfu_write_commit(cache, write, entry);
}

/* Find out before a change, not after it, whether its replies can be written. */
static __always_inline int prepare_replies(struct op_call *call)
{
	struct klfu_op *op = &call->op;

	if (put_result(call->user, 0, 0))
		return -EFAULT;
	/* The replies can straddle a page. This is the last, and keeps its value. */
	if (op->opcode == KLFU_OP_INCR && put_user(op->number, &call->user->number))
		return -EFAULT;
	if ((op->flags & KLFU_F_META) && put_user(op->tag, &call->user->tag))
		return -EFAULT;
	call->answered = true;
	return 0;
}

static noinline int run_write(struct op_call *call, const struct klfu_label *labels, u8 nr_labels)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_op *op = &call->op;
	u64 value[STACK_VALUE_MAX / sizeof(u64)] KLFU_UNINITIALIZED;
	struct klfu_write write = {
		.key = &call->key,
		.value = value,
		.value_len = op->value_len,
		.number = op->number,
		.details = op->flags & KLFU_F_META ? &call->details : NULL,
		.condition = rule_of(op)->condition,
		.version = op->version,
		.flags = op->flags,
		.ttl_ns = op->ttl_ns,
		.cost = op->cost,
		.tag = op->tag,
		.popularity = op->popularity,
		.labels = labels,
		.nr_labels = nr_labels,
		.gfp = GFP_KERNEL,
	};
	int err;

	err = klfu_check_ttl(op->flags, op->ttl_ns) ?: prepare_replies(call);
	if (err)
		return err;

	switch (op->opcode) {
	case KLFU_OP_DELETE:
		return klfu_delete_key(cache, &call->key, NULL, GFP_KERNEL);
	case KLFU_OP_CAD:
		return klfu_delete_key(cache, &call->key, &op->version, GFP_KERNEL);
	case KLFU_OP_ABANDON:
		return klfu_load_abandon(cache, &call->key, op->version,
					 op->flags & KLFU_F_NO_VALUE);
	case KLFU_OP_TOUCH:
		err = klfu_write_commit(cache, &write, NULL);
		break;
	case KLFU_OP_INCR:
		err = klfu_write_commit(cache, &write, NULL) ?:
			      put_user(write.number, &call->user->number);
		break;
	default:
		if (unlikely(op->value_len > sizeof(value)))
			err = store_long_value(cache, &write, u64_to_user_ptr(op->value));
		else
			err = klfu_copy_in(value, u64_to_user_ptr(op->value), op->value_len) ?:
				      klfu_write_commit(cache, &write, NULL);
	}
	return !err && unlikely(write.details) ? put_meta(call) : err;
}

/* Most writes are sets of a short value, with at most a lifetime. */
static __always_inline bool is_plain_set(const struct klfu_op *op)
{
	return op->opcode == KLFU_OP_SET && !(op->flags & ~(KLFU_F_TTL | KLFU_F_COOKIE)) &&
	       !(op->popularity | op->cost | op->tag) && op->value_len <= STACK_VALUE_MAX;
}

static noinline int run_plain_set(struct op_call *call)
{
	u64 value[STACK_VALUE_MAX / sizeof(u64)] KLFU_UNINITIALIZED;
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_op *op = &call->op;
	s64 ttl_ns = op->flags & KLFU_F_TTL ? op->ttl_ns : READ_ONCE(cache->ttl_ns);

	call->answered = true;
	return klfu_check_duration(ttl_ns)					      ?:
		       put_result(call->user, 0, 0)				      ?:
		       klfu_copy_in(value, u64_to_user_ptr(op->value), op->value_len) ?:
		       klfu_write_plain(cache, &call->key, value, op->value_len, ttl_ns,
					GFP_KERNEL);
}

static noinline int run_labelled_write(struct op_call *call)
{
	const u8 __user *list = u64_to_user_ptr(call->op.labels);
	u8 bytes[KLFU_MAX_LABELS][KLFU_LABEL_MAX] KLFU_UNINITIALIZED, count, len;
	struct klfu_label labels[KLFU_MAX_LABELS];

	for (count = 0;; count++, list += 1 + len) {
		if (get_user(len, list))
			return -EFAULT;
		if (!len)
			return run_write(call, labels, count);
		if (count == KLFU_MAX_LABELS)
			return -E2BIG;
		if (len > KLFU_LABEL_MAX)
			return -ENAMETOOLONG;
		if (copy_from_user(bytes[count], list + 1, len))
			return -EFAULT;
		labels[count] = (struct klfu_label){ bytes[count], len };
	}
}

/* If the key's entry is another by the time of the write, so is its version. */
static noinline int run_cas_keeping_labels(struct op_call *call)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_label labels[KLFU_MAX_LABELS];
	struct klfu_entry *old;
	int err;

	if (call->op.flags & KLFU_F_LABELS)
		return -EINVAL;
	old = klfu_find(cache, &call->key, true);
	err = run_write(call, labels, klfu_labels_read(old, labels));
	if (old)
		klfu_entry_put(cache, old, KLFU_CLIENT);
	return err;
}

static noinline int check_long_op(const struct op_call *call)
{
	int zeroed;

	if (call->op.size < OP_MIN_SIZE)
		return -EINVAL;
	if (call->op.size > PAGE_SIZE)
		return -E2BIG;
	zeroed = check_zeroed_user(call->user + 1, call->op.size - sizeof(call->op));
	if (zeroed < 0)
		return zeroed;
	return zeroed ? 0 : -E2BIG;
}

static __always_inline int check_rule(const struct op_call *call, const struct op_rule *rule,
				      bool in_batch)
{
	if (unlikely(call->op.flags & ~(rule->flags | (in_batch ? 0 : KLFU_F_COOKIE))))
		return -EINVAL;
	return klfu_check_key_len(call->op.key_len) ?: klfu_need(call->klfu, rule->rights);
}

/* @stride is the size that a batch requires, or 0. */
static __always_inline int run_op(struct op_call *call, u32 stride)
{
	u64 stack_key[STACK_KEY_MAX / sizeof(u64)] KLFU_UNINITIALIZED;
	struct klfu_op *op = &call->op;
	void *key = stack_key;
	int err;

	if (stride && unlikely(op->size != stride))
		return -EINVAL;
	if (unlikely(op->size != sizeof(*op))) {
		err = check_long_op(call);
		if (err)
			return err;
	}
	/* Apart, so that the rule of a get is a constant. */
	if (likely(op->opcode == KLFU_OP_GET))
		err = check_rule(call, &rules[KLFU_OP_GET], stride);
	else if (op->opcode && op->opcode < ARRAY_SIZE(rules))
		err = check_rule(call, rule_of(op), stride);
	else
		err = -EINVAL;
	if (unlikely(err))
		return err;

	if (unlikely(op->key_len > sizeof(stack_key))) {
		/* Small and brief, so it is worth insisting: a delete must not fail. */
		key = kmalloc(op->key_len, GFP_KERNEL | __GFP_NOFAIL);
	}
	err = klfu_copy_in(key, u64_to_user_ptr(op->key), op->key_len);
	if (likely(!err)) {
		klfu_key_init(&call->key, call->klfu->cache, key, op->key_len);
		if (likely(op->opcode == KLFU_OP_GET))
			err = run_get(call, false);
		else if (likely(is_plain_set(op)))
			err = run_plain_set(call);
		else if (op->opcode == KLFU_OP_LEASE)
			err = run_lease(call);
		else if (likely(!(op->flags & (KLFU_F_LABELS | KLFU_F_KEEP_LABELS))))
			err = run_write(call, NULL, 0);
		else if (op->flags & KLFU_F_KEEP_LABELS)
			err = run_cas_keeping_labels(call);
		else
			err = run_labelled_write(call);
	}
	if (unlikely(key != stack_key))
		kfree(key);
	return err;
}

/* Returns -EFAULT if the descriptor is out of reach, or -EBADF; else 0, with the result in it. */
static __always_inline int handle_op(struct op_call *call, u32 stride)
{
	struct klfu_op *op = &call->op;

	if (unlikely(read_op(op, call->user)))
		return -EFAULT;
	if (!stride && likely(op->flags & KLFU_F_COOKIE) && op->result != call->klfu->cookie)
		return -EBADF;
	op->found_len = 0;
	call->answered = false;
	op->result = run_op(call, stride);
	if (!op->result && call->answered)
		return 0;
	/* Only a single operation can be too short to have a result, or be run again. */
	if (!stride && unlikely(op->result)) {
		if (op->size < OP_MIN_SIZE || op->result == -EAGAIN)
			return 0;
		if (op->result == -EINTR && op->flags & KLFU_F_COOKIE)
			return put_result(call->user, call->klfu->cookie, 0);
	}
	return put_result(call->user, op->result, op->found_len);
}

int klfu_op_single(struct klfu *klfu, struct klfu_op __user *user, struct klfu_wait *wait)
{
	struct op_call call KLFU_UNINITIALIZED;

	call.user = user;
	call.klfu = klfu;
	call.wait = wait;
	call.in_batch = false;
	return handle_op(&call, 0) ?: call.op.result;
}

int klfu_op_batch(struct klfu *klfu, struct klfu_batch_args __user *user)
{
	struct op_call call = { .klfu = klfu, .in_batch = true };
	struct klfu_batch_args args;
	u32 done;
	int err;

	err = klfu_copy_args(&args, sizeof(args), offsetofend(struct klfu_batch_args, reserved),
			     user);
	if (err < 0)
		return err;
	if (args.flags & KLFU_F_COOKIE && args.done != klfu->cookie)
		return -EBADF;
	if (args.flags & ~KLFU_F_COOKIE || args.reserved || args.count > KLFU_BATCH_MAX ||
	    args.op_size < OP_MIN_SIZE)
		return -EINVAL;
	if (args.op_size > PAGE_SIZE)
		return -E2BIG;
	if (put_user(0, &user->done))
		return -EFAULT;

	for (err = 0, done = 0; done < args.count; done++) {
		call.user = u64_to_user_ptr(args.ops + done * args.op_size);
		err = fatal_signal_pending(current) ? -EINTR : handle_op(&call, args.op_size);
		if (unlikely(err))
			break;
		if (need_resched())
			cond_resched();
	}
	return put_user(done, &user->done) ?: err;
}
