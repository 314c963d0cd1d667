/* SPDX-License-Identifier: MIT */
/* The simulator's half of kmod/policy/storage.h, which alone includes it. */
#ifndef KLFU_SIM_STORAGE_H
#define KLFU_SIM_STORAGE_H

struct sim_entry {
	struct klfu_node node;
	uint64_t key;
	uint32_t cost;
	uint32_t chain; /* the next in its bucket, or among the spare ones */
};

/* A handle is an index. */
struct klfu_storage {
	struct sim_entry *entries;
};

static inline struct klfu_node *klfu_storage_node(const struct klfu_storage *storage, u32 handle)
{
	return &storage->entries[handle].node;
}

static inline u32 klfu_storage_cost(const struct klfu_storage *storage,
				    const struct klfu_node *node)
{
	(void)storage;
	return container_of(node, struct sim_entry, node)->cost;
}

#endif /* KLFU_SIM_STORAGE_H */
