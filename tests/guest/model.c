// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 arm64 debug */
/*
 * Seeded random operations, by every route, against a naive model. A roomy cache must agree with it
 * exactly. A tight one may forget an entry at any moment, and may differ in nothing else.
 */
#include "lib/route.h"

#define NR_KEYS 84 /* every string of one to three of four letters */
#define VALUE_LIMIT 6000

struct entry {
	char key[3];
	size_t key_len;
	bool present, mortal;
	char value[VALUE_LIMIT];
	uint32_t value_len, cost, tag;
	uint64_t version, old_version;
	uint64_t token, old_token;
};

static struct entry model[NR_KEYS];
static struct klfu *cache;
static bool forgetful;

static void make_keys(void)
{
	memset(model, 0, sizeof(model));
	for (int i = 0; i < NR_KEYS; i++)
		for (int n = i + 1; n; n = (n - 1) / 4)
			model[i].key[model[i].key_len++] = "\0ab\xff"[(n - 1) % 4];
}

static void void_lease(struct entry *entry)
{
	entry->old_token = entry->token ?: entry->old_token;
	entry->token = 0;
}

static uint32_t random_value(char *value)
{
	uint32_t len = rnd_below(one_in(16) ? VALUE_LIMIT : 80);

	if (one_in(3))
		return sprintf(value, "%d", (int)rnd_below(2000) - 1000);
	/* No digits, so never a counter. */
	for (uint32_t i = 0, start = rnd(); i < len; i++)
		value[i] = (start + i) | 0x40;
	return len;
}

static bool is_read(const struct klfu_op *op)
{
	return op->opcode == KLFU_OP_GET || op->opcode == KLFU_OP_LEASE;
}

static struct klfu_op random_op(const struct entry *entry, char *buffer)
{
	static const uint16_t lifetimes[] = { 0, KLFU_F_TTL, KLFU_F_KEEP_TTL };
	static const uint16_t reads[] = { 0, 0, KLFU_F_META, KLFU_F_PEEK,
					  KLFU_F_META | KLFU_F_NO_VALUE };
	enum klfu_opcode opcode = one_in(3) ? KLFU_OP_GET : 1 + rnd_below(KLFU_OP_ABANDON);
	struct klfu_op op;

	klfu_op_init(&op, opcode, entry->key, entry->key_len, buffer,
		     one_in(8) ? rnd_below(80) : VALUE_LIMIT);
	op.version = (one_in(3) ? entry->old_version : entry->version) ?: 1ULL << 63;
	if (opcode == KLFU_OP_FILL || opcode == KLFU_OP_ABANDON)
		op.version = (one_in(3) ? entry->old_token : entry->token) ?: 1ULL << 63;
	op.ttl_ns = opcode == KLFU_OP_LEASE || one_in(2) ? HOUR : 0;
	op.cost = rnd_below(4);
	op.tag = one_in(2) ? 0 : rnd();
	op.number = (int)rnd_below(200) - 100;

	if (opcode == KLFU_OP_GET) {
		op.flags = reads[rnd_below(ARRAY_SIZE(reads))];
	} else if (opcode == KLFU_OP_LEASE) {
		op.flags = KLFU_F_META;
	} else if (opcode != KLFU_OP_DELETE && opcode != KLFU_OP_CAD && opcode != KLFU_OP_ABANDON) {
		op.flags = KLFU_F_META | lifetimes[rnd_below(opcode == KLFU_OP_INCR ? 2 : 3)];
		op.value_len = random_value(buffer);
	}
	return op;
}

static bool parse_counter(const struct entry *entry, long long *number)
{
	char text[24] = "";

	if (!entry->value_len || entry->value[0] & 0x40)
		return false;
	*number = atoll(memcpy(text, entry->value, entry->value_len));
	return true;
}

static int expected_result(const struct entry *entry, const struct klfu_op *op)
{
	long long number;

	switch (op->opcode) {
	case KLFU_OP_LEASE:
	case KLFU_OP_GET:
		if (!entry->present)
			return op->opcode == KLFU_OP_LEASE && entry->token ? -EINPROGRESS : -ENOENT;
		return op->value_len >= entry->value_len || op->flags & KLFU_F_NO_VALUE ? 0 :
											  -ERANGE;
	case KLFU_OP_SET:
		return 0;
	case KLFU_OP_ADD:
		return entry->present ? -EEXIST : 0;
	case KLFU_OP_CAS:
	case KLFU_OP_CAD:
		return !entry->present ? -ENOENT : op->version == entry->version ? 0 : -ESTALE;
	case KLFU_OP_INCR:
		return !entry->present || parse_counter(entry, &number) ? 0 : -EDOM;
	case KLFU_OP_FILL:
	case KLFU_OP_ABANDON:
		return op->version == entry->token ? 0 : -ESTALE;
	default:
		return entry->present ? 0 : -ENOENT;
	}
}

static void apply_lifetime(struct entry *entry, const struct klfu_op *op)
{
	if (!entry->present || !(op->flags & KLFU_F_KEEP_TTL))
		entry->mortal = op->flags & KLFU_F_TTL && op->ttl_ns;
}

static void apply_attributes(struct entry *entry, const struct klfu_op *op)
{
	apply_lifetime(entry, op);
	entry->cost = op->cost ?: 1;
	entry->tag = op->tag;
}

static void apply_version(struct entry *entry, uint64_t version)
{
	CHECK(version && version != entry->version && version != entry->old_version);
	entry->old_version = entry->version;
	entry->version = version;
	entry->present = true;
	void_lease(entry);
}

static void apply_incr(struct entry *entry, const struct klfu_op *op, const struct klfu_op *reply)
{
	long long sum = 0;

	if (entry->present)
		parse_counter(entry, &sum);
	else
		apply_attributes(entry, op);
	sum += op->number;
	entry->value_len = sprintf(entry->value, "%lld", sum);
	apply_version(entry, reply->version);
}

static void apply(struct entry *entry, const struct klfu_op *op, const struct klfu_op *reply)
{
	if (op->opcode == KLFU_OP_LEASE && reply->result == -ENOENT)
		entry->token = reply->version;
	/* A delete says that the source has changed, whether or not it found the key. */
	if (op->opcode == KLFU_OP_DELETE)
		void_lease(entry);
	if (reply->result || is_read(op))
		return;

	switch (op->opcode) {
	case KLFU_OP_DELETE:
	case KLFU_OP_CAD:
		entry->present = false;
		break;
	case KLFU_OP_ABANDON:
		void_lease(entry);
		break;
	case KLFU_OP_TOUCH:
		apply_lifetime(entry, op);
		break;
	case KLFU_OP_INCR:
		apply_incr(entry, op, reply);
		break;
	default:
		entry->value_len = op->value_len;
		memcpy(entry->value, (void *)(uintptr_t)op->value, op->value_len);
		apply_attributes(entry, op);
		apply_version(entry, reply->version);
	}
}

/* Run the operation on the model, and name the first reply that is not the model's. */
static const char *disagreement(struct entry *entry, const struct klfu_op *op,
				const struct klfu_op *reply)
{
	bool has_entry = !reply->result || reply->result == -ERANGE;
	long long number;

	if (reply->result != expected_result(entry, op))
		return "result";
	apply(entry, op, reply);
	if (!has_entry)
		return NULL;
	if (is_read(op) && reply->found_len != entry->value_len)
		return "length";
	if (is_read(op) && !reply->result && !(op->flags & KLFU_F_NO_VALUE) &&
	    memcmp((void *)(uintptr_t)op->value, entry->value, entry->value_len))
		return "value";
	if (op->opcode == KLFU_OP_INCR && parse_counter(entry, &number) && reply->number != number)
		return "sum";
	if (!(op->flags & KLFU_F_META))
		return NULL;
	if (reply->version != entry->version)
		return "version";
	if (reply->cost != entry->cost || reply->tag != entry->tag)
		return "cost or tag";
	if (reply->ttl_ns < 0 || reply->ttl_ns > HOUR + RESOLUTION ||
	    !reply->ttl_ns == entry->mortal)
		return "lifetime";
	return NULL;
}

static void step_on_key(long long step)
{
	static char buffer[VALUE_LIMIT];
	static struct entry forgotten;
	struct entry *entry = &model[rnd_below(1 + rnd_below(NR_KEYS))];
	struct klfu_op op = random_op(entry, buffer), reply = op;
	int route = rnd_below(NR_ROUTES), result = exec_by(route, cache, &reply);
	const char *wrong;

	CHECK_EQ(reply.result, result);
	if (forgetful) {
		forgotten = *entry;
		forgotten.present = false;
	}
	wrong = disagreement(entry, &op, &reply);
	if (wrong && forgetful && !disagreement(&forgotten, &op, &reply))
		*entry = forgotten;
	else if (wrong)
		FAIL("step %lld: opcode %d, flags %#x, route %d, key %td gave %d and the wrong %s",
		     step, op.opcode, op.flags, route, entry - model, result, wrong);
}

static bool has_prefix(const struct entry *entry, const void *prefix, size_t len)
{
	return entry->key_len >= len && !memcmp(entry->key, prefix, len);
}

static void clear_some(void)
{
	const struct entry *like = &model[rnd_below(NR_KEYS)];
	size_t len = rnd_below(like->key_len + 1);

	OK(klfu_clear(cache, like->key, len));
	for (struct entry *entry = model; entry < model + NR_KEYS; entry++) {
		if (has_prefix(entry, like->key, len)) {
			entry->present = false;
			void_lease(entry);
		}
	}
}

static struct entry *entry_of(const struct klfu_record *record)
{
	for (struct entry *entry = model; entry < model + NR_KEYS; entry++)
		if (entry->key_len == record->key_len &&
		    has_prefix(entry, klfu_record_key(record), record->key_len))
			return entry;
	FAIL("the walk found a key that nobody set");
}

static void compare_contents(void)
{
	struct klfu_stats totals = settled(cache);
	const struct klfu_record *record;
	bool seen[NR_KEYS] = {};
	struct klfu_iter *iter;

	CHECK_LE(totals.cost, info(cache).capacity);
	OK(klfu_iter_open(cache, NULL, 0, KLFU_SCAN_VALUES, &iter));
	while (OK(klfu_iter_next(iter, &record))) {
		const struct entry *entry = entry_of(record);

		CHECK(entry->present && !seen[entry - model]);
		seen[entry - model] = true;
		CHECK_EQ(record->version, entry->version);
		CHECK_EQ(record->value_len, entry->value_len);
		CHECK(!memcmp(klfu_record_value(record), entry->value, entry->value_len));
		totals.entries--;
		totals.cost -= entry->cost;
	}
	klfu_iter_close(iter);
	CHECK_EQ(totals.entries, 0);
	CHECK_EQ(totals.cost, 0);
	for (int i = 0; i < NR_KEYS; i++) {
		CHECK(forgetful || model[i].present == seen[i]);
		model[i].present = seen[i];
	}
}

static void run_against_model(uint64_t capacity, long long steps)
{
	for (int policy = 0; policy < NR_POLICIES; policy++) {
		context("policy %d", policy);
		make_keys();
		cache = CACHE(COST(capacity), .policy = policy);
		for (long long step = 0; step < steps; step++) {
			if (one_in(300))
				clear_some();
			else if (one_in(300))
				compare_contents();
			else if (forgetful && one_in(500))
				OK(klfu_resize(cache, 3 + rnd_below(2 * capacity), 0));
			else
				step_on_key(step);
		}
		compare_contents();
		klfu_close(cache);
	}
	tally("operations compared with the model", NR_POLICIES * steps);
}

TEST(roomy_cache_agrees_with_the_model)
{
	run_against_model(10000, effort(10000));
}

TEST(tight_cache_differs_only_by_forgetting)
{
	forgetful = true;
	run_against_model(30, effort(10000));
}
