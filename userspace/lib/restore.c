// SPDX-License-Identifier: MIT
/* From a dump file to a cache, in two passes: one to check, and one to store. */
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dump_format.h"

#define GROUP_BITS 0070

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

/* Each step gives up a setting that this user or this host may not be able to have. */
static int open_or_create(const char *name, struct klfu_config *config, struct klfu **cache)
{
	int ret = klfu_open(name, KLFU_OPEN_WRITE, cache);

	if (ret != -ENOENT)
		return ret;
	config->flags |= KLFU_CONFIG_UID | KLFU_CONFIG_GID | KLFU_CONFIG_MODE;
	for (;;) {
		ret = klfu_open_with(name, KLFU_OPEN_WRITE | KLFU_OPEN_CREATE, config, 0, cache);
		if (ret == -EPERM && config->flags & KLFU_CONFIG_UID) {
			config->flags &= ~KLFU_CONFIG_UID;
			config->uid = 0;
		} else if (ret == -EPERM && config->flags & KLFU_CONFIG_GID) {
			/* One group's rights must not pass to another. */
			config->flags &= ~KLFU_CONFIG_GID;
			config->gid = 0;
			config->mode &= ~GROUP_BITS;
		} else if (ret == -EDQUOT && config->unit != KLFU_UNIT_BYTES && config->max_bytes) {
			config->max_bytes = 0;
		} else {
			return ret;
		}
	}
}

static int store_entry(struct klfu *cache, const struct dump_entry *entry, int64_t age_ns,
		       struct klfu_dump_report *report)
{
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, KLFU_OP_ADD, entry->key, entry->key_len, entry->value, entry->value_len);
	op.flags = KLFU_F_TTL;
	op.cost = entry->cost;
	op.tag = entry->tag;
	op.popularity = entry->popularity;
	if (entry->ttl_ns) {
		op.ttl_ns = entry->ttl_ns - age_ns;
		if (op.ttl_ns <= 0) {
			report->expired++;
			return 0;
		}
	}
	ret = klfu_exec(cache, &op);
	if (ret != -EEXIST && ret != -EFBIG && ret != -ENOMEM && ret != -EDQUOT && ret != -EBUSY)
		return ret;
	report->skipped++;
	return 0;
}

/* Entries are checked again, so a file that has changed since still gives no wrong value. */
static int store_entries(struct klfu *cache, struct dump_file *file,
			 struct klfu_dump_report *report)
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
		report->expired = report->entries;
		return 0;
	}
	while ((ret = klfu__dump_read_entry(file, &entry)) > 0) {
		int64_t spent_ns = entry.ttl_ns ? klfu__clock_ns(CLOCK_BOOTTIME) - start.boot_ns :
						  0;

		ret = store_entry(cache, &entry, age_ns + spent_ns, report);
		if (ret)
			return ret;
	}
	return ret ? ret : klfu_sync(cache);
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
		ret = open_or_create(name, &source.header.config, &opened);
		cache = opened;
	}
	if (!ret)
		ret = store_entries(cache, file, &result);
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
