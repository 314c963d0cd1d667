/* SPDX-License-Identifier: MIT */
/* Short ways to make, fill and inspect caches. All fail the test on an error that they do not name. */
#ifndef KLFU_TEST_CACHE_H
#define KLFU_TEST_CACHE_H

#include <sys/ioctl.h>

#include <klfu.h>

#include "system.h"

#define NR_POLICIES (KLFU_POLICY_LRU + 1)
/* How long after its deadline an entry may still be found. */
#define RESOLUTION (10 * MSEC)

#define CONFIG(...) (&(struct klfu_config){ .size = sizeof(struct klfu_config), __VA_ARGS__ })
#define ENTRIES(count) .unit = KLFU_UNIT_ENTRIES, .capacity = (count)
#define COST(total) .unit = KLFU_UNIT_COST, .capacity = (total)
#define BYTES(total) .unit = KLFU_UNIT_BYTES, .capacity = (total)
#define MODE(bits) .flags = KLFU_CONFIG_MODE, .mode = (bits)
#define ROOMY BYTES(128 * MIB)
#define OPTS(...) (&(struct klfu_opts){ __VA_ARGS__ })
#define TTL(ns) OPTS(.ttl_ns = (ns), .flags = KLFU_F_TTL)

/* A string, or a variable, as the two arguments of a key or value. */
#define STR(text) (text), strlen(text)
#define VAR(variable) &(variable), sizeof(variable)

#define CACHE(...) create_cache(NULL, CONFIG(__VA_ARGS__))
#define NAMED(name, ...) create_cache(name, CONFIG(__VA_ARGS__))

/* A named cache is destroyed after the test. */
struct klfu *create_cache(const char *name, const struct klfu_config *config);
struct klfu *open_cache(const char *name, unsigned int flags);
/* The result of opening it, with no handle kept. */
int try_open(const char *name, unsigned int flags);
void destroy_later(const char *name);
int open_device(void);
/* Let every user open the device, until the test ends. */
void share_device(void);

struct klfu_stats stats(struct klfu *cache);
/* The statistics after a sync. */
struct klfu_stats settled(struct klfu *cache);
struct klfu_info info(struct klfu *cache);

/* Keys and values that are strings */

void set(struct klfu *cache, const char *key, const char *value);
bool holds(struct klfu *cache, const char *key, const char *value);
bool lacks(struct klfu *cache, const char *key);
struct klfu_meta meta(struct klfu *cache, const char *key);
struct klfu_op text_op(enum klfu_opcode opcode, const char *key, const char *value);
/* Become the loader of a missing key, and return the token. */
uint64_t take_lease(struct klfu *cache, const char *key);

/* Keys that are numbers, with values that vouch for their key, their length and every byte */

#define VALUE_MIN 16
#define VALUE_ROOM (128 * KIB)

void make_value(void *value, size_t len, uint64_t key, uint64_t stamp);
/* Returns the stamp. */
uint64_t check_value(const void *value, size_t len, uint64_t key);
/* Returns the result of the set. */
int put(struct klfu *cache, uint64_t key, size_t len, const struct klfu_opts *opts);
/* Is it a hit? */
bool fetch(struct klfu *cache, uint64_t key);
void put_range(struct klfu *cache, uint64_t first, uint64_t count, size_t len, int64_t ttl_ns);
/* How many are there, by a peek? */
uint64_t count_range(struct klfu *cache, uint64_t first, uint64_t count);
uint64_t record_number(const struct klfu_record *record);

/* Read a present key until the mapping serves it. */
void heat(struct klfu *cache, const void *key, size_t key_len);

#endif
