// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "../cli/cli.h"
#include "store.h"

struct store *store_open(const struct backend *backend, const struct bench_workload *workload)
{
	struct store *store = cli_realloc(NULL, sizeof(*store));

	*store = (struct store){
		.backend = backend,
		.workload = workload,
		.value_len = workload->value_len,
		.values = cli_realloc(NULL, (size_t)BATCH * workload->value_len),
		.next_new_key = workload->nr_keys,
	};
	backend->open(store);
	return store;
}

void store_make_batch(struct store *store, uint32_t first, struct record_key *keys)
{
	for (unsigned int i = 0; i < BATCH; i++) {
		keys[i] = record_key(first + i);
		record_fill(&keys[i], store_value(store, i), store->value_len);
	}
}

static void fill_by_sets(struct store *store)
{
	const struct backend *backend = store->backend;
	uint32_t count = store->workload->nr_keys;
	struct record_key keys[BATCH];

	for (uint32_t first = 0; first < count; first += BATCH) {
		store_make_batch(store, first, keys);
		if (backend->set_batch && first + BATCH <= count) {
			store_check(store, "fill", backend->set_batch(store, keys, store->values));
			continue;
		}
		for (unsigned int i = 0; i < BATCH && first + i < count; i++)
			store_check(store, "fill",
				    backend->set(store, &keys[i], store_value(store, i)));
	}
}

void store_fill(struct store *store)
{
	if (store->backend->fill)
		store->backend->fill(store);
	else
		fill_by_sets(store);
	store_settle(store);
}

void store_settle(struct store *store)
{
	if (store->backend->settle)
		store->backend->settle(store);
}

void store_close(struct store *store)
{
	store->backend->close(store);
	free(store->values);
	free(store);
}

void store_fail(const struct store *store, const char *what, int error)
{
	const char *cause = strerror(-error);

	if (error == -ENOENT)
		cause = "a key that was stored is gone; is memory short?";
	else if (error == -EBADMSG)
		cause = "the value is wrong";
	exit(cli_error("%s: %s: %s", store->backend->name, what, cause));
}
