// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 debug */
/* What a get shows when it collides with a write. */
#include "lib/route.h"

#define LONG_VALUE 3000

static struct klfu *cache;
static _Atomic uint64_t *latest;
static bool idle_limited;

static int64_t brief_life(void)
{
	return (instrumented() ? 20 : 1) * (2000 + rnd_below(15000));
}

/* Keep each key alive by a hair, with writes that fail once it is gone. */
static void prolong_keys(long unused UNUSED)
{
	static const uint8_t opcodes[] = { KLFU_OP_TOUCH, KLFU_OP_REPLACE, KLFU_OP_CAS };

	pin(1);
	for (uint64_t key = 1; running(); key++) {
		struct klfu_op op;

		klfu_op_init(&op, KLFU_OP_SET, VAR(key), STR("1"));
		op.flags = KLFU_F_TTL | KLFU_F_META;
		op.ttl_ns = 3 * brief_life();
		for (int round = 0; round < 100 && !klfu_exec(cache, &op); round++) {
			*latest = key;
			op.opcode = opcodes[key % ARRAY_SIZE(opcodes)];
			op.ttl_ns = idle_limited ? HOUR : brief_life();
		}
	}
}

static void check_misses_are_final(const struct klfu_config *config, unsigned int flags)
{
	uint64_t key = 0, keys = 0;
	bool gone = false;

	cache = create_cache(NULL, config);
	idle_limited = config->idle_ns;
	latest = shared(sizeof(*latest));
	crew_add(prolong_keys, 1);
	pin(0);
	for (int64_t end = now() + effort(4 * SEC); now() < end;) {
		enum route route = !(key % 4) ? BY_IOCTL : BY_MAPPING;
		struct klfu_op op;
		char value;

		if (key != *latest) {
			keys += gone;
			key = *latest;
			gone = false;
		}
		klfu_op_init(&op, KLFU_OP_GET, VAR(key), VAR(value));
		op.flags = flags;
		if (exec_by(route, cache, &op))
			gone = true;
		else if (gone)
			FAIL("key %llu is back after a miss", (unsigned long long)key);
	}
	crew_stop();
	tally("keys seen to expire", keys);
}

TEST(key_that_has_expired_stays_gone)
{
	check_misses_are_final(CONFIG(BYTES(4 * MIB)), 0);
}

TEST(key_that_was_idle_stays_gone)
{
	check_misses_are_final(CONFIG(BYTES(4 * MIB), .idle_ns = brief_life()), KLFU_F_PEEK);
}

static size_t value_len;

/* The two keys take turns in one block. */
static void swap_keys(long unused UNUSED)
{
	static char value[LONG_VALUE];

	pin(1);
	for (char key = 'a'; running(); key ^= 'a' ^ 'b') {
		memset(value, key, value_len);
		OK(klfu_set(cache, VAR(key), value, value_len, NULL));
		OK(klfu_delete(cache, VAR(key)));
	}
}

TEST(buffer_never_keeps_bytes_of_another_key)
{
	static const size_t lens[] = { 64, LONG_VALUE };
	static char buf[LONG_VALUE];

	cache = CACHE(BYTES(4 * MIB));
	set(cache, "resident", "value");
	heat(cache, STR("resident"));
	pin(0);
	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		value_len = lens[i];
		crew_add(swap_keys, 1);
		for (int64_t end = now() + effort(3 * SEC); now() < end;) {
			enum route route = rnd_below(NR_ROUTES);
			struct klfu_op op;

			klfu_op_init(&op, KLFU_OP_GET, STR("a"), VAR(buf));
			exec_by(route, cache, &op);
			for (size_t at = 0; at < value_len; at += 32)
				if (buf[at] && buf[at] != 'a')
					FAIL("route %d left %#x at %zu", route, buf[at], at);
		}
		crew_stop();
	}
}
