// SPDX-License-Identifier: GPL-2.0
#include "owner.h"

static void enter_callback(struct owner *owner)
{
	might_sleep();
	KUNIT_EXPECT_FALSE(owner->test, READ_ONCE(owner->gone));
	KUNIT_EXPECT_EQ(owner->test, atomic_inc_return(&owner->running), 1);
}

static void note_removal(void *priv, const struct klfu_entry *entry, enum klfu_cause cause)
{
	struct object *object = klfu_entry_value(entry, NULL);
	struct owner *owner = priv;
	size_t len;
	u32 key = *(u32 *)klfu_entry_key(entry, &len);

	enter_callback(owner);
	KUNIT_EXPECT_EQ(owner->test, key, (object - owner->objects) % OBJECT_KEYS);
	KUNIT_EXPECT_EQ(owner->test, object->releases, 0);
	object->cause = cause;
	WRITE_ONCE(object->removals, object->removals + 1);
	if (owner->on_removed)
		owner->on_removed(owner, key);
	atomic_dec(&owner->running);
}

static void note_release(void *priv, void *pointer)
{
	struct object *object = pointer;
	struct owner *owner = priv;

	enter_callback(owner);
	WRITE_ONCE(object->releases, object->releases + 1);
	atomic_dec(&owner->running);
}

/* Each object that the cache took has been released once, and no other has. */
static void close_books(void *arg)
{
	struct owner *owner = arg;
	struct object *object;

	klfu_release(owner->klfu);
	WRITE_ONCE(owner->gone, true);
	for (object = owner->objects; object < owner->objects + OBJECTS; object++) {
		if (object->releases == object->stored && object->removals <= object->stored)
			continue;
		KUNIT_FAIL(owner->test, "object %td: stored %d, removed %u, released %u",
			   object - owner->objects, object->stored, object->removals,
			   object->releases);
		break;
	}
}

struct owner *owner_create(struct kunit *test, struct klfu_params *params)
{
	static const struct klfu_ops ops = { .removed = note_removal, .release = note_release };
	struct owner *owner = fixture_alloc(test, sizeof(*owner));

	params->ops = &ops;
	params->priv = owner;
	owner->test = test;
	owner->klfu = klfu_create(params);
	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(owner->klfu), 0);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, close_books, owner), 0);
	return owner;
}

void owner_release(struct owner *owner)
{
	kunit_release_action(owner->test, close_books, owner);
}

struct klfu_value owner_value(struct owner *owner, u32 n)
{
	return (struct klfu_value){ .data = &owner->objects[n], .len = OBJECT_BYTES };
}

int owner_set(struct owner *owner, u32 n, gfp_t gfp)
{
	struct klfu_value value = owner_value(owner, n);
	u32 key = n % OBJECT_KEYS;
	int err;

	err = klfu_set(owner->klfu, &key, sizeof(key), &value, gfp);
	owner->objects[n].stored = !err;
	return err;
}

struct klfu_entry *owner_get(struct owner *owner, u32 key)
{
	return klfu_get_entry(owner->klfu, &key, sizeof(key), 0);
}
