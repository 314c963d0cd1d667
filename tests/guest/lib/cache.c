// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <sys/stat.h>

#include "cache.h"

#define RANGE_BATCH 64

static void destroy_if_there(const char *name)
{
	int result = klfu_destroy(name);

	if (result != -ENOENT)
		OK(result);
}

void destroy_later(const char *name)
{
	defer(destroy_if_there, name);
}

struct klfu *create_cache(const char *name, const struct klfu_config *config)
{
	struct klfu *cache;

	if (name)
		destroy_later(name);
	OK(klfu_create(name, config, &cache));
	return cache;
}

struct klfu *open_cache(const char *name, unsigned int flags)
{
	struct klfu *cache;

	OK(klfu_open(name, flags, &cache));
	return cache;
}

int try_open(const char *name, unsigned int flags)
{
	struct klfu *opened;
	int result = klfu_open(name, flags, &opened);

	klfu_close(opened);
	return result;
}

int open_device(void)
{
	return SYS(open(KLFU_DEVICE, O_RDWR));
}

static void set_device_mode(const char *octal)
{
	SYS(chmod(KLFU_DEVICE, strtol(octal, NULL, 8)));
}

void share_device(void)
{
	struct stat device;
	char mode[16];

	SYS(stat(KLFU_DEVICE, &device));
	sprintf(mode, "%o", device.st_mode & 0777);
	defer(set_device_mode, mode);
	set_device_mode("666");
}

struct klfu_stats stats(struct klfu *cache)
{
	struct klfu_stats reply;

	OK(klfu_get_stats(cache, VAR(reply)));
	return reply;
}

struct klfu_stats settled(struct klfu *cache)
{
	OK(klfu_sync(cache));
	return stats(cache);
}

struct klfu_info info(struct klfu *cache)
{
	struct klfu_info reply;

	OK(klfu_get_info(cache, VAR(reply)));
	return reply;
}

static bool found(int result)
{
	return result != -ENOENT && !OK(result);
}

void set(struct klfu *cache, const char *key, const char *value)
{
	OK(klfu_set(cache, STR(key), STR(value), NULL));
}

bool holds(struct klfu *cache, const char *key, const char *value)
{
	char buffer[256];
	size_t len;

	return found(klfu_get(cache, STR(key), buffer, sizeof(buffer), &len)) &&
	       len == strlen(value) && !memcmp(buffer, value, len);
}

bool lacks(struct klfu *cache, const char *key)
{
	char buffer[256];

	return klfu_get(cache, STR(key), buffer, sizeof(buffer), NULL) == -ENOENT;
}

struct klfu_meta meta(struct klfu *cache, const char *key)
{
	struct klfu_meta reply;

	OK(klfu_get_meta(cache, STR(key), KLFU_F_PEEK, NULL, &reply));
	return reply;
}

struct klfu_op text_op(enum klfu_opcode opcode, const char *key, const char *value)
{
	struct klfu_op op;

	klfu_op_init(&op, opcode, STR(key), value, value ? strlen(value) : 0);
	return op;
}

uint64_t take_lease(struct klfu *cache, const char *key)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, key, NULL);

	op.ttl_ns = HOUR;
	CHECK_EQ(klfu_exec(cache, &op), -ENOENT);
	CHECK_NE(op.version, 0);
	return op.version;
}

/* The stamp, then words that count up from a hash of the key, the stamp and the length. */
static uint64_t first_word(size_t len, uint64_t key, uint64_t stamp)
{
	return mix(mix(key + 1) ^ stamp) + len;
}

void make_value(void *value, size_t len, uint64_t key, uint64_t stamp)
{
	uint64_t word = first_word(len, key, stamp);
	size_t at;

	memcpy(value, &stamp, 8);
	for (at = 8; at + 8 <= len; at += 8, word++)
		memcpy(value + at, &word, 8);
	memcpy(value + at, &word, len - at);
}

uint64_t check_value(const void *value, size_t len, uint64_t key)
{
	uint64_t stamp, word, actual;
	size_t at;

	CHECK_GE(len, VALUE_MIN);
	memcpy(&stamp, value, 8);
	word = first_word(len, key, stamp);
	for (at = 8; at + 8 <= len; at += 8, word++) {
		memcpy(&actual, value + at, 8);
		if (actual != word)
			break;
	}
	if (at + 8 <= len || memcmp(value + at, &word, len - at))
		FAIL("the value of key %llu is wrong at byte %zu of %zu", (unsigned long long)key,
		     at, len);
	return stamp;
}

static __thread char scratch[VALUE_ROOM];

int put(struct klfu *cache, uint64_t key, size_t len, const struct klfu_opts *opts)
{
	CHECK_LE(len, sizeof(scratch));
	make_value(scratch, len, key, rnd());
	return klfu_set(cache, VAR(key), scratch, len, opts);
}

bool fetch(struct klfu *cache, uint64_t key)
{
	size_t len;

	if (!found(klfu_get(cache, VAR(key), scratch, sizeof(scratch), &len)))
		return false;
	check_value(scratch, len, key);
	return true;
}

/* Set or peek at a range of keys in batches, and return the number of successes. */
static uint64_t for_range(struct klfu *cache, enum klfu_opcode opcode, uint64_t first,
			  uint64_t count, size_t len, int64_t ttl_ns)
{
	char *values = malloc(RANGE_BATCH * len + 1);
	uint64_t keys[RANGE_BATCH], successes = 0;
	struct klfu_op ops[RANGE_BATCH];

	CHECK(values);
	for (uint64_t done = 0; done < count; done += RANGE_BATCH) {
		size_t n = count - done < RANGE_BATCH ? count - done : RANGE_BATCH;

		for (size_t i = 0; i < n; i++) {
			keys[i] = first + done + i;
			klfu_op_init(&ops[i], opcode, VAR(keys[i]), values + i * len, len);
			ops[i].ttl_ns = ttl_ns;
			if (opcode == KLFU_OP_GET) {
				ops[i].flags = KLFU_F_PEEK | KLFU_F_NO_VALUE;
				continue;
			}
			ops[i].flags = ttl_ns ? KLFU_F_TTL : 0;
			make_value(values + i * len, len, keys[i], 0);
		}
		OK(klfu_batch(cache, ops, n));
		for (size_t i = 0; i < n; i++)
			successes += found(ops[i].result);
	}
	free(values);
	return successes;
}

void put_range(struct klfu *cache, uint64_t first, uint64_t count, size_t len, int64_t ttl_ns)
{
	CHECK_EQ(for_range(cache, KLFU_OP_SET, first, count, len, ttl_ns), count);
}

uint64_t count_range(struct klfu *cache, uint64_t first, uint64_t count)
{
	return for_range(cache, KLFU_OP_GET, first, count, 0, 0);
}

uint64_t record_number(const struct klfu_record *record)
{
	uint64_t key;

	CHECK_EQ(record->key_len, sizeof(key));
	memcpy(&key, klfu_record_key(record), sizeof(key));
	return key;
}

static bool some_hits_are_mapped(struct klfu *cache, const void *key, size_t key_len)
{
	uint64_t before = settled(cache).mapped_hits;

	for (int i = 0; i < 300; i++)
		OK(klfu_get(cache, key, key_len, scratch, sizeof(scratch), NULL));
	return settled(cache).mapped_hits > before;
}

void heat(struct klfu *cache, const void *key, size_t key_len)
{
	EVENTUALLY(some_hits_are_mapped(cache, key, key_len));
}
