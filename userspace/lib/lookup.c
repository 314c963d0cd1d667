// SPDX-License-Identifier: MIT
/* The operations that the mapping can answer. */
#include "lookup.h"

#define GET_FLAGS (KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE)
#define LEASE_FLAGS (GET_FLAGS | KLFU_F_REFRESH | KLFU_F_THIS_THREAD | KLFU_F_THEN_LOAD)

static bool is_duration(int64_t ns)
{
	return ns >= 0 && ns <= KLFU_DURATION_MAX;
}

/* Whatever the kernel would refuse is left for it to refuse. */
static bool is_well_formed(const struct klfu *cache, const struct klfu_op *op)
{
	if (op->key != (uintptr_t)op->key || op->value != (uintptr_t)op->value)
		return false;
	if (op->opcode == KLFU_OP_GET)
		return !(op->flags & ~GET_FLAGS);
	return op->opcode == KLFU_OP_LEASE && cache->may_write && !(op->flags & ~LEASE_FLAGS) &&
	       is_duration(op->ttl_ns) && is_duration(op->wait_ns) &&
	       (!(op->flags & KLFU_F_REFRESH) || is_duration(op->number));
}

int klfu__map_op(struct klfu *cache, struct klfu_op *op)
{
	struct lookup lookup = {
		.key = (const char *)(uintptr_t)op->key,
		.key_len = op->key_len,
		.buf = (char *)(uintptr_t)op->value,
		.buf_len = op->value_len,
		.flags = op->flags,
		.with_meta = op->flags & KLFU_F_META,
		.to_lease = op->opcode == KLFU_OP_LEASE,
		.refresh_ns = op->flags & KLFU_F_REFRESH ? op->number : -1,
	};
	int ret = is_well_formed(cache, op) ? map_get(cache, &lookup) : ASK_THE_KERNEL;

	if (ret == ASK_THE_KERNEL)
		return ret;
	op->result = ret;
	op->found_len = lookup.value_len;
	if (ret != -ENOENT && lookup.with_meta) {
		op->version = lookup.meta.version;
		op->ttl_ns = lookup.meta.ttl_ns;
		op->cost = lookup.meta.cost;
		op->tag = lookup.meta.tag;
	}
	if (!ret && op->flags & KLFU_F_REFRESH)
		op->number = 0;
	return ret;
}
