// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 arm64 debug */
/*
 * Seeded random operations, in bursts by every front end, against a naive model. A roomy cache must
 * agree with it exactly. A tight one may forget an entry at any moment, and may differ in nothing
 * else.
 */
#include <sys/mman.h>

#ifndef NO_LIBBPF
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#endif

#include "bpf/model.h"
#include "lib/kfuncs.h"
#include "lib/relay.h"
#include "lib/route.h"

#define NAME "model"
#define LETTERS "\0ab\xff"
/* Every string of one to three of the letters, or of one to six. */
#define FEW_KEYS 84
#define MANY_KEYS 5460
#define POOL_STARTS 65536
#define NR_LABELS 7
/* A load with labels is void once so many clears by label have come after its lease. */
#define CLEARS_KEPT 1024

struct entry {
	char key[KEY_LIMIT];
	uint8_t key_len;
	bool present, mortal, is_counter;
	/* Its lifetime, cost and tag depend on whether the entry before it had been forgotten. */
	bool vague;
	/* Likewise it may have more labels than these. A set of labels has a bit for each. */
	bool vague_labels;
	uint8_t labels, cleared_since_lease;
	uint32_t value_len, cost, tag, clears_since_lease;
	const char *bytes; /* in the pool, unless it is a counter */
	char digits[24];
	/* The version is 0 after a write that does not tell it, until a read does. */
	uint64_t version, old_version;
	uint64_t token, old_token;
};

struct request {
	struct entry *entry;
	struct klfu_op op;
	char buffer[VALUE_LIMIT];
	uint8_t labels[KLFU_LABEL_LIST_MAX];
};

/* The kernel API and the kfuncs have fewer operations, and tell less. */
struct front_end {
	const char *name;
	void (*run)(struct klfu_op *ops, int count);
	const char *opcodes;
	bool in_kernel, cannot_sleep;
	long long requests, refusals;
};

static struct entry model[MANY_KEYS];
static int nr_keys;
static bool forgetful, counts_costs;
/* Values are stretches of this. It has no digits, so none of them is a counter. */
static char pool[POOL_STARTS + VALUE_LIMIT];

/* A label is this much of the start of the pool. */
static const uint8_t label_lens[NR_LABELS] = { 1, 2, 11, 12, 27, 100, KLFU_LABEL_MAX };

static struct klfu *cache, *mapped;
static int relay;

#define for_each_label(at, list) for (const uint8_t *at = (list); *at; at += 1 + *at)

static const uint8_t *label_list(const struct klfu_op *op)
{
	return op->flags & KLFU_F_LABELS ? (void *)(uintptr_t)op->labels : (void *)"";
}

static uint8_t label_bit(const void *label, uint8_t len)
{
	const uint8_t *known = memchr(label_lens, len, NR_LABELS);

	CHECK(known && !memcmp(label, pool, len));
	return 1 << (known - label_lens);
}

static uint8_t label_set(const uint8_t *list)
{
	uint8_t labels = 0;

	for_each_label(at, list)
		labels |= label_bit(at + 1, *at);
	return labels;
}

static void run_by_ioctl(struct klfu_op *ops, int count)
{
	for (struct klfu_op *op = ops; op < ops + count; op++) {
		int result = klfu_exec(cache, op);

		CHECK_EQ(op->result, result);
	}
}

static void run_by_batch(struct klfu_op *ops, int count)
{
	OK(klfu_batch(cache, ops, count));
}

/* The library answers a batch of gets from the mapping too, and only a batch takes any flags. */
static void run_by_mapping(struct klfu_op *ops, int count)
{
	for (int i = 0; i < count; i++)
		exec_by(ops[i].flags ? BY_BATCH : BY_MAPPING, mapped, &ops[i]);
}

#ifndef NO_LIBURING
static void run_by_uring(struct klfu_op *ops, int count)
{
	for (struct klfu_op *op = ops; op < ops + count; op++) {
		int result = exec_by(BY_URING, cache, op);

		CHECK_EQ(op->result, result);
	}
}
#endif

static void run_by_module(struct klfu_op *ops, int count)
{
	relay_ops(relay, ops, count, 0);
}

static void run_by_atomic_module(struct klfu_op *ops, int count)
{
	relay_ops(relay, ops, count, RELAY_ATOMIC);
}

#ifndef NO_LIBBPF
extern const char _binary_model_bpf_o_start[], _binary_model_bpf_o_end[];

static struct burst *burst;
static int programs[3];

static void load_programs(void)
{
	const char *image = _binary_model_bpf_o_start;
	struct bpf_object *object;

	object = bpf_object__open_mem(image, _binary_model_bpf_o_end - image, NULL);
	CHECK(object);
	OK(bpf_object__load(object));
	programs[0] = bpf_program__fd(bpf_object__find_program_by_name(object, "from_xdp"));
	programs[1] = bpf_program__fd(bpf_object__find_program_by_name(object, "from_tc"));
	programs[2] = bpf_program__fd(bpf_object__find_program_by_name(object, "from_a_task"));
	burst = mmap(NULL, sizeof(*burst), PROT_READ | PROT_WRITE, MAP_SHARED,
		     bpf_object__find_map_fd_by_name(object, "bursts"), 0);
	CHECK(burst != MAP_FAILED);
	strcpy(burst->opts.cache, NAME);
}

static void fill_slot(struct slot *slot, const struct klfu_op *op)
{
	char *end = slot->value + op->value_len;
	uint8_t *label_len = slot->item.label_len;

	slot->op = *op;
	slot->item = (struct bpf_klfu_item){ .version = op->version, .value_len = op->value_len };
	memcpy(slot->key, (void *)(uintptr_t)op->key, KEY_LIMIT);
	if (op->opcode != KLFU_OP_GET)
		memcpy(slot->value, (void *)(uintptr_t)op->value, op->value_len);
	for_each_label(at, label_list(op)) {
		end = mempcpy(end, at + 1, *at);
		*label_len++ = *at;
	}
}

static void read_slot(const struct slot *slot, struct klfu_op *op)
{
	*op = slot->op;
	if (op->result < 0)
		return;
	if (op->opcode == RELAY_OP_CLEAR_LABEL) {
		op->number = op->result;
		op->result = 0;
	} else if (op->opcode == KLFU_OP_GET) {
		CHECK_LE(op->result, op->value_len);
		CHECK(!op->flags || slot->item.value_len == (uint32_t)op->result);
		op->version = slot->item.version;
		op->found_len = op->result;
		op->result = 0;
		memcpy((void *)(uintptr_t)op->value, slot->value, op->found_len);
	}
}

static void run_by_bpf(struct klfu_op *ops, int count)
{
	int program = rnd_below(ARRAY_SIZE(programs));
	char packet[64] = {};

	LIBBPF_OPTS(bpf_test_run_opts, run);

	if (program < 2) {
		run.data_in = packet;
		run.data_size_in = sizeof(packet);
	}
	burst->count = count;
	for (int i = 0; i < count; i++)
		fill_slot(&burst->slots[i], &ops[i]);
	OK(bpf_prog_test_run_opts(programs[program], &run));
	CHECK_EQ(run.retval, count);
	for (int i = 0; i < count; i++)
		read_slot(&burst->slots[i], &ops[i]);
}
#endif

static const char every_opcode[] = { KLFU_OP_GET,
				     KLFU_OP_SET,
				     KLFU_OP_ADD,
				     KLFU_OP_REPLACE,
				     KLFU_OP_CAS,
				     KLFU_OP_CAD,
				     KLFU_OP_TOUCH,
				     KLFU_OP_INCR,
				     KLFU_OP_LEASE,
				     KLFU_OP_FILL,
				     KLFU_OP_ABANDON,
				     KLFU_OP_DELETE,
				     0 };
static const char only_gets[] = { KLFU_OP_GET, 0 };
static const char module_opcodes[] = { KLFU_OP_SET,    KLFU_OP_ADD,   KLFU_OP_CAS,
				       KLFU_OP_DELETE, KLFU_OP_TOUCH, KLFU_OP_INCR,
				       KLFU_OP_CAD,    RELAY_OP_LOAD, 0 };

static struct front_end front_ends[] = {
	{ .name = "ioctl", .run = run_by_ioctl, .opcodes = every_opcode },
	{ .name = "batch", .run = run_by_batch, .opcodes = every_opcode },
	{ .name = "the mapping", .run = run_by_mapping, .opcodes = only_gets },
#ifndef NO_LIBURING
	{ .name = "io_uring", .run = run_by_uring, .opcodes = every_opcode },
#endif
	{ .name = "the kernel API",
	  .run = run_by_module,
	  .opcodes = module_opcodes,
	  .in_kernel = true },
	{ .name = "the kernel API, atomically",
	  .run = run_by_atomic_module,
	  .opcodes = module_opcodes,
	  .in_kernel = true,
	  .cannot_sleep = true },
#ifndef NO_LIBBPF
	/* Last, since some kernels go without. */
	{ .name = "BPF",
	  .run = run_by_bpf,
	  .opcodes = (const char[]){ KLFU_OP_SET, KLFU_OP_SET, KLFU_OP_ADD, KLFU_OP_CAS,
				     KLFU_OP_TOUCH, KLFU_OP_INCR, KLFU_OP_DELETE, 0 },
	  .in_kernel = true,
	  .cannot_sleep = true },
#endif
};

static int nr_front_ends = ARRAY_SIZE(front_ends);
static struct front_end *front;

static bool front_is_bpf(void)
{
	return front->in_kernel && front->opcodes != module_opcodes;
}

static void make_keys(void)
{
	memset(model, 0, sizeof(model));
	for (int i = 0; i < nr_keys; i++)
		for (int n = i + 1; n; n = (n - 1) / 4)
			model[i].key[model[i].key_len++] = LETTERS[(n - 1) % 4];
}

static const char *value_of(const struct entry *entry)
{
	return entry->is_counter ? entry->digits : entry->bytes;
}

static void void_lease(struct entry *entry)
{
	entry->old_token = entry->token ?: entry->old_token;
	entry->token = 0;
}

static void choose_value(struct klfu_op *op, char *buffer)
{
	if (one_in(3)) {
		op->value_len = sprintf(buffer, "%d", (int)rnd_below(2000) - 1000);
		return;
	}
	op->value = (uintptr_t)(pool + rnd_below(POOL_STARTS));
	op->value_len = rnd_below(!one_in(16) ? 80 : one_in(8) ? VALUE_LIMIT : 3000);
}

/* The same label may come twice. */
static void choose_labels(struct klfu_op *op, uint8_t *list)
{
	op->flags |= KLFU_F_LABELS;
	op->labels = (uintptr_t)list;
	for (int count = rnd_below(KLFU_MAX_LABELS + 1); count--; list += 1 + *list) {
		*list = label_lens[rnd_below(NR_LABELS)];
		memcpy(list + 1, pool, *list);
	}
	*list = 0;
}

static bool is_read(const struct klfu_op *op)
{
	return op->opcode == KLFU_OP_GET || op->opcode == KLFU_OP_LEASE;
}

/* Take out what the front end has no way to say. */
static void fit_to_kernel(struct klfu_op *op)
{
	op->tag = 0;
	if (op->opcode == KLFU_OP_GET) {
		op->flags &= front_is_bpf() ? KLFU_F_META : ~KLFU_F_NO_VALUE;
		return;
	}
	op->flags &= ~KLFU_F_META;
	if (op->opcode == KLFU_OP_TOUCH || op->opcode == KLFU_OP_INCR)
		op->flags = KLFU_F_TTL;
	else if (front_is_bpf())
		op->flags = KLFU_F_TTL | (op->flags & KLFU_F_LABELS);
	if (op->opcode == KLFU_OP_INCR)
		op->cost = 0;
}

static void choose_request(struct request *request)
{
	static const uint16_t lifetimes[] = { 0, KLFU_F_TTL, KLFU_F_KEEP_TTL };
	static const uint16_t reads[] = { 0, 0, KLFU_F_META, KLFU_F_PEEK,
					  KLFU_F_META | KLFU_F_NO_VALUE };
	int opcode = one_in(3) ? KLFU_OP_GET : front->opcodes[rnd_below(strlen(front->opcodes))];
	struct entry *entry = &model[rnd_below(1 + rnd_below(nr_keys))];
	struct klfu_op *op = &request->op;

	request->entry = entry;
	if (front->in_kernel && one_in(20 + nr_keys / 8)) {
		klfu_op_init(op, RELAY_OP_CLEAR_LABEL, entry->key, entry->key_len, pool,
			     label_lens[rnd_below(NR_LABELS)]);
		return;
	}
	klfu_op_init(op, opcode, entry->key, entry->key_len, request->buffer, 0);
	op->version = (one_in(3) ? entry->old_version : entry->version) ?: 1ULL << 63;
	if (opcode == KLFU_OP_FILL || opcode == KLFU_OP_ABANDON)
		op->version = (one_in(3) ? entry->old_token : entry->token) ?: 1ULL << 63;
	op->ttl_ns = opcode == KLFU_OP_LEASE || one_in(2) ? HOUR : 0;

	if (is_read(op)) {
		op->flags = opcode == KLFU_OP_LEASE ? KLFU_F_META :
						      reads[rnd_below(ARRAY_SIZE(reads))];
		op->value_len = one_in(8) ? rnd_below(80) : VALUE_LIMIT;
	} else if (opcode != KLFU_OP_DELETE && opcode != KLFU_OP_CAD && opcode != KLFU_OP_ABANDON) {
		op->flags = KLFU_F_META | lifetimes[rnd_below(opcode == KLFU_OP_INCR ? 2 : 3)];
		op->cost = rnd_below(4);
		op->tag = one_in(2) ? 0 : rnd();
		op->number = (int)rnd_below(200) - 100;
		choose_value(op, request->buffer);
		if (opcode == KLFU_OP_CAS && !front->in_kernel && one_in(3))
			op->flags |= KLFU_F_KEEP_LABELS;
		else if (opcode != KLFU_OP_TOUCH && one_in(2))
			choose_labels(op, request->labels);
	}
	if (front->in_kernel)
		fit_to_kernel(op);
}

static bool brings_back_a_cleared_label(const struct entry *entry, const struct klfu_op *op)
{
	uint8_t cleared = entry->clears_since_lease > CLEARS_KEPT ? ~0 : entry->cleared_since_lease;

	return op->opcode == KLFU_OP_FILL && op->version == entry->token &&
	       label_set(label_list(op)) & cleared;
}

static int expected_result(const struct entry *entry, const struct klfu_op *op)
{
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
	case RELAY_OP_LOAD:
		return entry->present ? -EEXIST : entry->token ? -EINPROGRESS : 0;
	case KLFU_OP_CAS:
	case KLFU_OP_CAD:
		return !entry->present ? -ENOENT : op->version == entry->version ? 0 : -ESTALE;
	case KLFU_OP_INCR:
		return !entry->present || entry->is_counter ? 0 : -EDOM;
	case KLFU_OP_FILL:
	case KLFU_OP_ABANDON:
		return op->version == entry->token && !brings_back_a_cleared_label(entry, op) ?
			       0 :
			       -ESTALE;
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
	entry->vague = entry->present && op->flags & KLFU_F_KEEP_TTL &&
		       (entry->vague || (forgetful && front->in_kernel));
	apply_lifetime(entry, op);
	entry->cost = op->cost ?: 1;
	entry->tag = op->tag;
	if (op->flags & KLFU_F_KEEP_LABELS)
		return;
	entry->labels = label_set(label_list(op));
	entry->vague_labels = false;
}

static void apply_write(struct entry *entry)
{
	entry->old_version = entry->version ?: entry->old_version;
	entry->version = 0;
	entry->present = true;
	void_lease(entry);
}

static void apply_value(struct entry *entry, const struct klfu_op *op)
{
	entry->bytes = (const char *)(uintptr_t)op->value;
	entry->value_len = op->value_len;
	entry->is_counter = !(*entry->bytes & 0x40);
	if (entry->is_counter)
		strcpy(entry->digits, entry->bytes);
	apply_attributes(entry, op);
	apply_write(entry);
}

static void apply_incr(struct entry *entry, const struct klfu_op *op)
{
	long long sum = entry->present ? atoll(entry->digits) : 0;

	if (!entry->present) {
		apply_attributes(entry, op);
	} else if (!sum && forgetful) {
		entry->vague |= front->in_kernel;
		entry->labels &= label_set(label_list(op));
		entry->vague_labels = true;
	}
	entry->value_len = sprintf(entry->digits, "%lld", sum + op->number);
	entry->is_counter = true;
	apply_write(entry);
}

static void apply(struct entry *entry, const struct klfu_op *op, const struct klfu_op *reply)
{
	if (op->opcode == KLFU_OP_LEASE && reply->result == -ENOENT) {
		entry->token = reply->version;
		entry->cleared_since_lease = 0;
		entry->clears_since_lease = 0;
	}
	/* A delete says that the source has changed, whether or not it found the key. */
	if (op->opcode == KLFU_OP_DELETE || brings_back_a_cleared_label(entry, op))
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
		apply_incr(entry, op);
		break;
	default:
		apply_value(entry, op);
	}
}

/* The first sight of a version shows only that it is new. */
static bool is_version_of(struct entry *entry, uint64_t version)
{
	if (!entry->version && version != entry->old_version)
		entry->version = version;
	return version && version == entry->version;
}

static const char *wrong_in_load(struct entry *entry, const struct klfu_op *reply)
{
	if (reply->found_len != entry->value_len)
		return "length";
	if (reply->number != relay_digest(value_of(entry), entry->value_len))
		return "value";
	/* A value that is refused memory would be returned unstored, but here none is. */
	return is_version_of(entry, reply->version) ? NULL : "version";
}

/* Run the operation on the model, and name the first reply that is not the model's. */
static const char *disagreement(struct entry *entry, const struct klfu_op *op,
				const struct klfu_op *reply)
{
	if (reply->result != expected_result(entry, op))
		return "result";
	apply(entry, op, reply);
	if (op->opcode == RELAY_OP_LOAD && reply->result != -EINPROGRESS)
		return wrong_in_load(entry, reply);
	if (reply->result && (reply->result != -ERANGE || front->in_kernel))
		return NULL;
	if (is_read(op) && reply->found_len != entry->value_len)
		return "length";
	if (is_read(op) && !reply->result && !(op->flags & KLFU_F_NO_VALUE) &&
	    memcmp((void *)(uintptr_t)op->value, value_of(entry), entry->value_len))
		return "value";
	if (op->opcode == KLFU_OP_INCR && reply->number != atoll(entry->digits))
		return "sum";
	if (!(op->flags & KLFU_F_META))
		return NULL;
	if (!is_version_of(entry, reply->version))
		return "version";
	if (front->in_kernel || entry->vague)
		return NULL;
	if ((counts_costs && reply->cost != entry->cost) || reply->tag != entry->tag)
		return "cost or tag";
	if (reply->ttl_ns < 0 || reply->ttl_ns > HOUR + RESOLUTION ||
	    !reply->ttl_ns == entry->mortal)
		return "lifetime";
	return NULL;
}

/* A writer that cannot sleep may be turned away, and a set then takes the old value with it. */
static bool apply_refusal(struct entry *entry, const struct klfu_op *op, int result)
{
	if (!front->cannot_sleep || (result != -EBUSY && result != -ENOMEM) || is_read(op) ||
	    op->opcode == KLFU_OP_DELETE || op->opcode == RELAY_OP_LOAD)
		return false;
	if (op->opcode == KLFU_OP_SET) {
		entry->present = false;
		void_lease(entry);
	}
	front->refusals++;
	return true;
}

static void apply_clear_label(uint8_t len, long long count)
{
	uint8_t label = label_bit(pool, len);
	long long expected = 0;

	for (struct entry *entry = model; entry < model + nr_keys; entry++) {
		entry->cleared_since_lease |= label;
		entry->clears_since_lease++;
		if (entry->present && entry->labels & label) {
			entry->present = false;
			expected++;
		}
	}
	if (!forgetful)
		CHECK_EQ(count, expected);
}

static void check_reply(const struct request *request, const struct klfu_op *reply)
{
	struct entry *entry = request->entry, forgotten = *entry;
	const struct klfu_op *op = &request->op;
	const char *wrong;

	front->requests++;
	if (op->opcode == RELAY_OP_CLEAR_LABEL) {
		CHECK_EQ(reply->result, 0);
		apply_clear_label(op->value_len, reply->number);
		return;
	}
	if (apply_refusal(entry, op, reply->result))
		return;
	forgotten.present = false;
	wrong = disagreement(entry, op, reply);
	if (wrong && forgetful && !disagreement(&forgotten, op, reply))
		*entry = forgotten;
	else if (wrong)
		FAIL("request %lld by %s: opcode %d, flags %#x, key %td gave %d and the wrong %s",
		     front->requests, front->name, op->opcode, op->flags, entry - model,
		     reply->result, wrong);
}

static void run_burst(int count)
{
	static struct request requests[BURST_MAX];
	struct klfu_op replies[BURST_MAX];

	front = &front_ends[rnd_below(nr_front_ends)];
	for (int i = 0; i < count; i++) {
		choose_request(&requests[i]);
		replies[i] = requests[i].op;
	}
	front->run(replies, count);
	for (int i = 0; i < count; i++)
		check_reply(&requests[i], &replies[i]);
}

static bool has_prefix(const struct entry *entry, const void *prefix, size_t len)
{
	return entry->key_len >= len && !memcmp(entry->key, prefix, len);
}

static void clear_some(void)
{
	const struct entry *like = &model[rnd_below(nr_keys)];
	size_t len = rnd_below(like->key_len + 1);

	OK(klfu_clear(cache, like->key, len));
	for (struct entry *entry = model; entry < model + nr_keys; entry++) {
		if (has_prefix(entry, like->key, len)) {
			entry->present = false;
			void_lease(entry);
		}
	}
}

static void clear_a_label(void)
{
	uint8_t len = label_lens[rnd_below(NR_LABELS)];
	size_t count;

	OK(klfu_clear_label(cache, pool, len, &count));
	apply_clear_label(len, count);
}

static struct entry *entry_of(const struct klfu_record *record)
{
	const char *key = klfu_record_key(record), *letters = LETTERS;
	int number = 0;

	CHECK(record->key_len && record->key_len <= KEY_LIMIT);
	for (int i = record->key_len; i--;) {
		const char *letter = memchr(letters, key[i], 4);

		CHECK(letter);
		number = 4 * number + (letter - letters) + 1;
	}
	CHECK_LE(number, nr_keys);
	return &model[number - 1];
}

static void compare_contents(void)
{
	struct klfu_stats totals = settled(cache);
	const struct klfu_record *record;
	bool seen[MANY_KEYS] = {};
	struct klfu_iter *iter;

	CHECK_LE(totals.cost, info(cache).capacity);
	OK(klfu_iter_open(cache, NULL, 0, KLFU_SCAN_VALUES, &iter));
	while (OK(klfu_iter_next(iter, &record))) {
		struct entry *entry = entry_of(record);
		uint8_t labels;

		CHECK(entry->present && !seen[entry - model]);
		seen[entry - model] = true;
		CHECK(is_version_of(entry, record->version));
		CHECK_EQ(record->value_len, entry->value_len);
		CHECK(!memcmp(klfu_record_value(record), value_of(entry), entry->value_len));
		CHECK(!counts_costs || entry->vague || record->cost == entry->cost);
		labels = record->flags & KLFU_RECORD_LABELS ? label_set((void *)(record + 1)) : 0;
		CHECK_EQ(entry->vague_labels ? labels & entry->labels : labels, entry->labels);
		totals.entries--;
		totals.cost -= record->cost;
	}
	klfu_iter_close(iter);
	/* The drainer may yet evict to empty a chunk, but only from a cache that is short of bytes. */
	CHECK(!counts_costs || (!totals.entries && !totals.cost));
	for (int i = 0; i < nr_keys; i++) {
		CHECK(forgetful || model[i].present == seen[i]);
		model[i].present = seen[i];
	}
}

static void run_on_cache(uint64_t capacity, long long requests)
{
	/* A clear or a walk costs as much as a request for each key. */
	const uint32_t rarely = 20 + nr_keys / 4;
	const uint64_t least = counts_costs ? 3 : 128 * KIB;

	make_keys();
	while (requests) {
		int count = 1 + rnd_below(1 + rnd_below(BURST_MAX));

		count = count < requests ? count : requests;
		run_burst(count);
		requests -= count;
		if (one_in(rarely))
			clear_some();
		else if (one_in(rarely))
			clear_a_label();
		else if (one_in(rarely))
			compare_contents();
		else if (forgetful && one_in(2 * rarely))
			OK(klfu_resize(cache, least + rnd_below(2 * capacity), 0));
	}
	compare_contents();
}

static void tally_front_ends(void)
{
	long long requests = 0, refusals = 0;
	char what[64];

	for (front = front_ends; front < front_ends + nr_front_ends; front++) {
		requests += front->requests;
		refusals += front->refusals;
	}
	tally("requests compared with the model", requests);
	for (front = front_ends; front < front_ends + nr_front_ends; front++) {
		sprintf(what, "... by %s", front->name);
		tally(what, front->requests);
		/* Or a front end could pass by refusing every write. */
		CHECK_LE(front->refusals, 10 + front->requests / 20);
	}
	tally("... writes refused because they could not sleep", refusals);
}

/* A short run would be over before its gets had paid for a mapping. Peeks change nothing. */
static void earn_mapping(void)
{
	for (int i = 0; i < 2000; i++)
		CHECK_EQ(klfu_peek(mapped, STR("absent"), NULL, 0, NULL), -ENOENT);
}

static void run_against_model(int keys, struct klfu_config *config)
{
	long long mapped_hits = 0;

	nr_keys = keys;
	counts_costs = config->unit == KLFU_UNIT_COST;
	for (size_t i = 0; i < sizeof(pool); i++)
		pool[i] = rnd() | 0x40;
	load_relay();
#ifndef NO_LIBBPF
	if (kernel_has_kfuncs())
		load_programs();
	else
		nr_front_ends--;
#endif
	for (config->policy = 0; config->policy < NR_POLICIES; config->policy++) {
		context("policy %d", config->policy);
		mapped = create_cache(NAME, config);
		cache = open_cache(NAME, KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP);
		relay = open_relay();
		SYS(ioctl(relay, RELAY_OPEN, NAME));
		earn_mapping();
		run_on_cache(config->capacity, effort(25000));
		mapped_hits += stats(cache).mapped_hits;
		close(relay);
		klfu_close(cache);
		klfu_close(mapped);
		OK(klfu_destroy(NAME));
	}
	tally_front_ends();
	tally("... hits that the mapping served with no system call", mapped_hits);
	CHECK(mapped_hits);
}

TEST(roomy_cache_agrees_with_the_model)
{
	run_against_model(FEW_KEYS, CONFIG(COST(10000)));
}

TEST(partitioned_cache_agrees_with_the_model)
{
	run_against_model(MANY_KEYS, CONFIG(COST(1 << 30)));
}

TEST(tight_cache_differs_only_by_forgetting)
{
	forgetful = true;
	run_against_model(FEW_KEYS, CONFIG(COST(30)));
}

TEST(cache_short_of_bytes_differs_only_by_forgetting)
{
	forgetful = true;
	run_against_model(MANY_KEYS, CONFIG(BYTES(256 * KIB)));
}
