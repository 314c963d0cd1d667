/* SPDX-License-Identifier: GPL-2.0 */
/* An owner of objects, which notes every callback. Object n is stored under key n % OBJECT_KEYS. */
#ifndef _KLFU_TEST_OWNER_H
#define _KLFU_TEST_OWNER_H

#include "fixture.h"

#define OBJECTS 1024
#define OBJECT_KEYS 64
#define OBJECT_BYTES 1000

struct object {
	unsigned int removals;
	unsigned int releases;
	enum klfu_cause cause;
	bool stored;
};

struct owner {
	struct kunit *test;
	struct klfu *klfu;
	atomic_t running;
	bool gone; /* klfu_release() has returned */
	void (*on_removed)(struct owner *owner, u32 key);
	struct object objects[OBJECTS];
};

/* @params lacks the callbacks. When the test ends, the owner checks its books. */
struct owner *owner_create(struct kunit *test, struct klfu_params *params);
void owner_release(struct owner *owner);

struct klfu_value owner_value(struct owner *owner, u32 n);
int owner_set(struct owner *owner, u32 n, gfp_t gfp);
struct klfu_entry *owner_get(struct owner *owner, u32 key);

#endif /* _KLFU_TEST_OWNER_H */
