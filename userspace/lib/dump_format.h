/* SPDX-License-Identifier: MIT */
/* The dump file, as docs/dump-format.md describes it. Nothing here needs the module. */
#ifndef KLFU_DUMP_FORMAT_H
#define KLFU_DUMP_FORMAT_H

#include "internal.h"

#define DUMP_BOOT_ID_LEN 16

/* A moment by both clocks, as neither alone survives both a step and a reboot. */
struct dump_time {
	int64_t wall_ns;
	int64_t boot_ns;
	uint8_t boot_id[DUMP_BOOT_ID_LEN]; /* zeroes if unknown */
};

struct dump_header {
	struct dump_time time;
	struct klfu_config config;
};

struct dump_entry {
	const void *key;
	const void *value;
	const uint8_t *labels; /* a list as in <linux/klfu.h>, or NULL */
	uint32_t key_len;
	uint32_t value_len;
	int64_t ttl_ns; /* counted from the header's time; 0 for none */
	uint32_t cost;
	uint32_t tag;
	uint8_t popularity;
};

/* A buffered file with its running checksum, for reading or for writing. */
struct dump_file;

/* What is read from @fd is also written to @copy_fd, unless that is -1. */
struct dump_file *klfu__dump_open(int fd, int copy_fd);
/* The file is a copy in memory, to be freed as it is read. */
void klfu__dump_consume(struct dump_file *file);
void klfu__dump_close(struct dump_file *file);
uint64_t klfu__dump_offset(const struct dump_file *file);
uint64_t klfu__dump_entries(const struct dump_file *file);

int klfu__dump_write_header(struct dump_file *file, const struct dump_header *header);
int klfu__dump_write_entry(struct dump_file *file, const struct dump_entry *entry);
int klfu__dump_write_end(struct dump_file *file);

int klfu__dump_read_header(struct dump_file *file, struct dump_header *header);
/* Returns 1 and a checked entry that lasts until the next call, or 0 at a sound end. */
int klfu__dump_read_entry(struct dump_file *file, struct dump_entry *entry);

void klfu__dump_time_now(struct dump_time *time);
/* Never negative. It errs on the long side. */
int64_t klfu__dump_age_ns(const struct dump_time *then, const struct dump_time *now);

/* By how much a counter of struct klfu_stats has grown, although anyone may reset it. */
static inline uint64_t klfu__growth(uint64_t before, uint64_t after)
{
	return after >= before ? after - before : after;
}

/* Statistics are only right once all deferred work is done. */
static inline int klfu__settled_stats(struct klfu *cache, struct klfu_stats *stats)
{
	int ret = klfu_sync(cache);

	return ret ? ret : klfu_get_stats(cache, stats, sizeof(*stats));
}

#endif /* KLFU_DUMP_FORMAT_H */
