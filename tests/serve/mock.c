// SPDX-License-Identifier: MIT
/*
 * As much of libklfu as the server calls, over one cache in this process that never
 * evicts. build.mk renames the functions, here and in their callers.
 */
#include <errno.h>
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../../userspace/cli/cli.h"
#include "mock.h"

#define FROZEN_SECONDS 1800000000

/* A key that has been named, with or without a value or a lease. */
struct slot {
	const char *key;
	size_t key_len;
	char *value; /* NULL if absent */
	uint32_t value_len, tag;
	uint64_t version, token;
	int64_t deadline, lease_deadline;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void *slots;
static uint64_t last_version;
static bool frozen;

int clock_gettime(clockid_t clock, struct timespec *now)
{
	*now = (struct timespec){ .tv_sec = FROZEN_SECONDS };
	return frozen ? 0 : syscall(SYS_clock_gettime, clock, now);
}

static int64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * KLFU_SEC + now.tv_nsec;
}

static int64_t left_until(int64_t deadline)
{
	int64_t left = deadline - now_ns();

	return !deadline ? 0 : left > 0 ? left : 1;
}

static int compare(const void *left, const void *right)
{
	const struct slot *a = left, *b = right;

	return (int)(a->key_len - b->key_len) ?: memcmp(a->key, b->key, a->key_len);
}

static void drop_value(struct slot *slot)
{
	free(slot->value);
	slot->value = NULL;
}

static void free_slot(void *slot)
{
	drop_value(slot);
	free(slot);
}

static struct slot *slot_for(const struct klfu_op *op)
{
	struct slot wanted = { .key = (const char *)(uintptr_t)op->key, .key_len = op->key_len };
	struct slot **found = tfind(&wanted, &slots, compare), *slot = found ? *found : NULL;

	if (!slot) {
		slot = malloc(sizeof(*slot) + wanted.key_len);
		*slot = wanted;
		slot->key = memcpy(slot + 1, wanted.key, wanted.key_len);
		tsearch(slot, &slots, compare);
	}
	if (slot->deadline && slot->deadline <= now_ns())
		drop_value(slot);
	return slot;
}

static uint64_t next_version(void)
{
	return last_version += 2 * KLFU_VERSION_STALE;
}

static int describe(const struct slot *slot, struct klfu_op *op)
{
	if (op->flags & KLFU_F_META) {
		op->version = slot->version;
		op->ttl_ns = left_until(slot->deadline);
		op->tag = slot->tag;
	}
	return 0;
}

static int get(const struct slot *slot, struct klfu_op *op)
{
	if (!slot->value)
		return -ENOENT;
	op->found_len = slot->value_len;
	describe(slot, op);
	if (op->flags & KLFU_F_NO_VALUE)
		return 0;
	if (op->value_len < slot->value_len)
		return -ERANGE;
	memcpy((void *)(uintptr_t)op->value, slot->value, slot->value_len);
	return 0;
}

static int retime(struct slot *slot, struct klfu_op *op)
{
	if (!(op->flags & KLFU_F_KEEP_TTL))
		slot->deadline = op->ttl_ns ? now_ns() + op->ttl_ns : 0;
	return describe(slot, op);
}

static int store(struct slot *slot, struct klfu_op *op)
{
	drop_value(slot);
	slot->value = memcpy(malloc(op->value_len), (void *)(uintptr_t)op->value, op->value_len);
	slot->value_len = op->value_len;
	slot->tag = op->tag;
	slot->version = next_version() | (op->flags & KLFU_F_STALE ? KLFU_VERSION_STALE : 0);
	slot->token = 0;
	return retime(slot, op);
}

static int erase(struct slot *slot)
{
	int err = slot->value ? 0 : -ENOENT;

	drop_value(slot);
	slot->token = 0;
	return err;
}

/* The server asks for a refresh only of what it has found to be due. A wait takes no time. */
static int lease(struct slot *slot, struct klfu_op *op)
{
	bool held = slot->token && slot->lease_deadline > now_ns() + op->wait_ns;

	if (slot->value && !op->number)
		return get(slot, op);
	if (!held) {
		slot->token = next_version();
		slot->lease_deadline = now_ns() + op->ttl_ns;
	}
	if (slot->value) {
		op->number = held ? -EINPROGRESS : (int64_t)slot->token;
		return get(slot, op);
	}
	op->version = slot->token;
	if (held)
		op->ttl_ns = left_until(slot->lease_deadline);
	return held ? -EINPROGRESS : -ENOENT;
}

static int check_version(const struct slot *slot, const struct klfu_op *op)
{
	return !slot->value ? -ENOENT : slot->version == op->version ? 0 : -ESTALE;
}

static int run(struct slot *slot, struct klfu_op *op)
{
	bool has_token = slot->token && slot->token == op->version;

	switch (op->opcode) {
	case KLFU_OP_GET:
		return get(slot, op);
	case KLFU_OP_SET:
		return store(slot, op);
	case KLFU_OP_ADD:
		return slot->value ? -EEXIST : store(slot, op);
	case KLFU_OP_REPLACE:
		return slot->value ? store(slot, op) : -ENOENT;
	case KLFU_OP_CAS:
		return check_version(slot, op) ?: store(slot, op);
	case KLFU_OP_DELETE:
		return erase(slot);
	case KLFU_OP_CAD:
		return check_version(slot, op) ?: erase(slot);
	case KLFU_OP_TOUCH:
		return slot->value ? retime(slot, op) : -ENOENT;
	case KLFU_OP_LEASE:
		return lease(slot, op);
	case KLFU_OP_FILL:
		return has_token ? store(slot, op) : -ESTALE;
	case KLFU_OP_ABANDON:
		slot->token = has_token ? 0 : slot->token;
		return has_token ? 0 : -ESTALE;
	default:
		abort();
	}
}

/* What the module would call malformed is a fault of the server's. */
int klfu_exec(struct klfu *cache, struct klfu_op *op)
{
	if (!op->key_len || op->key_len > KLFU_KEY_MAX || op->value_len > KLFU_VALUE_MAX ||
	    op->ttl_ns < 0 || op->ttl_ns > KLFU_DURATION_MAX)
		abort();
	pthread_mutex_lock(&lock);
	op->result = run(slot_for(op), op);
	pthread_mutex_unlock(&lock);
	return op->result;
}

int klfu_batch(struct klfu *cache, struct klfu_op *ops, size_t count)
{
	for (size_t i = 0; i < count; i++)
		klfu_exec(cache, &ops[i]);
	return 0;
}

static int on_key(enum klfu_opcode opcode, const void *key, size_t key_len, uint64_t version)
{
	struct klfu_op op;

	klfu_op_init(&op, opcode, key, key_len, NULL, 0);
	op.version = version;
	return klfu_exec(NULL, &op);
}

int klfu_delete(struct klfu *cache, const void *key, size_t key_len)
{
	return on_key(KLFU_OP_DELETE, key, key_len, 0);
}

int klfu_cad(struct klfu *cache, const void *key, size_t key_len, uint64_t version)
{
	return on_key(KLFU_OP_CAD, key, key_len, version);
}

int klfu_abandon(struct klfu *cache, const void *key, size_t key_len, uint64_t token)
{
	return on_key(KLFU_OP_ABANDON, key, key_len, token);
}

int klfu_clear(struct klfu *cache, const void *prefix, size_t prefix_len)
{
	pthread_mutex_lock(&lock);
	tdestroy(slots, free_slot);
	slots = NULL;
	pthread_mutex_unlock(&lock);
	return 0;
}

void mock_rewind(void)
{
	klfu_clear(NULL, NULL, 0);
	last_version = 0;
	frozen = true;
}

int klfu_get_info(struct klfu *cache, struct klfu_info *info, size_t size)
{
	memset(info, 0, size);
	return 0;
}

int klfu_get_stats(struct klfu *cache, struct klfu_stats *stats, size_t size)
{
	memset(stats, 0, size);
	return 0;
}

int klfu_reset_stats(struct klfu *cache)
{
	return 0;
}

struct klfu *cli_open(const char *name, unsigned int flags)
{
	return (struct klfu *)&slots;
}

void klfu_close(struct klfu *cache)
{
}
