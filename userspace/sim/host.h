/* SPDX-License-Identifier: MIT */
/* The simulator's half of kmod/policy/host.h, which alone includes it. */
#ifndef KLFU_SIM_HOST_H
#define KLFU_SIM_HOST_H

struct sim_entry {
	struct klfu_node node;
	uint64_t key;
	uint32_t cost;
	uint32_t chain; /* the next in its bucket, or among the spare ones */
};

/* A handle is an index. */
struct klfu_host {
	struct sim_entry *entries;
};

static inline struct klfu_node *klfu_host_node(const struct klfu_host *host, u32 handle)
{
	return &host->entries[handle].node;
}

static inline u32 klfu_host_cost(const struct klfu_host *host, const struct klfu_node *node)
{
	(void)host;
	return container_of(node, struct sim_entry, node)->cost;
}

#endif /* KLFU_SIM_HOST_H */
