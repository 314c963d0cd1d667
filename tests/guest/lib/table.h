/* SPDX-License-Identifier: MIT */
/* A cache's mapping, reached without the library. */
#ifndef KLFU_TEST_TABLE_H
#define KLFU_TEST_TABLE_H

#include <sys/mman.h>

#include <linux/klfu_map.h>

#include "cache.h"

struct table {
	struct klfu_map_args args;
	int fd;
	char *memory;
	struct klfu_map_lane *lanes;
};

/* Returns a descriptor or a negative errno. */
static inline int ask_for_table(struct klfu *cache, uint32_t layout, struct klfu_map_args *args)
{
	*args = (struct klfu_map_args){ .size = sizeof(*args), .layout = layout };
	return or_errno(ioctl(klfu_fd(cache), KLFU_IOC_MAP, args));
}

static inline struct table map_table(struct klfu *cache)
{
	struct table table;

	table.fd = OK(ask_for_table(cache, KLFU_MAP_LAYOUT, &table.args));
	table.memory = mmap(NULL, table.args.table_len, PROT_READ, MAP_SHARED, table.fd, 0);
	table.lanes = mmap(NULL, table.args.lanes_len, PROT_READ | PROT_WRITE, MAP_SHARED, table.fd,
			   table.args.table_len);
	CHECK(table.memory != MAP_FAILED && table.lanes != MAP_FAILED);
	return table;
}

static inline void unmap_table(struct table *table)
{
	SYS(munmap(table->memory, table->args.table_len));
	SYS(munmap(table->lanes, table->args.lanes_len));
	SYS(close(table->fd));
}

#endif
