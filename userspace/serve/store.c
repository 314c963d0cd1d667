// SPDX-License-Identifier: MIT
#include "store.h"

#include <ctype.h>
#include <errno.h>
#include <time.h>

#define RELATIVE_EXPTIME_MAX (30 * 24 * 3600)

/* For a client that gives no limit: local loaders must not wait for ever on one that has died. */
#define LEASE_DEFAULT_NS (30 * KLFU_SEC)

/* An add holds the key's lease for so short a time that another can tell it from a load. */
#define LEASE_TO_ADD_NS (10 * KLFU_MSEC)

/* A step gives -EAGAIN if another writer came between. That must not hold up a thread for ever. */
#define RETRIES 1000

int64_t lifetime_of(int64_t exptime)
{
	struct timespec now;
	int64_t left;

	if (exptime < 0)
		return LIFETIME_OVER;
	if (exptime <= RELATIVE_EXPTIME_MAX)
		return exptime * KLFU_SEC;
	clock_gettime(CLOCK_REALTIME, &now);
	left = (exptime - now.tv_sec) * KLFU_SEC - now.tv_nsec;
	return left > 0 ? left : LIFETIME_OVER;
}

static void begin(struct klfu_op *op, enum klfu_opcode opcode, const struct request *request,
		  struct word value)
{
	klfu_op_init(op, opcode, request->key.text, request->key.len, value.text, value.len);
}

/* What has already expired meets a write's conditions like any value; commit() removes it. */
#define MOMENT_NS 1

static void set_lifetime(struct klfu_op *op, int64_t exptime)
{
	int64_t ttl_ns = lifetime_of(exptime);

	op->flags = (op->flags & ~KLFU_F_KEEP_TTL) | KLFU_F_TTL;
	op->ttl_ns = ttl_ns == LIFETIME_OVER ? MOMENT_NS : ttl_ns;
}

static void note_entry(const struct klfu_op *op, struct result *result)
{
	result->flags = op->tag;
	result->cost = op->cost;
	result->cas = op->version;
	result->ttl_ns = op->ttl_ns;
}

static int commit(struct store *store, const struct request *request, struct klfu_op *op,
		  struct result *result)
{
	bool expired = op->ttl_ns == MOMENT_NS;
	int err;

	op->flags |= KLFU_F_META;
	err = klfu_exec(store->cache, op);
	if (err)
		return err;
	note_entry(op, result);
	/* A coarse clock might not tick before the next request. */
	if (expired)
		klfu_cad(store->cache, request->key.text, request->key.len, op->version);
	return 0;
}

/* Reading */

static void describe_read(const struct request *request, struct klfu_op *op, struct word room,
			  unsigned int flags)
{
	begin(op, KLFU_OP_GET, request, room);
	op->flags = KLFU_F_META | flags;
}

static unsigned int read_flags(const struct request *request)
{
	return (request->options & (OPT_NO_USE | OPT_COUNTED) ? KLFU_F_PEEK : 0) |
	       (request->options & OPT_VALUE ? 0 : KLFU_F_NO_VALUE);
}

static int collect_read(const struct klfu_op *op, struct result *result)
{
	note_entry(op, result);
	result->value = (struct word){ (const char *)(uintptr_t)op->value, op->found_len };
	result->old_ttl_ns = op->ttl_ns;
	result->stale = op->version & KLFU_VERSION_STALE;
	return op->result;
}

static int read_entry(struct store *store, const struct request *request, unsigned int flags,
		      struct result *result)
{
	struct klfu_op op;

	/* A batch may be served from the mapping, which klfu_exec() never is. */
	describe_read(request, &op, (struct word){ store->scratch, KLFU_VALUE_MAX }, flags);
	return klfu_batch(store->cache, &op, 1) ?: collect_read(&op, result);
}

/* Leases */

static void describe_lease(const struct request *request, struct klfu_op *op, int64_t window_ns)
{
	int64_t ttl_ns = lifetime_of(request->create_exptime);

	begin(op, KLFU_OP_LEASE, request, (struct word){});
	op->flags = KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE | KLFU_F_REFRESH;
	op->number = window_ns;
	op->ttl_ns = ttl_ns == LIFETIME_OVER ? MOMENT_NS : ttl_ns ?: LEASE_DEFAULT_NS;
}

static int abandon(struct store *store, const struct request *request, uint64_t token)
{
	return klfu_abandon(store->cache, request->key.text, request->key.len, token);
}

/* Give back the lease that @op has been granted, if any. */
static void give_back(struct store *store, const struct request *request, const struct klfu_op *op)
{
	if (op->result == -ENOENT)
		abandon(store, request, op->version);
	else if (!op->result && op->number > 0)
		abandon(store, request, op->number);
}

/* memcached stores an empty value to mark a load. A lease is shown as one, with its token as cas. */
static int claim_miss(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;
	int err;

	describe_lease(request, &op, 0);
	err = klfu_exec(store->cache, &op);
	/* With no room to mark the load, memcached too reports a plain miss. */
	if (err == -EDQUOT || err == -ENOMEM)
		return -ENOENT;
	if (err != -ENOENT && err != -EINPROGRESS)
		return err ?: -EAGAIN;
	*result = (struct result){
		.claim = err == -ENOENT ? CLAIM_WON : CLAIM_LOST,
		.created = true,
		.cas = op.version,
		.ttl_ns = op.ttl_ns,
		.old_ttl_ns = op.ttl_ns,
	};
	return 0;
}

static bool is_due(const struct request *request, const struct result *result)
{
	if (result->stale && request->options & OPT_RECACHE_STALE)
		return true;
	return request->options & OPT_RECACHE && result->ttl_ns &&
	       result->ttl_ns + KLFU_SEC <= lifetime_of(request->recache_exptime);
}

/* Ask for the lease of the entry in @result, if that is due to be loaded again. */
static int claim_hit(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;
	int err;

	if (!is_due(request, result))
		return 0;
	describe_lease(request, &op, KLFU_DURATION_MAX);
	err = klfu_exec(store->cache, &op);
	if (!err && op.version == result->cas) {
		if (op.number > 0)
			result->claim = CLAIM_WON;
		else if (op.number == -EINPROGRESS)
			result->claim = CLAIM_LOST;
		return 0;
	}
	give_back(store, request, &op);
	return !err || err == -ENOENT || err == -EINPROGRESS ? -EAGAIN : err;
}

/* Operations */

static int touch(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;

	begin(&op, KLFU_OP_TOUCH, request, (struct word){});
	set_lifetime(&op, request->exptime);
	return commit(store, request, &op, result);
}

/* The value returned must be the one whose lifetime was changed. */
static int retime_hit(struct store *store, const struct request *request, struct result *result)
{
	uint64_t version = result->cas;
	int err;

	if (!(request->options & OPT_RETIME))
		return 0;
	err = touch(store, request, result);
	return err == -ENOENT || (!err && result->cas != version) ? -EAGAIN : err;
}

static int get(struct store *store, const struct request *request, struct result *result)
{
	int err = read_entry(store, request, read_flags(request), result);

	if (err == -ENOENT && request->options & OPT_CREATE)
		return claim_miss(store, request, result);
	if (err)
		return err;
	if (request->options & OPT_RETIME_FIRST)
		return retime_hit(store, request, result) ?: claim_hit(store, request, result);
	return claim_hit(store, request, result) ?: retime_hit(store, request, result);
}

static void describe_put(const struct request *request, struct klfu_op *op)
{
	enum klfu_opcode opcode = KLFU_OP_SET;

	if (request->options & OPT_COMPARE)
		opcode = KLFU_OP_CAS;
	else if (request->verb == VERB_ADD)
		opcode = KLFU_OP_ADD;
	else if (request->verb == VERB_REPLACE)
		opcode = KLFU_OP_REPLACE;
	begin(op, opcode, request, request->value);
	set_lifetime(op, request->exptime);
	op->tag = request->flags;
	op->version = request->cas;
}

/* Replace the entry in @result, keeping its flags, cost, deadline and labels. */
static void describe_edit(const struct request *request, struct klfu_op *op,
			  const struct result *result)
{
	begin(op, KLFU_OP_CAS, request, result->value);
	op->flags = KLFU_F_KEEP_TTL | KLFU_F_KEEP_LABELS;
	op->tag = result->flags;
	op->cost = result->cost;
	op->version = result->cas;
}

static int commit_edit(struct store *store, const struct request *request, struct klfu_op *op,
		       struct result *result)
{
	int err = commit(store, request, op, result);

	return err == -ESTALE || err == -ENOENT || err == -EEXIST ? -EAGAIN : err;
}

/*
 * As commit_edit(), for a value that is stale afterwards. A client that is loading it again
 * keeps its claim. The write ends that lease, so the server takes another in its place.
 */
static int commit_stale(struct store *store, const struct request *request, struct klfu_op *op,
			struct result *result)
{
	struct klfu_op lease;
	bool claimed;
	int err;

	describe_lease(request, &lease, KLFU_DURATION_MAX);
	claimed = !klfu_exec(store->cache, &lease) && lease.number == -EINPROGRESS;
	give_back(store, request, &lease);
	op->flags |= KLFU_F_STALE;
	err = commit_edit(store, request, op, result);
	if (err || !claimed)
		return err;
	describe_lease(request, &lease, KLFU_DURATION_MAX);
	lease.ttl_ns = LEASE_DEFAULT_NS;
	if (klfu_exec(store->cache, &lease) || lease.version != result->cas)
		give_back(store, request, &lease);
	return 0;
}

static int read_to_edit(struct store *store, const struct request *request, struct result *result)
{
	int err = read_entry(store, request, KLFU_F_PEEK, result);

	return !err && request->options & OPT_COMPARE && result->cas != request->cas ? -ESTALE :
										       err;
}

/* A loader that has been overtaken still leaves its value, as a stale one. */
static int put_stale(struct store *store, const struct request *request, struct result *result)
{
	int err = read_entry(store, request, KLFU_F_PEEK | KLFU_F_NO_VALUE, result);
	struct klfu_op op;

	if (err || request->cas > result->cas)
		return err ?: -ESTALE;
	result->value = request->value;
	result->flags = request->flags;
	describe_edit(request, &op, result);
	return commit_stale(store, request, &op, result);
}

static int put(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;
	int err;

	describe_put(request, &op);
	/* A client that edits a value cannot name its labels. */
	if (request->options & OPT_COMPARE)
		op.flags |= KLFU_F_KEEP_LABELS;
	err = commit(store, request, &op, result);
	if (!(request->options & OPT_COMPARE))
		return err;
	if (err == -ESTALE && request->options & OPT_INVALIDATE)
		return put_stale(store, request, result);
	if (err != -ENOENT)
		return err;

	/* The cas unique may be the token of a miss that the client won. */
	describe_put(request, &op);
	op.opcode = KLFU_OP_FILL;
	err = commit(store, request, &op, result);
	return err == -ESTALE ? -ENOENT : err;
}

/*
 * Clients use add as a lock, and mg with N as well, so an add must lose to a load. KLFU_OP_ADD
 * would not. Another add is waited for: the loser's next request expects to find its value.
 */
static int add(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op lease, op;
	int err;

	describe_lease(request, &lease, 0);
	lease.ttl_ns = LEASE_TO_ADD_NS;
	err = klfu_exec(store->cache, &lease);
	if (err == -EINPROGRESS && lease.ttl_ns <= LEASE_TO_ADD_NS) {
		lease.ttl_ns = LEASE_TO_ADD_NS;
		lease.wait_ns = LEASE_TO_ADD_NS;
		err = klfu_exec(store->cache, &lease);
	}
	switch (err) {
	case 0:
	case -EINPROGRESS:
		return -EEXIST;
	case -ETIMEDOUT:
	case -EINTR:
		return -EAGAIN;
	case -ENOENT:
		describe_put(request, &op);
		op.opcode = KLFU_OP_FILL;
		op.version = lease.version;
		return commit_edit(store, request, &op, result);
	default: /* There is no load, but no lease to be had either. */
		return put(store, request, result);
	}
}

static int extend(struct store *store, const struct request *request, struct result *result)
{
	int err = read_to_edit(store, request, result);
	size_t len = result->value.len;
	struct klfu_op op;

	if (err)
		return err;
	if (request->value.len > KLFU_VALUE_MAX - len)
		return -EFBIG;
	if (request->verb == VERB_PREPEND)
		memmove(store->scratch + request->value.len, store->scratch, len);
	put_word(store->scratch + (request->verb == VERB_PREPEND ? 0 : len), request->value);
	result->value.len += request->value.len;
	describe_edit(request, &op, result);
	return commit_edit(store, request, &op, result);
}

/* memcached pads a counter that has shrunk, and reads a number up to any white space. */
static bool parse_counter(struct word value, uint64_t *number)
{
	size_t len = 0;

	while (value.len && isspace((unsigned char)value.text[0]))
		value = word_after(value, 1);
	while (len < value.len && !isspace((unsigned char)value.text[len]))
		len++;
	return word_to_number((struct word){ value.text, len }, UINT64_MAX, number);
}

static void set_counter(struct store *store, struct result *result, uint64_t sum)
{
	result->sum = sum;
	result->value.text = store->scratch;
	result->value.len = put_number(store->scratch, sum) - store->scratch;
}

static int start_counter(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;

	set_counter(store, result, request->initial);
	begin(&op, KLFU_OP_ADD, request, result->value);
	set_lifetime(&op, request->create_exptime);
	result->created = true;
	result->old_ttl_ns = op.ttl_ns;
	return commit_edit(store, request, &op, result);
}

/* Not KLFU_OP_INCR: these counters are unsigned, wrap upwards and stop at 0. */
static int count(struct store *store, const struct request *request, struct result *result)
{
	int err = read_to_edit(store, request, result);
	struct klfu_op op;
	uint64_t number;

	if (err == -ENOENT && request->options & OPT_CREATE)
		return start_counter(store, request, result);
	if (err)
		return err;
	if (!parse_counter(result->value, &number))
		return -EDOM;
	if (request->verb == VERB_INCR)
		number += request->step;
	else
		number = number > request->step ? number - request->step : 0;
	set_counter(store, result, number);
	describe_edit(request, &op, result);
	if (request->options & OPT_RETIME)
		set_lifetime(&op, request->exptime);
	return (result->stale ? commit_stale : commit_edit)(store, request, &op, result);
}

static int invalidate(struct store *store, const struct request *request, struct result *result)
{
	int err = read_to_edit(store, request, result);
	struct klfu_op op;

	if (err)
		return err;
	describe_edit(request, &op, result);
	op.flags |= KLFU_F_STALE;
	if (request->options & OPT_RETIME)
		set_lifetime(&op, request->exptime);
	return commit_edit(store, request, &op, result);
}

static void describe_delete(const struct request *request, struct klfu_op *op)
{
	begin(op, request->options & OPT_COMPARE ? KLFU_OP_CAD : KLFU_OP_DELETE, request,
	      (struct word){});
	op->version = request->cas;
}

static int delete_entry(struct store *store, const struct request *request, struct result *result)
{
	struct klfu_op op;
	int err;

	/* A load that is under way is voided even if there is no entry to mark. */
	if (request->options & OPT_INVALIDATE) {
		err = invalidate(store, request, result);
		if (err != -ENOENT)
			return err;
	}
	describe_delete(request, &op);
	err = klfu_exec(store->cache, &op);
	if (err == -ENOENT && request->options & OPT_COMPARE &&
	    !abandon(store, request, request->cas))
		return 0;
	return err;
}

static int refuse(struct store *store, const struct request *request)
{
	/* The client meant to replace the old value, so that one must not be served. */
	if (request->verb == VERB_SET && !(request->options & OPT_COMPARE))
		klfu_delete(store->cache, request->key.text, request->key.len);
	return request->refusal;
}

static int attempt(struct store *store, const struct request *request, struct result *result)
{
	if (request->refusal)
		return refuse(store, request);
	switch (request->verb) {
	case VERB_GET:
		return get(store, request, result);
	case VERB_SET:
	case VERB_REPLACE:
		return put(store, request, result);
	case VERB_ADD:
		return request->options & OPT_COMPARE ? put(store, request, result) :
							add(store, request, result);
	case VERB_APPEND:
	case VERB_PREPEND:
		return extend(store, request, result);
	case VERB_INCR:
	case VERB_DECR:
		return count(store, request, result);
	case VERB_DELETE:
		return delete_entry(store, request, result);
	case VERB_TOUCH:
		return touch(store, request, result);
	default:
		return -EINVAL;
	}
}

void store_run(struct store *store, const struct request *request, struct result *result)
{
	for (int tries = 0; tries < RETRIES; tries++) {
		result->error = attempt(store, request, result);
		if (result->error != -EAGAIN)
			return;
		*result = (struct result){};
	}
	result->error = -EBUSY;
}

bool store_describe(const struct request *request, struct klfu_op *op, char *room, size_t room_len)
{
	if (request->refusal || request->options & (OPT_COMPARE | OPT_INVALIDATE))
		return false;
	switch (request->verb) {
	case VERB_GET:
		describe_read(request, op, (struct word){ room, room_len }, read_flags(request));
		return !(request->options & (OPT_RETIME | OPT_CREATE | OPT_RECACHE));
	case VERB_SET:
	case VERB_REPLACE:
		describe_put(request, op);
		op->flags |= request->options & (OPT_CAS | OPT_NOTE_USE) ? KLFU_F_META : 0;
		return op->ttl_ns != MOMENT_NS;
	case VERB_DELETE:
		describe_delete(request, op);
		return true;
	default:
		return false;
	}
}

bool store_collect(const struct request *request, const struct klfu_op *op, struct result *result)
{
	if (request->verb != VERB_GET) {
		result->cas = op->version;
		result->error = op->result;
		return true;
	}
	result->error = collect_read(op, result);
	return result->error ? result->error != -ERANGE : !is_due(request, result);
}
