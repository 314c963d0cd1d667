/* SPDX-License-Identifier: MIT */
/* A cache's mapping, reached without the library. */
#ifndef KLFU_TEST_TABLE_H
#define KLFU_TEST_TABLE_H

#include <sys/mman.h>

#include <linux/klfu_store.h>

#include "cache.h"

struct store {
	struct klfu_store_args args;
	int fd;
	struct klfu_store_root *roots;
	struct klfu_store_ring *rings;
};

/* As much of a partition's heap as had been used when it was mapped. */
struct heap {
	char *bytes;
	size_t len;
};

static inline void *map_shared(int fd, size_t len, int protection, uint64_t offset)
{
	void *memory = mmap64(NULL, len, protection, MAP_SHARED, fd, offset);

	CHECK(memory != MAP_FAILED);
	return memory;
}

/* Returns a descriptor or a negative errno. */
static inline int ask_for_store(struct klfu *cache, uint32_t layout, struct klfu_store_args *args)
{
	*args = (struct klfu_store_args){ .size = sizeof(*args), .layout = layout };
	return or_errno(ioctl(klfu_fd(cache), KLFU_IOC_MAP, args));
}

static inline struct store map_store(struct klfu *cache)
{
	struct store store;

	store.fd = OK(ask_for_store(cache, KLFU_STORE_LAYOUT, &store.args));
	store.roots = map_shared(store.fd, store.args.roots_len, PROT_READ, 0);
	store.rings = map_shared(store.fd, store.args.rings_len, PROT_READ | PROT_WRITE,
				 store.args.roots_len);
	return store;
}

static inline void unmap_store(struct store *store)
{
	SYS(munmap(store->roots, store->args.roots_len));
	SYS(munmap(store->rings, store->args.rings_len));
	SYS(close(store->fd));
}

static inline uint32_t nr_rings(const struct store *store)
{
	return store->args.nr_partitions * store->args.nr_cpus;
}

static inline uint64_t heap_offset(uint32_t partition)
{
	return (partition + 1ULL) << KLFU_STORE_HEAP_SHIFT;
}

static inline struct heap map_heap(const struct store *store, uint32_t partition)
{
	size_t len = store->args.heap_len;

	return (struct heap){ map_shared(store->fd, len, PROT_READ, heap_offset(partition)), len };
}

static inline uint32_t count_partitions(struct klfu *cache)
{
	struct store store = map_store(cache);

	unmap_store(&store);
	return store.args.nr_partitions;
}

#endif
