/* SPDX-License-Identifier: GPL-2.0 */
/* The host of the suites' own copy of the policy. Kbuild has kmod/policy/host.h include it. */
#ifndef _KLFU_TEST_POLICY_HOST_H
#define _KLFU_TEST_POLICY_HOST_H

struct policy_item {
	struct klfu_node node;
	u32 cost;
};

/* A handle is an index, plus one. */
struct klfu_host {
	struct policy_item *items;
};

static inline struct klfu_node *klfu_host_node(const struct klfu_host *host, u32 handle)
{
	return &host->items[handle - 1].node;
}

static inline u32 klfu_host_cost(const struct klfu_host *host, const struct klfu_node *node)
{
	return container_of(node, struct policy_item, node)->cost;
}

#endif /* _KLFU_TEST_POLICY_HOST_H */
