// SPDX-License-Identifier: MIT
/* Writes, and operations that the caller describes: singly and in batches. */
#include "map.h"

_Static_assert(sizeof(struct klfu_opts) == 32, "programs have this size built in");

void klfu_set_cost_fn(struct klfu *cache, klfu_cost_fn *cost, void *context)
{
	cache->cost = cost;
	cache->cost_context = context;
}

static bool stores_value(const struct klfu_op *op)
{
	return op->opcode == KLFU_OP_SET || op->opcode == KLFU_OP_ADD ||
	       op->opcode == KLFU_OP_REPLACE || op->opcode == KLFU_OP_CAS ||
	       op->opcode == KLFU_OP_FILL;
}

/* Returns whether the cost function was asked. It is spared what the kernel will refuse. */
static bool price(struct klfu *cache, struct klfu_op *op)
{
	if (op->cost || !stores_value(op) || !op->key_len || op->key_len > KLFU_KEY_MAX ||
	    op->value_len > KLFU_VALUE_MAX)
		return false;
	op->cost = cache->cost((const void *)(uintptr_t)op->key, op->key_len,
			       (const void *)(uintptr_t)op->value, op->value_len,
			       cache->cost_context);
	return true;
}

/* The caller may use the operation again, for another value. */
static void forget_price(struct klfu_op *op)
{
	if (op->result || !(op->flags & KLFU_F_META))
		op->cost = 0;
}

static inline int exec(struct klfu *cache, struct klfu_op *op)
{
	bool priced = unlikely(cache->cost) && price(cache, op);

	op->result = klfu__op(cache, op);
	if (priced)
		forget_price(op);
	return op->result;
}

int klfu_exec(struct klfu *cache, struct klfu_op *op)
{
	/* The flag is the library's to give. */
	if (unlikely(op->flags & KLFU_F_COOKIE)) {
		op->result = -EINVAL;
	} else {
		exec(cache, op);
		op->flags &= ~KLFU_F_COOKIE;
	}
	return op->result;
}

/* The stride is the caller's, who may have been built with another struct klfu_op. */
static struct klfu_op *op_at(struct klfu_op *ops, size_t stride, size_t index)
{
	return (struct klfu_op *)((char *)ops + index * stride);
}

static int run_batch(struct klfu *cache, struct klfu_op *ops, struct klfu_batch_args *args)
{
	const uint32_t count = args->count;
	bool priced[KLFU_BATCH_MAX];
	int ret;

	args->ops = (uintptr_t)ops;
	if (likely(!cache->cost))
		return klfu__call_with_cookie(cache, KLFU_IOC_BATCH, args);

	for (uint32_t i = 0; i < count; i++)
		priced[i] = price(cache, op_at(ops, args->op_size, i));
	ret = klfu__call_with_cookie(cache, KLFU_IOC_BATCH, args);
	for (uint32_t i = 0; i < count; i++)
		if (priced[i])
			forget_price(op_at(ops, args->op_size, i));
	return ret;
}

int klfu_batch(struct klfu *cache, struct klfu_op *ops, size_t count)
{
	const size_t first_op_size = offsetof(struct klfu_op, wait_ns) + sizeof(ops->wait_ns);
	size_t stride, done = 0;
	int ret = 0;

	if (!count)
		return 0;
	stride = ops->size;
	if (stride < first_op_size) {
		stride = first_op_size;
		ret = -EINVAL;
	}
	/* Up to the first that needs the kernel, which then takes the rest at little more cost. */
	if (stride == sizeof(*ops))
		done = klfu__map_batch(cache, ops, count);
	while (!ret && done < count) {
		struct klfu_batch_args args = {
			.size = sizeof(args),
			.flags = cache->cookie_flag,
			.done = cache->cookie,
			.op_size = stride,
			.count = count - done < KLFU_BATCH_MAX ? count - done : KLFU_BATCH_MAX,
		};

		ret = run_batch(cache, op_at(ops, stride, done), &args);
		/* A batch that is refused whole still has the cookie there. */
		done += args.done < KLFU_COOKIE_MIN ? args.done : 0;
	}
	/* After these the array cannot be trusted to be there. */
	if (ret == -EFAULT || ret == -E2BIG)
		return ret;
	for (; done < count; done++)
		op_at(ops, stride, done)->result = ret;
	return ret;
}

static inline int exec_with(struct klfu *cache, struct klfu_op *op, const struct klfu_opts *opts)
{
	if (opts) {
		if (opts->flags & ~(KLFU_F_TTL | KLFU_F_KEEP_TTL | KLFU_F_KEEP_LABELS) ||
		    opts->reserved[0] ||
		    opts->reserved[sizeof(opts->reserved) / sizeof(*opts->reserved) - 1])
			return -EINVAL;
		op->flags = opts->flags | (opts->ttl_ns ? KLFU_F_TTL : 0);
		op->ttl_ns = opts->ttl_ns;
		op->cost = opts->cost;
		op->tag = opts->tag;
		if (unlikely(opts->labels)) {
			if (opts->labels->error)
				return opts->labels->error;
			op->flags |= *opts->labels->list ? KLFU_F_LABELS : 0;
			op->labels = (uintptr_t)opts->labels->list;
		}
	}
	return exec(cache, op);
}

static inline int write_key(struct klfu *cache, enum klfu_opcode opcode, const void *key,
			    size_t key_len, const void *value, size_t value_len, uint64_t version,
			    const struct klfu_opts *opts)
{
	struct klfu_op op;

	klfu_op_init(&op, opcode, key, key_len, value, value_len);
	op.version = version;
	return exec_with(cache, &op, opts);
}

int klfu_set(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_SET, key, key_len, value, value_len, 0, opts);
}

int klfu_add(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_ADD, key, key_len, value, value_len, 0, opts);
}

int klfu_replace(struct klfu *cache, const void *key, size_t key_len, const void *value,
		 size_t value_len, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_REPLACE, key, key_len, value, value_len, 0, opts);
}

int klfu_cas(struct klfu *cache, const void *key, size_t key_len, const void *value,
	     size_t value_len, uint64_t version, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_CAS, key, key_len, value, value_len, version, opts);
}

int klfu_fill(struct klfu *cache, const void *key, size_t key_len, const void *value,
	      size_t value_len, uint64_t token, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_FILL, key, key_len, value, value_len, token, opts);
}

int klfu_abandon(struct klfu *cache, const void *key, size_t key_len, uint64_t token)
{
	return write_key(cache, KLFU_OP_ABANDON, key, key_len, NULL, 0, token, NULL);
}

int klfu_decline(struct klfu *cache, const void *key, size_t key_len, uint64_t token)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_ABANDON, key, key_len, NULL, 0);
	op.flags = KLFU_F_NO_VALUE;
	op.version = token;
	return exec(cache, &op);
}

int klfu_delete(struct klfu *cache, const void *key, size_t key_len)
{
	return write_key(cache, KLFU_OP_DELETE, key, key_len, NULL, 0, 0, NULL);
}

int klfu_cad(struct klfu *cache, const void *key, size_t key_len, uint64_t version)
{
	return write_key(cache, KLFU_OP_CAD, key, key_len, NULL, 0, version, NULL);
}

int klfu_touch(struct klfu *cache, const void *key, size_t key_len, const struct klfu_opts *opts)
{
	return write_key(cache, KLFU_OP_TOUCH, key, key_len, NULL, 0, 0, opts);
}

int klfu_incr(struct klfu *cache, const void *key, size_t key_len, int64_t step,
	      const struct klfu_opts *opts, int64_t *sum)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_INCR, key, key_len, NULL, 0);
	op.number = step;
	ret = exec_with(cache, &op, opts);
	if (sum)
		*sum = ret ? 0 : op.number;
	return ret;
}
