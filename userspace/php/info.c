// SPDX-License-Identifier: MIT
/* APCu's functions that describe the cache, with APCu's fields and their types. */
#include "functions.h"

#include "cache.h"
#include "store.h"
#include "tag.h"
#include "walk.h"

ZEND_FUNCTION(apcu_enabled)
{
	ZEND_PARSE_PARAMETERS_NONE();
	RETURN_BOOL(cache_get());
}

ZEND_FUNCTION(apcu_key_info)
{
	struct entry_times times;
	struct klfu_meta meta;
	zend_string *name;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "S", &name) ||
	    store_read_meta(name, KLFU_F_PEEK, &meta))
		return;
	times = tag_times(meta.tag, meta.ttl_ns);
	array_init(return_value);
	add_assoc_long(return_value, "hits", 0);
	add_assoc_long(return_value, "access_time", times.written);
	add_assoc_long(return_value, "mtime", times.written);
	add_assoc_long(return_value, "creation_time", times.written);
	add_assoc_long(return_value, "deletion_time", 0);
	add_assoc_long(return_value, "ttl", times.ttl);
	add_assoc_long(return_value, "refs", 0);
}

static void list_entry(zend_string *name, const struct klfu_meta *meta, void *list)
{
	const struct entry_times times = tag_times(meta->tag, meta->ttl_ns);
	zval entry;

	array_init(&entry);
	add_assoc_str(&entry, "info", zend_string_copy(name));
	add_assoc_long(&entry, "ttl", times.ttl);
	add_assoc_double(&entry, "num_hits", 0);
	add_assoc_long(&entry, "mtime", times.written);
	add_assoc_long(&entry, "creation_time", times.written);
	add_assoc_long(&entry, "deletion_time", 0);
	add_assoc_long(&entry, "access_time", times.written);
	add_assoc_long(&entry, "ref_count", 0);
	add_assoc_long(&entry, "mem_size", entry_size(name, meta));
	add_next_index_zval(list, &entry);
}

static bool add_lists(zval *reply)
{
	static const struct filter every_key;
	const char *failure;
	zval list;

	array_init(&list);
	failure = walk_each(&every_key, list_entry, &list);
	add_assoc_zval(reply, "cache_list", &list);
	ZVAL_EMPTY_ARRAY(&list);
	add_assoc_zval(reply, "deleted_list", &list);
	add_assoc_zval(reply, "slot_distribution", &list);
	return !failure;
}

static bool describe(struct klfu_info *info, struct klfu_stats *stats)
{
	return !cache_call(klfu_get_info, info, sizeof(*info)) &&
	       !cache_call(klfu_get_stats, stats, sizeof(*stats));
}

static time_t boot_time(void)
{
	struct timespec uptime;

	clock_gettime(CLOCK_BOOTTIME, &uptime);
	return time(NULL) - uptime.tv_sec;
}

ZEND_FUNCTION(apcu_cache_info)
{
	struct klfu_stats stats;
	struct klfu_info info;
	bool limited = false;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "|b", &limited))
		return;
	if (!describe(&info, &stats))
		RETURN_FALSE;
	array_init(return_value);
	add_assoc_long(return_value, "num_slots", MAX(stats.entries, 1));
	add_assoc_long(return_value, "ttl", info.ttl_ns / KLFU_SEC);
	add_assoc_double(return_value, "num_hits", stats.hits);
	add_assoc_double(return_value, "num_misses", stats.misses);
	add_assoc_double(return_value, "num_inserts", stats.keys_added + stats.keys_updated);
	add_assoc_long(return_value, "num_entries", stats.entries);
	add_assoc_double(return_value, "expunges", 0);
	add_assoc_long(return_value, "start_time", boot_time());
	add_assoc_double(return_value, "mem_size", stats.bytes);
	add_assoc_string(return_value, "memory_type", "klfu");
	if (!limited && !add_lists(return_value)) {
		zval_ptr_dtor(return_value);
		RETURN_FALSE;
	}
}

/* One segment, whose free memory is one block. */
static void add_block_lists(zval *reply, uint64_t used, uint64_t available)
{
	zval segments, blocks, block;

	array_init(&block);
	add_assoc_long(&block, "size", available);
	add_assoc_long(&block, "offset", used);
	array_init(&blocks);
	add_next_index_zval(&blocks, &block);
	array_init(&segments);
	add_next_index_zval(&segments, &blocks);
	add_assoc_zval(reply, "block_lists", &segments);
}

ZEND_FUNCTION(apcu_sma_info)
{
	struct klfu_stats stats;
	struct klfu_info info;
	bool limited = false;
	uint64_t used;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "|b", &limited))
		return;
	if (!describe(&info, &stats))
		RETURN_FALSE;
	used = MIN(stats.bytes, info.max_bytes);
	array_init(return_value);
	add_assoc_long(return_value, "num_seg", 1);
	add_assoc_double(return_value, "seg_size", info.max_bytes);
	add_assoc_double(return_value, "avail_mem", info.max_bytes - used);
	if (!limited)
		add_block_lists(return_value, used, info.max_bytes - used);
}
