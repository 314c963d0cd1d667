// SPDX-License-Identifier: MIT
/* From a dump file to a cache, in two passes: one to check, and one to store. */
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dump_format.h"
#include "dump_target.h"

/* A cache allocates in steps, and may evict while it is this far under its ceiling. */
#define CEILING_SLACK (256 << 10)

/* A dump that has been checked and can be read again. */
struct source {
	int fd;
	int copy_fd; /* holds what came through a pipe, or is -1 */
	struct dump_header header;
};

static int check(int fd, int copy_fd, struct dump_header *header, struct klfu_dump_report *report)
{
	struct dump_file *file = klfu__dump_open(fd, copy_fd);
	struct dump_entry entry;
	int ret;

	if (!file)
		return -ENOMEM;
	ret = klfu__dump_read_header(file, header);
	if (!ret)
		do {
			ret = klfu__dump_read_entry(file, &entry);
		} while (ret > 0);
	report->entries = klfu__dump_entries(file);
	report->offset = klfu__dump_offset(file);
	klfu__dump_close(file);
	return ret;
}

int klfu_check_dump(int fd, struct klfu_dump_report *report)
{
	struct klfu_dump_report result = { 0 };
	struct dump_header header;
	int ret = check(fd, -1, &header, &result);

	if (report)
		*report = result;
	return ret;
}

static int open_source(struct source *source, int fd, struct klfu_dump_report *report)
{
	struct stat status;
	off_t start = 0;
	int ret;

	source->fd = fd;
	source->copy_fd = -1;
	if (fstat(fd, &status))
		return -errno;
	if (S_ISREG(status.st_mode)) {
		start = lseek(fd, 0, SEEK_CUR);
	} else {
		source->copy_fd = memfd_create("klfu-dump", MFD_CLOEXEC);
		if (source->copy_fd < 0)
			return -errno;
		source->fd = source->copy_fd;
	}
	ret = check(fd, source->copy_fd, &source->header, report);
	if (ret)
		return ret;
	return lseek(source->fd, start, SEEK_SET) < 0 ? -errno : 0;
}

/* The second pass. */
struct load {
	struct klfu *cache;
	struct klfu_dump_report *report;
	int shortage; /* -ENOMEM or -EDQUOT, once a write has met it */
	uint32_t largest_cost;
	uint32_t largest_len;
};

static int store_entry(struct load *load, const struct dump_entry *entry, int64_t age_ns)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_ADD, entry->key, entry->key_len, entry->value, entry->value_len);
	op.flags = KLFU_F_TTL | (entry->labels ? KLFU_F_LABELS : 0);
	op.labels = (uintptr_t)entry->labels;
	op.cost = entry->cost;
	op.tag = entry->tag;
	op.popularity = entry->popularity;
	if (entry->ttl_ns) {
		op.ttl_ns = entry->ttl_ns - age_ns;
		if (op.ttl_ns <= 0) {
			load->report->expired++;
			return 0;
		}
	}
	load->largest_cost = MAX(load->largest_cost, entry->cost);
	load->largest_len = MAX(load->largest_len, entry->key_len + entry->value_len);
	ret = klfu_exec(load->cache, &op);
	if (ret == -EBUSY && !klfu_sync(load->cache))
		ret = klfu_exec(load->cache, &op);
	if (ret == -ENOMEM || ret == -EDQUOT)
		load->shortage = ret;
	else if (ret != -EEXIST && ret != -EFBIG && ret != -EBUSY)
		return ret;
	load->report->skipped++;
	return 0;
}

/* Entries are checked again, so a file that has changed since still gives no wrong value. */
static int store_entries(struct load *load, struct dump_file *file)
{
	struct dump_header header;
	struct dump_entry entry;
	struct dump_time start;
	int64_t age_ns;
	int ret = klfu__dump_read_header(file, &header);

	if (ret)
		return ret;
	klfu__dump_time_now(&start);
	age_ns = klfu__dump_age_ns(&header.time, &start);
	if (header.config.idle_ns && age_ns >= header.config.idle_ns) {
		load->report->expired = load->report->entries;
		return 0;
	}
	while ((ret = klfu__dump_read_entry(file, &entry)) > 0) {
		int64_t spent_ns = entry.ttl_ns ? klfu__clock_ns(CLOCK_BOOTTIME) - start.boot_ns :
						  0;

		ret = store_entry(load, &entry, age_ns + spent_ns);
		if (ret)
			break;
	}
	return ret;
}

static bool is_near(uint64_t used, uint64_t limit)
{
	return used >= limit - limit / 8;
}

/* Whether the cache's own limits account for its evictions. */
static bool is_full(const struct load *load, const struct klfu_info *info,
		    const struct klfu_stats *stats)
{
	return is_near(stats->cost + MAX(load->largest_cost, 1), info->capacity) ||
	       is_near(stats->bytes + load->largest_len + CEILING_SLACK, info->max_bytes);
}

/* A cache that is too small keeps what it chooses. Any other loss is an error. */
static int judge_loss(const struct load *load, const struct klfu_info *info,
		      const struct klfu_stats *stats)
{
	const struct klfu_dump_report *report = load->report;

	if (load->shortage)
		return load->shortage;
	if (report->lower_ceiling && (report->evicted || report->skipped))
		return -EDQUOT;
	return report->evicted && !is_full(load, info, stats) ? -ENOMEM : 0;
}

static int load_source(struct klfu *cache, const struct source *source, struct dump_file *file,
		       struct klfu_dump_report *report)
{
	struct load load = { .cache = cache, .report = report };
	struct klfu_stats before, after;
	struct klfu_info info;
	int ret = klfu_get_info(cache, &info, sizeof(info));

	if (ret)
		return ret;
	if (klfu__target_exposes(&info, &source->header.config))
		return -EPERM;
	if (source->copy_fd >= 0)
		klfu__dump_consume(file);
	ret = klfu__settled_stats(cache, &before);
	if (!ret)
		ret = store_entries(&load, file);
	if (!ret)
		ret = klfu__settled_stats(cache, &after);
	if (ret)
		return ret;
	report->evicted = klfu__growth(before.keys_evicted, after.keys_evicted);
	return judge_loss(&load, &info, &after);
}

/* Into @cache, or if that is NULL into the cache called @name. */
static int restore(struct klfu *cache, const char *name, int fd, struct klfu_dump_report *report)
{
	struct klfu_dump_report result = { 0 };
	struct dump_file *file = NULL;
	struct klfu *opened = NULL;
	struct source source = { 0 };
	int ret = open_source(&source, fd, &result);

	if (!ret) {
		file = klfu__dump_open(source.fd, -1);
		ret = file ? 0 : -ENOMEM;
	}
	if (!ret && !cache) {
		ret = klfu__target_open(name, &source.header.config, &opened,
					&result.lower_ceiling);
		cache = opened;
	}
	if (!ret)
		ret = load_source(cache, &source, file, &result);
	klfu_close(opened);
	klfu__dump_close(file);
	if (source.copy_fd >= 0)
		close(source.copy_fd);
	if (report)
		*report = result;
	return ret;
}

int klfu_restore(const char *name, int fd, struct klfu_dump_report *report)
{
	return restore(NULL, name, fd, report);
}

int klfu_restore_into(struct klfu *cache, int fd, struct klfu_dump_report *report)
{
	return restore(cache, NULL, fd, report);
}
