// SPDX-License-Identifier: MIT
/* Changes to a live cache: its owner, group, mode, lifetime and seal, and who pays for it. */
#include <grp.h>

#include "lib/route.h"

#define ALTER(cache, ...)                                                                    \
	klfu_alter(cache, &(struct klfu_alter_args){ .size = sizeof(struct klfu_alter_args), \
						     __VA_ARGS__ })
#define TO_MODE(bits) .flags = KLFU_ALTER_MODE, .mode = (bits)
#define TO_USER(id) .flags = KLFU_ALTER_UID, .uid = (id)
#define TO_GROUP(id) .flags = KLFU_ALTER_GID, .gid = (id)
#define TO_TTL(ns) .flags = KLFU_ALTER_TTL, .ttl_ns = (ns)
#define SEAL .flags = KLFU_ALTER_SEAL
#define UNSEAL .flags = KLFU_ALTER_UNSEAL
#define OWNED_BY(id) .flags = KLFU_CONFIG_UID, .uid = (id)

enum {
	OWNER = 1000,
	HEIR,
	GROUP = 900,
	SECOND_GROUP,
	STRANGE_GROUP
};

static struct klfu *cache;

static void set_up(unsigned int mode)
{
	share_device();
	cache = NAMED("owned", BYTES(MIB),
		      .flags = KLFU_CONFIG_UID | KLFU_CONFIG_GID | KLFU_CONFIG_MODE, .uid = OWNER,
		      .gid = GROUP, .mode = mode);
	set(cache, "key", "1");
}

static int try_create(const struct klfu_config *config)
{
	struct klfu *created;
	int result = klfu_create(NULL, config, &created);

	klfu_close(created);
	return result;
}

static void mend_as_owner(long unused UNUSED)
{
	struct klfu *bare;

	SYS(setgroups(1, &(gid_t){ SECOND_GROUP }));
	SYS(setresgid(OWNER, OWNER, OWNER));
	SYS(setresuid(OWNER, OWNER, OWNER));
	CHECK_EQ(try_open("owned", KLFU_OPEN_READ), -EACCES);
	bare = open_cache("owned", 0);
	OK(ALTER(bare, TO_MODE(0640)));
	OK(try_open("owned", KLFU_OPEN_RDWR));
	OK(ALTER(bare, TO_USER(OWNER)));
	OK(ALTER(bare, TO_GROUP(GROUP)));
	OK(ALTER(bare, TO_GROUP(SECOND_GROUP)));
	CHECK_EQ(ALTER(bare, TO_GROUP(STRANGE_GROUP)), -EPERM);
	CHECK_EQ(ALTER(bare, .flags = KLFU_ALTER_UID | KLFU_ALTER_MODE, .uid = HEIR), -EPERM);
	CHECK_EQ(ALTER(bare, .flags = KLFU_ALTER_UID | KLFU_ALTER_NO_QUOTA, .uid = OWNER), -EPERM);
}

TEST(owner_has_the_rights_of_chmod_and_chown)
{
	set_up(0);
	in_child(mend_as_owner, 0);
	CHECK_EQ(info(cache).mode, 0640);
	CHECK_EQ(info(cache).uid, OWNER);
	CHECK_EQ(info(cache).gid, SECOND_GROUP);
	CHECK(holds(cache, "key", "1"));
}

static void try_as_a_member(long unused UNUSED)
{
	become(HEIR, GROUP);
	CHECK_EQ(ALTER(cache, TO_MODE(0666)), -EPERM);
	CHECK_EQ(ALTER(cache, TO_USER(HEIR)), -EPERM);
	CHECK_EQ(ALTER(cache, TO_GROUP(GROUP)), -EPERM);
	CHECK_EQ(ALTER(cache, TO_TTL(SEC)), -EPERM);
	CHECK_EQ(ALTER(cache, SEAL), -EPERM);
	CHECK_EQ(ALTER(cache, UNSEAL), -EPERM);
}

TEST(others_change_nothing_even_through_roots_descriptor)
{
	set_up(0660);
	in_child(try_as_a_member, 0);
	CHECK_EQ(info(cache).mode, 0660);
	set(cache, "key", "2");
}

static _Atomic int *step;

static void lose_the_cache(long unused UNUSED)
{
	struct klfu *own;

	become(OWNER, GROUP);
	own = open_cache("owned", KLFU_OPEN_RDWR);
	OK(klfu_resize(own, 2 * MIB, 0));
	step[0] = 1;
	EVENTUALLY(step[0] == 2);
	set(own, "key", "2");
	CHECK_EQ(klfu_resize(own, 4 * MIB, 0), -EPERM);
	CHECK_EQ(ALTER(own, TO_MODE(0666)), -EPERM);
	CHECK_EQ(try_open("owned", KLFU_OPEN_READ), -EACCES);
	CHECK_EQ(klfu_destroy("owned"), -EPERM);
}

static void inherit_the_cache(long unused UNUSED)
{
	become(HEIR, HEIR);
	OK(klfu_resize(open_cache("owned", KLFU_OPEN_RDWR), 3 * MIB, 0));
}

TEST(former_owner_keeps_an_open_descriptor_but_no_control)
{
	pid_t former;

	set_up(0600);
	step = shared(sizeof(*step));
	former = spawn(lose_the_cache, 0);
	EVENTUALLY(step[0] == 1);
	OK(ALTER(cache, TO_USER(HEIR)));
	step[0] = 2;
	join(former);
	in_child(inherit_the_cache, 0);
	OK(klfu_resize(cache, MIB, 0));
}

TEST(lifetime_applies_to_later_writes)
{
	set_up(0600);
	OK(ALTER(cache, TO_TTL(HOUR)));
	CHECK_EQ(info(cache).ttl_ns, HOUR);
	set(cache, "timed", "1");
	OK(ALTER(cache, TO_TTL(0)));
	set(cache, "lasting", "1");
	CHECK_GE(meta(cache, "timed").ttl_ns, HOUR / 2);
	CHECK_EQ(meta(cache, "key").ttl_ns, 0);
	CHECK_EQ(meta(cache, "lasting").ttl_ns, 0);
}

TEST(bad_changes_are_refused)
{
	set_up(0600);
	CHECK_EQ(ALTER(cache, TO_MODE(04600)), -EINVAL);
	CHECK_EQ(ALTER(cache, TO_USER(-1)), -EINVAL);
	CHECK_EQ(ALTER(cache, TO_GROUP(-1)), -EINVAL);
	CHECK_EQ(ALTER(cache, TO_TTL(-1)), -EINVAL);
	CHECK_EQ(ALTER(cache, TO_TTL(KLFU_DURATION_MAX + 1)), -EOVERFLOW);
	CHECK_EQ(ALTER(cache, .flags = KLFU_ALTER_SEAL | KLFU_ALTER_UNSEAL), -EINVAL);
	CHECK_EQ(ALTER(cache, .flags = KLFU_ALTER_NO_QUOTA), -EINVAL);
	CHECK_EQ(ALTER(cache, .flags = 1 << 20), -EINVAL);
	CHECK_EQ(ALTER(cache, .reserved = 1), -EINVAL);
	OK(ALTER(cache, SEAL));
	OK(klfu_destroy("owned"));
	CHECK_EQ(ALTER(cache, UNSEAL), -EIDRM);
}

TEST(count_of_caches_follows_the_owner)
{
	tune_module("max_user_caches", 1);
	cache = CACHE(BYTES(MIB), OWNED_BY(2000));
	OK(ALTER(cache, TO_USER(2001)));
	CHECK_EQ(try_create(CONFIG(BYTES(MIB), OWNED_BY(2001))), -EDQUOT);
	CACHE(BYTES(MIB), OWNED_BY(2000));
	CHECK_EQ(ALTER(cache, .flags = KLFU_ALTER_UID | KLFU_ALTER_MODE, .uid = 2000), -EDQUOT);
	CHECK(info(cache).uid == 2001 && info(cache).mode == 0600);
}

TEST(bytes_follow_the_owner)
{
	struct klfu *second;

	tune_module("max_user_bytes", 8 * MIB);
	cache = CACHE(BYTES(7 * MIB), OWNED_BY(2010));
	second = CACHE(BYTES(7 * MIB), OWNED_BY(2011));
	put_range(cache, 0, 80, 60 * KIB, 0);
	put_range(second, 0, 80, 60 * KIB, 0);
	CHECK_EQ(ALTER(cache, TO_USER(2011)), -EDQUOT);
	OK(ALTER(cache, TO_USER(2012)));
	OK(ALTER(second, TO_USER(2010)));
	CHECK_EQ(ALTER(second, TO_USER(2012)), -EDQUOT);
	CHECK_EQ(ALTER(CACHE(BYTES(9 * MIB)), TO_USER(2013)), -EDQUOT);
}

TEST(default_ceiling_comes_down_to_the_new_owners_limit)
{
	tune_module("max_user_bytes", 8 * MIB);
	cache = CACHE(ENTRIES(100));
	set(cache, "key", "1");
	OK(ALTER(cache, TO_USER(2015)));
	CHECK(info(cache).max_bytes == 8 * MIB && info(cache).capacity == 100);
	CHECK(holds(cache, "key", "1"));
	cache = CACHE(ENTRIES(100));
	OK(klfu_resize(cache, 0, 9 * MIB));
	CHECK_EQ(ALTER(cache, TO_USER(2015)), -EDQUOT);
}

static void keep_writing(long unused UNUSED)
{
	while (running())
		OK(put(cache, rnd_below(100), VALUE_MIN + rnd_below(60 * KIB), NULL));
}

TEST(nothing_stays_charged_to_former_owners_of_a_busy_cache)
{
	struct klfu *witness = CACHE(BYTES(KLFU_BYTES_MIN), OWNED_BY(2020));

	cache = CACHE(BYTES(MIB));
	crew_add(keep_writing, 2);
	for (int i = 0; i < effort(1000) || stats(cache).keys_added < 200; i++)
		OK(ALTER(cache, TO_USER(2020 + i % 2)));
	crew_stop();
	OK(ALTER(cache, TO_USER(0)));
	tune_module("max_user_bytes", 256 * KIB);
	OK(try_create(CONFIG(BYTES(KLFU_BYTES_MIN), OWNED_BY(2020))));
	klfu_close(witness);
}

static void use_an_exemption(long unused UNUSED)
{
	struct klfu *own;

	become(OWNER, GROUP);
	own = open_cache("exempt", KLFU_OPEN_RDWR);
	CHECK_EQ(klfu_resize(own, 17 * MIB, 0), -EDQUOT);
	OK(klfu_resize(own, 15 * MIB, 0));
	CHECK_EQ(try_create(CONFIG(BYTES(MIB), .flags = KLFU_CONFIG_NO_QUOTA)), -EPERM);
}

TEST(root_can_give_a_user_a_cache_above_their_quota)
{
	share_device();
	tune_module("max_user_bytes", 2 * MIB);
	CHECK_EQ(try_create(CONFIG(BYTES(16 * MIB), OWNED_BY(OWNER))), -EDQUOT);
	cache = NAMED("exempt", BYTES(16 * MIB), .flags = KLFU_CONFIG_UID | KLFU_CONFIG_NO_QUOTA,
		      .uid = OWNER);
	put_range(cache, 0, 100, 60 * KIB, 0);
	in_child(use_an_exemption, 0);
	CHECK_EQ(ALTER(cache, TO_USER(HEIR)), -EDQUOT);
	OK(ALTER(cache, .flags = KLFU_ALTER_UID | KLFU_ALTER_NO_QUOTA, .uid = HEIR));
	CHECK_EQ(count_range(cache, 0, 100), 100);
}

TEST(writes_that_a_seal_refuses_evict_nothing)
{
	struct klfu *full = NAMED("full", BYTES(MIB));
	uint64_t before;

	put_range(full, 0, 4000, 400, 0);
	before = settled(full).entries;
	OK(ALTER(full, SEAL));
	for (size_t len = 300; len < 100000; len *= 2)
		CHECK_EQ(put(full, len, len, NULL), -EROFS);
	CHECK_EQ(settled(full).entries, before);
}

TEST(seal_refuses_every_write_and_allows_reads)
{
	static const enum klfu_opcode writes[] = { KLFU_OP_SET,	  KLFU_OP_ADD,	  KLFU_OP_REPLACE,
						   KLFU_OP_CAS,	  KLFU_OP_DELETE, KLFU_OP_CAD,
						   KLFU_OP_TOUCH, KLFU_OP_INCR,	  KLFU_OP_FILL };
	const struct klfu_record *record;
	struct klfu_iter *iter;

	set_up(0600);
	OK(ALTER(cache, SEAL));
	CHECK_EQ(info(cache).flags, KLFU_INFO_SEALED);
	for (size_t i = 0; i < ARRAY_SIZE(writes) * NR_ROUTES; i++) {
		struct klfu_op op = text_op(writes[i / NR_ROUTES], "key", "2");

		context("opcode %d, route %zu", op.opcode, i % NR_ROUTES);
		op.version = meta(cache, "key").version;
		CHECK_EQ(exec_by(i % NR_ROUTES, cache, &op), -EROFS);
	}
	CHECK_EQ(klfu_set(cache, STR("key"), "", KLFU_VALUE_MAX + 1, NULL), -EROFS);
	CHECK_EQ(klfu_delete(cache, STR("missing")), -EROFS);
	CHECK_EQ(klfu_clear(cache, NULL, 0), -EROFS);
	CHECK(holds(cache, "key", "1"));
	OK(klfu_iter_open(cache, NULL, 0, 0, &iter));
	CHECK_EQ(klfu_iter_next(iter, &record), 1);

	OK(ALTER(cache, UNSEAL));
	CHECK_EQ(info(cache).flags, 0);
	OK(klfu_delete(cache, STR("key")));
}

static void keep_changing(long unused UNUSED)
{
	static char value[256 * KIB];

	while (running()) {
		int result;

		if (one_in(2))
			result = klfu_set(cache, STR("key"), value, rnd_below(sizeof(value)), NULL);
		else
			result = one_in(2) ? klfu_delete(cache, STR("key")) :
					     klfu_clear(cache, NULL, 0);
		CHECK(!result || result == -ENOENT || result == -EROFS);
	}
}

static uint64_t version_or_zero(void)
{
	struct klfu_meta found;

	klfu_get_meta(cache, STR("key"), KLFU_F_PEEK, NULL, &found);
	return found.version;
}

TEST(no_write_lands_after_a_seal)
{
	cache = CACHE(ROOMY);
	crew_add(keep_changing, 3);
	for (int i = 0; i < effort(100); i++) {
		uint64_t version = version_or_zero();

		EVENTUALLY(version_or_zero() != version);
		OK(ALTER(cache, SEAL));
		version = version_or_zero();
		nap(10 * MSEC);
		CHECK_EQ(version_or_zero(), version);
		OK(ALTER(cache, UNSEAL));
	}
	crew_stop();
}
