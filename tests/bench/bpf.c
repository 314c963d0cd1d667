// SPDX-License-Identifier: MIT
/* BPF_MAP_TYPE_LRU_HASH, through bpf(2) with no more of its argument than each call needs. */
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/bpf.h>

#include "peers.h"

/* The start of union bpf_attr, for the calls on one element. */
struct element_attr {
	uint32_t map_fd;
	uint32_t padding;
	uint64_t key;
	uint64_t value;
	uint64_t flags;
};

static void open_map(struct store *store)
{
	union bpf_attr attr;
	long fd;

	memset(&attr, 0, sizeof(attr));
	attr.map_type = BPF_MAP_TYPE_LRU_HASH;
	attr.key_size = sizeof(struct record_key);
	attr.value_size = store->value_len;
	attr.max_entries = store->workload->room;
	fd = syscall(SYS_bpf, BPF_MAP_CREATE, &attr, sizeof(attr));
	if (fd < 0)
		fail_errno("cannot create a BPF map");
	store->handle = (void *)fd;
}

static void close_map(struct store *store)
{
	close((intptr_t)store->handle);
}

static int call(struct store *store, enum bpf_cmd command, const void *key, const void *value)
{
	struct element_attr attr = {
		.map_fd = (intptr_t)store->handle,
		.key = (uintptr_t)key,
		.value = (uintptr_t)value,
	};

	return syscall(SYS_bpf, command, &attr, sizeof(attr)) ? -errno : 0;
}

static int get(struct store *store, const struct record_key *key, void *value, size_t *len)
{
	*len = store->value_len;
	return call(store, BPF_MAP_LOOKUP_ELEM, key, value);
}

static int set(struct store *store, const struct record_key *key, const void *value)
{
	return call(store, BPF_MAP_UPDATE_ELEM, key, value);
}

const struct backend bpf_backend = {
	.name = "BPF LRU map",
	.open = open_map,
	.close = close_map,
	.get = get,
	.set = set,
};
