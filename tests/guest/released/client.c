// SPDX-License-Identifier: MIT
/*
 * usage: client OLD-DUMP NEW-DUMP
 *
 * A program as it was written for the first release. The tests run client.xz, which has that
 * release's library linked in, so neither file ever changes. It was made, in a checkout of
 * commit 6efd3bf on Debian 12 for amd64, by:
 *
 *	cc -Os -s -D_GNU_SOURCE -DKLFU_VERSION='"0.1.0"' -Iinclude/uapi -Iuserspace/lib \
 *		-ffunction-sections -Wl,--gc-sections,-z,noseparate-code -o client \
 *		$(find tests/guest/released userspace/lib -name '*.c' | sort)
 *	xz -9e client
 */
#include <fcntl.h>
#include <sys/wait.h>

#include "../lib/cache.h" /* for its macros alone */

#define EXPECT(condition) ((condition) ? (void)0 : fail(__LINE__))

static struct klfu *cache;

static void fail(int line)
{
	fprintf(stderr, "client.c:%d: failed\n", line);
	exit(1);
}

static int has_value(const char *key, const char *value)
{
	char found[16];
	size_t len;

	return !klfu_get(cache, STR(key), VAR(found), &len) && len == strlen(value) &&
	       !memcmp(found, value, len);
}

static struct klfu_stats synced(void)
{
	struct klfu_stats stats;

	EXPECT(!klfu_sync(cache) && !klfu_get_stats(cache, VAR(stats)));
	return stats;
}

static void write_in_every_way(void)
{
	struct klfu_opts opts = { .ttl_ns = HOUR, .cost = 3, .tag = 7 };
	struct klfu_meta meta;
	int64_t number;
	size_t len;

	EXPECT(klfu_replace(cache, STR("key"), STR("0"), NULL) == -ENOENT);
	EXPECT(!klfu_add(cache, STR("key"), STR("1"), &opts));
	EXPECT(klfu_add(cache, STR("key"), STR("2"), NULL) == -EEXIST);
	EXPECT(!klfu_get_meta(cache, STR("key"), 0, NULL, &meta));
	EXPECT(meta.cost == 3 && meta.tag == 7 && meta.value_len == 1 && meta.ttl_ns > HOUR / 2);
	EXPECT(!klfu_cas(cache, STR("key"), STR("40"), meta.version, NULL));
	EXPECT(klfu_cad(cache, STR("key"), meta.version) == -ESTALE);
	EXPECT(!klfu_incr(cache, STR("key"), 2, NULL, &number) && number == 42);
	EXPECT(klfu_get(cache, STR("key"), &number, 1, &len) == -ERANGE && len == 2);
	EXPECT(!klfu_touch(cache, STR("key"), &(struct klfu_opts){ .ttl_ns = KLFU_MSEC }));
	usleep(20000);
	EXPECT(klfu_ttl(cache, STR("key"), &number) == -ENOENT);
}

static int is_mapped(void)
{
	FILE *maps = fopen("/proc/self/maps", "r");
	char line[256];
	int found = 0;

	while (fgets(line, sizeof(line), maps))
		found |= !!strstr(line, "[klfu");
	fclose(maps);
	return found;
}

static void read_through_the_mapping(void)
{
	struct klfu_stats before = synced();
	char value[2] = "0";
	int status;

	for (; *value <= '9'; ++*value) {
		EXPECT(!klfu_set(cache, STR("hot"), STR(value), NULL));
		for (int i = 0; i < 500; i++)
			EXPECT(has_value("hot", value));
		EXPECT(!klfu_sync(cache));
	}
	EXPECT(is_mapped());
	if (!fork())
		_exit(!has_value("hot", "9") || klfu_delete(cache, STR("hot")));
	EXPECT(wait(&status) > 0 && !status);
	EXPECT(klfu_get(cache, STR("hot"), VAR(value), NULL) == -ENOENT);
	EXPECT(synced().hits - before.hits == 5001 && synced().misses - before.misses == 1);
}

static int load(const void *key, size_t key_len, struct klfu_loaded *loaded, void *calls)
{
	++*(int *)calls;
	loaded->value = strdup("loaded");
	loaded->value_len = strlen("loaded");
	return 0;
}

static void load_once(void)
{
	int calls = 0;
	void *value;

	for (int i = 0; i < 2; i++) {
		EXPECT(!klfu_get_or_load(cache, STR("slow"), load, &calls, NULL, &value, NULL));
		EXPECT(calls == 1 && !strcmp(value, "loaded"));
		free(value);
	}
}

static void batch_list_and_watch(void)
{
	const struct klfu_record *record;
	struct klfu_watch *watch;
	struct klfu_iter *iter;
	struct klfu_op ops[3];
	char value[4];

	klfu_op_init(&ops[0], KLFU_OP_SET, STR("batched"), STR("yes"));
	klfu_op_init(&ops[1], KLFU_OP_GET, STR("batched"), VAR(value));
	klfu_op_init(&ops[2], KLFU_OP_DELETE, STR("absent"), NULL, 0);
	EXPECT(!klfu_batch(cache, ops, 3));
	EXPECT(!ops[0].result && !ops[1].result && ops[2].result == -ENOENT);
	EXPECT(ops[1].found_len == 3 && !memcmp(value, "yes", 3));

	EXPECT(!klfu_iter_open(cache, STR("bat"), 0, &iter));
	EXPECT(klfu_iter_next(iter, &record) > 0);
	EXPECT(record->key_len == 7 && !memcmp(klfu_record_key(record), "batched", 7));
	EXPECT(!klfu_iter_next(iter, &record));
	klfu_iter_close(iter);

	EXPECT(!klfu_sync(cache) && !klfu_watch_open(cache, 0, 0, 0, &watch));
	EXPECT(!klfu_clear(cache, STR("bat")) && !klfu_sync(cache));
	EXPECT(klfu_watch_next(watch, &record) > 0);
	EXPECT(record->key_len == 7 && !memcmp(klfu_record_key(record), "batched", 7));
	klfu_watch_close(watch);
}

static void overfill_and_shrink(void)
{
	struct klfu_info info;

	EXPECT(!klfu_clear(cache, NULL, 0));
	for (int key = 0; key < 300; key++)
		EXPECT(!klfu_set(cache, VAR(key), VAR(key), NULL));
	EXPECT(synced().entries == 100);
	EXPECT(!klfu_resize(cache, 10, 0) && synced().entries == 10);
	EXPECT(!klfu_get_info(cache, VAR(info)));
	EXPECT(info.capacity == 10 && !strcmp(info.name, "released"));
}

/* Leaves the cache "restored". */
static void restore_and_dump(const char *from, const char *to)
{
	struct klfu_dump_report report;

	EXPECT(!klfu_restore("restored", open(from, O_RDONLY), &report));
	EXPECT(report.entries == 5 && report.expired == 1);
	EXPECT(!klfu_open("restored", KLFU_OPEN_RDWR, &cache) && has_value("plain", "value"));
	EXPECT(!klfu_dump(cache, to, &report) && report.entries == 4);
}

int main(int argc, char **argv)
{
	struct klfu_config config = { .size = sizeof(config),
				      .unit = KLFU_UNIT_COST,
				      .capacity = 100 };

	EXPECT(argc == 3);
	EXPECT(!klfu_create("released", &config, &cache));
	write_in_every_way();
	read_through_the_mapping();
	load_once();
	batch_list_and_watch();
	overfill_and_shrink();
	EXPECT(!klfu_destroy("released"));
	EXPECT(klfu_get(cache, STR("key"), VAR(config), NULL) == -EIDRM);
	klfu_close(cache);
	restore_and_dump(argv[1], argv[2]);
	return 0;
}
