// SPDX-License-Identifier: MIT
/* Gets of every kind, and the get that loads on a miss. */
#include <stdlib.h>

#include "descriptor.h"
#include "lookup.h"
#include "waits.h"

/* A value up to this long takes one system call, even if its length is not known. */
#define FIRST_TRY_LEN 8192

/* Out of line, so that a mapped get does not pay for its stack frame. */
static __attribute__((noinline)) int get_by_ioctl(struct klfu *cache, const void *key,
						  size_t key_len, void *buf, size_t buf_len,
						  size_t *value_len)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, buf, buf_len);
	ret = klfu__op(cache, &op);
	if (value_len)
		*value_len = op.found_len;
	return ret;
}

int klfu_get(struct klfu *cache, const void *key, size_t key_len, void *buf, size_t buf_len,
	     size_t *value_len)
{
	struct lookup lookup = { .key = key, .key_len = key_len, .buf = buf, .buf_len = buf_len };
	int ret = map_get(cache, &lookup);

	if (unlikely(ret == ASK_THE_KERNEL))
		return get_by_ioctl(cache, key, key_len, buf, buf_len, value_len);
	if (value_len)
		*value_len = lookup.value_len;
	return ret;
}

/* Run a get or a lease, from the mapping if that can be done. */
static int run_read(struct klfu *cache, struct klfu_op *op)
{
	int ret = klfu__map_op(cache, op);

	if (ret != ASK_THE_KERNEL)
		return ret;
	ret = klfu__op(cache, op);
	op->flags &= ~KLFU_F_COOKIE;
	return ret;
}

int klfu_peek(struct klfu *cache, const void *key, size_t key_len, void *buf, size_t buf_len,
	      size_t *value_len)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, buf, buf_len);
	op.flags = KLFU_F_PEEK;
	ret = run_read(cache, &op);
	if (value_len)
		*value_len = op.found_len;
	return ret;
}

/* After -ERANGE from @op. That read has been counted, so these only peek. */
static int read_long(struct klfu *cache, struct klfu_op *op, klfu_room_fn room, void *context)
{
	int ret;

	if (!(op->flags & KLFU_F_REFRESH)) {
		op->opcode = KLFU_OP_GET;
		op->flags &= ~(KLFU_F_THIS_THREAD | KLFU_F_THEN_LOAD);
	}
	op->flags |= KLFU_F_PEEK;
	do {
		op->value_len = op->found_len;
		op->value = (uintptr_t)room(context, op->value_len);
		ret = op->value ? run_read(cache, op) : -ENOMEM;
	} while (ret == -ERANGE);
	return ret;
}

static void *room_from_malloc(void *context, size_t len)
{
	void **value = context;

	free(*value);
	*value = malloc(len + 1);
	return *value;
}

/* Finish a read into @first_try, which gave @ret and @op->found_len, with a value from malloc(). */
static int finish_read(struct klfu *cache, struct klfu_op *op, int ret, const char *first_try,
		       void **value)
{
	*value = NULL;
	if (ret == -ERANGE)
		ret = read_long(cache, op, room_from_malloc, value);
	else if (!ret && room_from_malloc(value, op->found_len))
		memcpy(*value, first_try, op->found_len);
	if (!ret && *value) {
		((char *)*value)[op->found_len] = '\0';
		return 0;
	}
	free(*value);
	*value = NULL;
	return ret ?: -ENOMEM;
}

int klfu_get_alloc(struct klfu *cache, const void *key, size_t key_len, void **value,
		   size_t *value_len)
{
	char first_try[FIRST_TRY_LEN];
	struct klfu_op op;
	size_t len;
	int ret = klfu_get(cache, key, key_len, first_try, sizeof(first_try), &len);

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, NULL, 0);
	op.found_len = len;
	ret = finish_read(cache, &op, ret, first_try, value);
	if (value_len)
		*value_len = ret ? 0 : op.found_len;
	return ret;
}

/* Returns @ret, the result of @op. */
static inline int reply_meta(struct klfu_meta *meta, const struct klfu_op *op, int ret)
{
	memset(meta, 0, sizeof(*meta));
	if (ret && ret != -ERANGE)
		return ret;
	meta->version = op->version;
	meta->ttl_ns = op->ttl_ns;
	meta->cost = op->cost;
	meta->tag = op->tag;
	meta->value_len = op->found_len;
	return ret;
}

static __attribute__((noinline)) int read_by_ioctl(struct klfu *cache, const void *key,
						   size_t key_len, unsigned int flags, void *buf,
						   size_t buf_len, struct klfu_meta *meta)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, buf, buf_len);
	op.flags = flags | KLFU_F_META;
	return reply_meta(meta, &op, klfu__op(cache, &op));
}

int klfu_read(struct klfu *cache, const void *key, size_t key_len, unsigned int flags, void *buf,
	      size_t buf_len, struct klfu_meta *meta)
{
	struct lookup lookup = { .key = key,
				 .key_len = key_len,
				 .buf = buf,
				 .buf_len = buf_len,
				 .flags = flags,
				 .with_meta = true };
	int ret = -EINVAL;

	if (!(flags & ~(KLFU_F_PEEK | KLFU_F_NO_VALUE)))
		ret = map_get(cache, &lookup);
	if (unlikely(ret == ASK_THE_KERNEL))
		return read_by_ioctl(cache, key, key_len, flags, buf, buf_len, meta);
	*meta = ret && ret != -ERANGE ? (struct klfu_meta){ 0 } : lookup.meta;
	return ret;
}

int klfu_read_long(struct klfu *cache, const void *key, size_t key_len, klfu_room_fn room,
		   void *context, struct klfu_meta *meta)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, NULL, 0);
	op.flags = KLFU_F_META;
	op.found_len = meta->value_len;
	return reply_meta(meta, &op, read_long(cache, &op, room, context));
}

int klfu_get_meta(struct klfu *cache, const void *key, size_t key_len, unsigned int flags,
		  void **value, struct klfu_meta *meta)
{
	char first_try[FIRST_TRY_LEN];
	struct klfu_op op;
	int ret = -EINVAL;

	klfu_op_init(&op, KLFU_OP_GET, key, key_len, first_try, sizeof(first_try));
	op.flags = flags | KLFU_F_META | (value ? 0 : KLFU_F_NO_VALUE);
	if (!(flags & ~KLFU_F_PEEK))
		ret = run_read(cache, &op);
	if (value)
		ret = finish_read(cache, &op, ret, first_try, value);
	return reply_meta(meta, &op, ret);
}

int klfu_ttl(struct klfu *cache, const void *key, size_t key_len, int64_t *ttl_ns)
{
	struct klfu_meta meta;
	int ret = klfu_get_meta(cache, key, key_len, KLFU_F_PEEK, NULL, &meta);

	*ttl_ns = meta.ttl_ns;
	return ret;
}

static int apply_load_opts(struct klfu_op *op, const struct klfu_load_opts *opts)
{
	op->wait_ns = KLFU_DURATION_MAX;
	if (!opts)
		return 0;
	if (opts->flags & ~(KLFU_LOAD_NO_WAIT | KLFU_LOAD_THIS_THREAD | KLFU_LOAD_PEEK |
			    KLFU_LOAD_THEN_LOAD) ||
	    opts->reserved[0])
		return -EINVAL;
	if (opts->flags & KLFU_LOAD_PEEK)
		op->flags |= KLFU_F_PEEK;
	if (opts->flags & KLFU_LOAD_THIS_THREAD)
		op->flags |= KLFU_F_THIS_THREAD;
	if (opts->flags & KLFU_LOAD_THEN_LOAD)
		op->flags |= KLFU_F_THEN_LOAD;
	if (opts->refresh_ns)
		op->flags |= KLFU_F_REFRESH;
	op->number = opts->refresh_ns;
	if (opts->flags & KLFU_LOAD_NO_WAIT)
		op->wait_ns = 0;
	else if (opts->wait_ns)
		op->wait_ns = opts->wait_ns;
	op->ttl_ns = opts->lease_ns;
	return 0;
}

/* The token that came with @ret, the result of @op, or 0. */
static uint64_t token_of(const struct klfu_op *op, int ret)
{
	if (ret == -ENOENT)
		return op->version;
	return !ret && op->number > 0 ? op->number : 0;
}

int klfu_read_or_lease(struct klfu *cache, const void *key, size_t key_len,
		       const struct klfu_load_opts *opts, void *buf, size_t buf_len,
		       struct klfu_meta *meta, uint64_t *token)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_LEASE, key, key_len, buf, buf_len);
	op.flags = KLFU_F_META;
	ret = apply_load_opts(&op, opts);
	if (!ret)
		ret = run_read(cache, &op);
	*token = token_of(&op, ret);
	return reply_meta(meta, &op, ret);
}

/* Without @waits, a wait sleeps. */
static inline __attribute__((always_inline)) int lease(struct klfu *cache, struct klfu_waits *waits,
						       uint64_t id, const void *key, size_t key_len,
						       const struct klfu_load_opts *opts,
						       void **value, size_t *value_len,
						       uint64_t *token)
{
	char first_try[FIRST_TRY_LEN];
	struct klfu_op op;
	int lease_ret, ret;

	/* A long value may go before it is fetched, and that miss grants no lease. */
	do {
		klfu_op_init(&op, KLFU_OP_LEASE, key, key_len, first_try, sizeof(first_try));
		lease_ret = apply_load_opts(&op, opts);
		if (!lease_ret)
			lease_ret = waits ? klfu__polled_op(cache, waits, id, &op) :
					    run_read(cache, &op);
		/* The fetch of a long value that is due for a refresh must not sleep either. */
		if (waits) {
			op.wait_ns = 0;
			op.flags &= ~KLFU_F_THEN_LOAD;
		}
		ret = finish_read(cache, &op, lease_ret, first_try, value);
	} while ((op.opcode == KLFU_OP_GET && ret == -ENOENT) ||
		 (waits && lease_ret == -ERANGE && ret == -EINPROGRESS));

	*token = token_of(&op, ret);
	/* There was no memory for the value that came with a lease. */
	if (ret && !lease_ret && token_of(&op, 0))
		klfu_abandon(cache, key, key_len, token_of(&op, 0));
	if (value_len)
		*value_len = ret ? 0 : op.found_len;
	return ret;
}

int klfu_lease(struct klfu *cache, const void *key, size_t key_len,
	       const struct klfu_load_opts *opts, void **value, size_t *value_len, uint64_t *token)
{
	return lease(cache, NULL, 0, key, key_len, opts, value, value_len, token);
}

int klfu_lease_polled(struct klfu *cache, struct klfu_waits *waits, uint64_t id, const void *key,
		      size_t key_len, const struct klfu_load_opts *opts, void **value,
		      size_t *value_len, uint64_t *token)
{
	return lease(cache, waits, id, key, key_len, opts, value, value_len, token);
}

/* The caller still gets its value when a fill fails, unless the loader's options were at fault. */
static bool is_bad_request(int error)
{
	return error == -EINVAL || error == -EOVERFLOW || error == -EFAULT || error == -E2BIG ||
	       error == -ENAMETOOLONG;
}

static int load_and_fill(struct klfu *cache, const void *key, size_t key_len, klfu_load_fn *load,
			 void *context, uint64_t token, struct klfu_loaded *loaded)
{
	int ret = load(key, key_len, loaded, context);
	char *terminated;

	if (ret)
		return ret;
	if (!loaded->value && loaded->value_len)
		return -EINVAL;
	terminated = realloc(loaded->value, loaded->value_len + 1);
	if (!terminated)
		return -ENOMEM;
	terminated[loaded->value_len] = '\0';
	loaded->value = terminated;
	if (!loaded->opts.labels)
		loaded->opts.labels = &loaded->labels;
	ret = klfu_fill(cache, key, key_len, terminated, loaded->value_len, token, &loaded->opts);
	return is_bad_request(ret) ? ret : 0;
}

int klfu_get_or_load(struct klfu *cache, const void *key, size_t key_len, klfu_load_fn *load,
		     void *context, const struct klfu_load_opts *opts, void **value,
		     size_t *value_len)
{
	struct klfu_load_opts own = opts ? *opts : (struct klfu_load_opts){ 0 };
	struct klfu_loaded loaded = { 0 };
	uint64_t token;
	int ret;

	own.flags |= KLFU_LOAD_THIS_THREAD;
	ret = klfu_lease(cache, key, key_len, &own, value, value_len, &token);
	/* With no lease to be had, the token is 0, and so the fill stores nothing. */
	if (!token && ret != -EDQUOT)
		return ret;
	ret = load_and_fill(cache, key, key_len, load, context, token, &loaded);
	if (ret) {
		klfu_decline(cache, key, key_len, token);
		free(loaded.value);
		return *value ? 0 : ret;
	}
	free(*value);
	*value = loaded.value;
	if (value_len)
		*value_len = loaded.value_len;
	return 0;
}
