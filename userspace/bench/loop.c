// SPDX-License-Identifier: MIT
#include <errno.h>
#include <sys/ioctl.h>

#include <klfu.h>

#include "loop.h"

static inline const struct record_key *next_keys(struct store *store, uint32_t count)
{
	uint32_t at = store->position;

	store->position = (at + count) & (store->requests.count - 1);
	return &store->requests.keys[at];
}

static inline int get_checked(struct store *store, const struct record_key *key)
{
	size_t len;
	int ret = store->backend->get(store, key, store->values, &len);

	if (!ret && (len != store->value_len || record_differs(key, store->values, len)))
		return -EBADMSG;
	return ret;
}

static inline void set(struct store *store, const struct record_key *key)
{
	record_fill(key, store->values, store->value_len);
	store_check(store, "set", store->backend->set(store, key, store->values));
}

static void run_nops(struct store *store, uint32_t count)
{
	int fd = klfu_fd(store->handle);

	while (count--)
		if (ioctl(fd, KLFU_IOC_NOP, 0))
			store_fail(store, "empty ioctl", -errno);
}

static void run_gets(struct store *store, uint32_t count)
{
	while (count--)
		store_check(store, "get", get_checked(store, next_keys(store, 1)));
}

static void run_batches(struct store *store, uint32_t count)
{
	/* Then no batch runs off the end of the requests. */
	store->position -= store->position % BATCH;
	for (uint32_t done = 0; done < count; done += BATCH) {
		const struct record_key *keys = next_keys(store, BATCH);

		store_check(store, "batch", store->backend->get_batch(store, keys, store->values));
		for (unsigned int i = 0; i < BATCH; i++)
			if (record_differs(&keys[i], store_value(store, i), store->value_len))
				store_fail(store, "batch", -EBADMSG);
	}
}

static void run_sets(struct store *store, uint32_t count)
{
	while (count--)
		set(store, next_keys(store, 1));
}

static void run_mixed(struct store *store, uint32_t count)
{
	while (count--) {
		const struct record_key *key = next_keys(store, 1);

		if (store->position % 4)
			store_check(store, "get", get_checked(store, key));
		else
			set(store, key);
	}
}

static void run_evictions(struct store *store, uint32_t count)
{
	while (count--) {
		struct record_key key = record_key(store->next_new_key++);

		set(store, &key);
	}
}

static void run_fetches(struct store *store, uint32_t count)
{
	while (count--) {
		const struct record_key *key = next_keys(store, 1);
		int ret = get_checked(store, key);

		if (ret == -ENOENT)
			set(store, key);
		else
			store_check(store, "get", ret);
	}
}

const struct loop nop_loop = { run_nops, LOOP_READS };
const struct loop get_loop = { run_gets, LOOP_READS };
const struct loop batch_loop = { run_batches, LOOP_READS };
const struct loop set_loop = { run_sets, LOOP_OVERWRITES };
const struct loop mixed_loop = { run_mixed, LOOP_OVERWRITES };
const struct loop evict_loop = { run_evictions, LOOP_EVICTS };
const struct loop fetch_loop = { run_fetches, LOOP_EVICTS };
