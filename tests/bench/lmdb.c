// SPDX-License-Identifier: MIT
/* LMDB on tmpfs, renewing one read transaction for each get. */
#include <stdlib.h>
#include <unistd.h>

#include <lmdb.h>

#include "peers.h"

#define PATH "/dev/shm/lmdb"
#define MAP_BYTES (256 << 20)

struct lmdb {
	MDB_env *env;
	MDB_dbi dbi;
	MDB_txn *reader;
};

static void check(int error)
{
	if (error)
		exit(cli_error("LMDB: %s", mdb_strerror(error)));
}

static void open_database(struct store *store)
{
	struct lmdb *lmdb = cli_realloc(NULL, sizeof(*lmdb));

	check(mdb_env_create(&lmdb->env));
	check(mdb_env_set_mapsize(lmdb->env, MAP_BYTES));
	check(mdb_env_open(lmdb->env, PATH, MDB_NOSUBDIR | MDB_NOSYNC | MDB_NOTLS, 0600));
	if (unlink(PATH) || unlink(PATH "-lock"))
		fail_errno(PATH);
	check(mdb_txn_begin(lmdb->env, NULL, MDB_RDONLY, &lmdb->reader));
	check(mdb_dbi_open(lmdb->reader, NULL, 0, &lmdb->dbi));
	mdb_txn_reset(lmdb->reader);
	store->handle = lmdb;
}

static void close_database(struct store *store)
{
	struct lmdb *lmdb = store->handle;

	mdb_txn_abort(lmdb->reader);
	mdb_env_close(lmdb->env);
	free(lmdb);
}

static void fill(struct store *store)
{
	struct lmdb *lmdb = store->handle;
	MDB_txn *writer;

	check(mdb_txn_begin(lmdb->env, NULL, 0, &writer));
	for (uint32_t i = 0; i < store->workload->nr_keys; i++) {
		struct record_key key = record_key(i);
		MDB_val name = { sizeof(key), &key }, value = { store->value_len, store->values };

		record_fill(&key, store->values, store->value_len);
		check(mdb_put(writer, lmdb->dbi, &name, &value, 0));
	}
	check(mdb_txn_commit(writer));
}

static int get(struct store *store, const struct record_key *key, void *value, size_t *len)
{
	struct lmdb *lmdb = store->handle;
	MDB_val name = { sizeof(*key), (void *)key }, found;

	check(mdb_txn_renew(lmdb->reader));
	check(mdb_get(lmdb->reader, lmdb->dbi, &name, &found));
	*len = found.mv_size;
	if (found.mv_size <= store->value_len)
		memcpy(value, found.mv_data, found.mv_size);
	mdb_txn_reset(lmdb->reader);
	return 0;
}

const struct backend lmdb_backend = {
	.name = "LMDB",
	.open = open_database,
	.close = close_database,
	.fill = fill,
	.get = get,
};
