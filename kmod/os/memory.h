/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whoever allocates for a cache, its creator's memory cgroup and its owner's quota pay. An
 * allocation is charged whole, from when it is made until it is freed.
 */
#ifndef _KLFU_MEMORY_H
#define _KLFU_MEMORY_H

#include "internal.h"

void *klfu_vmalloc(size_t size, gfp_t gfp);
struct page *klfu_page_of(const void *address);
long klfu_host_room(void);
unsigned long klfu_memory_limit(void);
long klfu_memcg_room(struct mem_cgroup *memcg);
struct mem_cgroup *klfu_memcg_at_limit(struct mem_cgroup *memcg, long margin);

#endif /* _KLFU_MEMORY_H */
