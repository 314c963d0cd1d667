// SPDX-License-Identifier: MIT
/*
 * A libFuzzer target for the dump reader and for a restore, into a stand-in for the cache.
 * An input is a dump. It is read as it is, and again with its checksums made right.
 */
#include <assert.h>
#include <fcntl.h>
#include <unistd.h>

#include "dump_image.h"

#define PIPE_PIECES 8
#define QUOTA (1 << 20)

/* Any tuning is valid, so that field can choose how the stand-in treats the restorer. */
#define MAY_NOT_CHOWN 1
#define MAY_NOT_CHGRP 2
#define HAS_QUOTA 4
#define EVICTS 8

static struct klfu handle;
static struct klfu_config created;
static uint64_t stored;
static int nr_open;

int klfu_open(const char *name, unsigned int flags, struct klfu **cache)
{
	return -ENOENT;
}

int klfu_open_with(const char *name, unsigned int flags, const struct klfu_config *config,
		   uid_t owner, struct klfu **cache)
{
	if ((config->tuning & MAY_NOT_CHOWN &&
	     config->flags & (KLFU_CONFIG_UID | KLFU_CONFIG_NO_QUOTA)) ||
	    (config->tuning & MAY_NOT_CHGRP && config->flags & KLFU_CONFIG_GID))
		return -EPERM;
	if (config->tuning & HAS_QUOTA && config->max_bytes > QUOTA &&
	    !(config->flags & KLFU_CONFIG_NO_QUOTA))
		return -EDQUOT;
	created = *config;
	*cache = &handle;
	nr_open++;
	return 0;
}

void klfu_close(struct klfu *cache)
{
	nr_open -= !!cache;
}

int klfu_sync(struct klfu *cache)
{
	return 0;
}

int klfu_get_info(struct klfu *cache, struct klfu_info *info, size_t size)
{
	*info = (struct klfu_info){
		.capacity = created.capacity,
		.max_bytes = created.max_bytes ?: QUOTA,
		.uid = created.uid,
		.gid = created.gid,
		.mode = created.mode,
		.name = "restored",
	};
	return 0;
}

int klfu_get_stats(struct klfu *cache, struct klfu_stats *stats, size_t size)
{
	*stats = (struct klfu_stats){
		.cost = stored,
		.keys_evicted = created.tuning & EVICTS ? stored / 2 : 0,
	};
	return 0;
}

static void check_labels(const uint8_t *list)
{
	assert(*list);
	for (int count = 1; *list; list += 1 + *list, count++)
		assert(count <= KLFU_MAX_LABELS && *list <= KLFU_LABEL_MAX);
}

/* An entry's tag chooses the reply. */
int klfu_exec(struct klfu *cache, struct klfu_op *op)
{
	static const int errors[] = { EEXIST, EFBIG, EBUSY, ENOMEM, EDQUOT };
	static volatile char sink[sizeof(struct image)];
	size_t reply = ~op->tag % 16;

	assert(op->key_len && op->key_len <= KLFU_KEY_MAX);
	assert(op->ttl_ns >= 0 && op->ttl_ns <= KLFU_DURATION_MAX);
	if (op->flags & KLFU_F_LABELS)
		check_labels((const uint8_t *)(uintptr_t)op->labels);
	/* For ASan to judge. */
	memcpy((char *)sink, (void *)(uintptr_t)op->key, op->key_len);
	memcpy((char *)sink, (void *)(uintptr_t)op->value, op->value_len);
	if (reply < sizeof(errors) / sizeof(*errors))
		return -errors[reply];
	stored++;
	return 0;
}

/* Each piece is a packet, so that reads end in the middle of fields. */
static int pipe_of(const struct image *image)
{
	size_t piece = image->len / PIPE_PIECES + 1;
	int ends[2];

	assert(!pipe2(ends, O_DIRECT));
	for (size_t at = 0; at < image->len; at += piece)
		assert(write(ends[1], image->bytes + at,
			     piece < image->len - at ? piece : image->len - at) > 0);
	close(ends[1]);
	return ends[0];
}

/* A refused file stores nothing, and an accepted one accounts for every entry. */
static void check_restore(int fd, int verdict)
{
	struct klfu_dump_report report;
	int ret;

	stored = 0;
	ret = klfu_restore("restored", fd, &report);
	assert(!nr_open);
	if (verdict)
		assert(ret == verdict && !stored);
	else if (ret != -EPERM && ret != -EDQUOT)
		assert((!ret || ret == -ENOMEM) &&
		       stored + report.expired + report.skipped == report.entries);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	struct image image = { .len = len };
	int verdict, fd;

	if (len > sizeof(image.bytes))
		return 0;
	memcpy(image.bytes, data, len);
	assert(is_sound_verdict(&image, check(&image)));

	seal(&image);
	verdict = check(&image);
	assert(is_sound_verdict(&image, verdict));
	check_restore(file_of(&image), verdict);
	fd = pipe_of(&image);
	check_restore(fd, verdict);
	close(fd);
	return 0;
}
