/* SPDX-License-Identifier: GPL-2.0 */
/* The storage of the suites' own copy of the policy. Kbuild has kmod/policy/storage.h include it. */
#ifndef _KLFU_TEST_POLICY_STORAGE_H
#define _KLFU_TEST_POLICY_STORAGE_H

struct policy_item {
	struct klfu_node node;
	u32 cost;
};

/* A handle is an index, plus one. */
struct klfu_storage {
	struct policy_item *items;
};

static inline struct klfu_node *klfu_storage_node(const struct klfu_storage *storage, u32 handle)
{
	return &storage->items[handle - 1].node;
}

static inline u32 klfu_storage_cost(const struct klfu_storage *storage,
				    const struct klfu_node *node)
{
	return container_of(node, struct policy_item, node)->cost;
}

#endif /* _KLFU_TEST_POLICY_STORAGE_H */
