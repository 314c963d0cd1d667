// SPDX-License-Identifier: MIT
/* From a cache to a dump file. */
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dump_format.h"

#define DUMP_MODE 0600
#define MAX_LINKS 40
#define STICKY_AND_PUBLIC 01002

static int describe(struct klfu *cache, struct dump_header *header)
{
	struct klfu_info info;
	int ret = klfu_get_info(cache, &info, sizeof(info));

	if (ret)
		return ret;
	header->config = (struct klfu_config){
		.flags = info.flags & KLFU_INFO_NO_MAP,
		.policy = info.policy,
		.unit = info.unit,
		.capacity = info.capacity,
		.max_bytes = info.max_bytes,
		.expected_entries = info.expected_entries,
		.ttl_ns = info.ttl_ns,
		.idle_ns = info.idle_ns,
		.uid = info.uid,
		.gid = info.gid,
		.mode = info.mode,
		.tuning = info.tuning,
	};
	klfu__dump_time_now(&header->time);
	return 0;
}

static int write_entries(struct klfu_iter *iter, const struct dump_header *header,
			 struct dump_file *file)
{
	const struct klfu_record *record;
	int ret;

	while ((ret = klfu_iter_next(iter, &record)) > 0) {
		struct dump_entry entry = {
			.key = klfu_record_key(record),
			.key_len = record->key_len,
			.value = klfu_record_value(record),
			.value_len = record->value_len,
			.cost = header->config.unit == KLFU_UNIT_COST ? record->cost : 0,
			.tag = record->tag,
			.popularity = record->popularity,
		};

		/* The format cannot mark it, and it would come back fresh. */
		if (record->version & KLFU_VERSION_STALE)
			continue;
		if (record->flags & KLFU_RECORD_LABELS)
			entry.labels = (const uint8_t *)(record + 1);
		if (record->ttl_ns) {
			entry.ttl_ns = record->ttl_ns;
			entry.ttl_ns += klfu__iter_time_ns(iter) - header->time.boot_ns;
			if (entry.ttl_ns > KLFU_DURATION_MAX)
				entry.ttl_ns = KLFU_DURATION_MAX;
		}
		ret = klfu__dump_write_entry(file, &entry);
		if (ret)
			break;
	}
	return ret;
}

/* An entry that made room for a writer's is no loss: that is what a cache does. */
static uint64_t count_evicted(const struct klfu_stats *before, const struct klfu_stats *after,
			      uint64_t written)
{
	uint64_t evicted = klfu__growth(before->keys_evicted, after->keys_evicted);
	uint64_t added = klfu__growth(before->keys_added, after->keys_added);

	if (evicted <= added || written >= before->entries)
		return 0;
	return MIN(evicted - added, before->entries - written);
}

int klfu_dump_fd(struct klfu *cache, int fd, struct klfu_dump_report *report)
{
	struct dump_file *file = klfu__dump_open(fd, -1);
	struct klfu_dump_report result = { 0 };
	struct klfu_stats before, after;
	struct klfu_iter *iter = NULL;
	struct dump_header header;
	/* Popularity too is only right once the policy has seen every access. */
	int ret = file ? klfu__settled_stats(cache, &before) : -ENOMEM;

	if (!ret)
		ret = describe(cache, &header);
	if (!ret)
		ret = klfu_iter_open(cache, NULL, 0, KLFU_SCAN_VALUES | KLFU_SCAN_POPULARITY,
				     &iter);
	if (!ret)
		ret = klfu__dump_write_header(file, &header);
	if (!ret)
		ret = write_entries(iter, &header, file);
	if (!ret)
		ret = klfu__dump_write_end(file);
	if (file) {
		result.entries = klfu__dump_entries(file);
		result.offset = klfu__dump_offset(file);
	}
	if (!ret && !klfu__settled_stats(cache, &after))
		result.evicted = count_evicted(&before, &after, result.entries);
	if (report)
		*report = result;
	klfu_iter_close(iter);
	klfu__dump_close(file);
	return ret;
}

static int directory_of(const char *path, char directory[PATH_MAX])
{
	char copy[PATH_MAX];

	if (snprintf(copy, sizeof(copy), "%s", path) >= PATH_MAX)
		return -ENAMETOOLONG;
	snprintf(directory, PATH_MAX, "%s", dirname(copy));
	return 0;
}

/* A file on its way to replacing another in the same directory. */
struct draft {
	int fd;
	bool named;
	char directory[PATH_MAX];
	char path[PATH_MAX];
	char proc_path[32];
};

/* Where it can be, the draft is nameless, so that a dump that is killed leaves nothing. */
static int open_draft(struct draft *draft, const char *target)
{
	if (directory_of(target, draft->directory) ||
	    snprintf(draft->path, PATH_MAX, "%s/.klfu-XXXXXX", draft->directory) >= PATH_MAX)
		return -ENAMETOOLONG;
	draft->fd = open(draft->directory, O_TMPFILE | O_WRONLY | O_CLOEXEC, DUMP_MODE);
	if (draft->fd >= 0) {
		snprintf(draft->proc_path, sizeof(draft->proc_path), "/proc/self/fd/%d", draft->fd);
		if (!access(draft->proc_path, F_OK))
			return 0;
		close(draft->fd);
	}
	draft->named = true;
	draft->fd = mkostemp(draft->path, O_CLOEXEC);
	return draft->fd < 0 ? -errno : 0;
}

/* A link cannot replace a file, so the draft needs a free name to be renamed from. */
static int name_draft(struct draft *draft)
{
	int placeholder = mkostemp(draft->path, O_CLOEXEC);

	if (placeholder < 0)
		return -errno;
	close(placeholder);
	unlink(draft->path);
	if (linkat(AT_FDCWD, draft->proc_path, AT_FDCWD, draft->path, AT_SYMLINK_FOLLOW))
		return -errno;
	draft->named = true;
	return 0;
}

static int publish_draft(struct draft *draft, const char *target)
{
	int directory, ret;

	/* The mode is set again in case the umask took the owner's bits. */
	if (fchmod(draft->fd, DUMP_MODE) || fsync(draft->fd))
		return -errno;
	ret = draft->named ? 0 : name_draft(draft);
	if (ret)
		return ret;
	if (rename(draft->path, target))
		return -errno;
	draft->named = false;

	/* Not every directory can be read or synced, and the dump is in place by now. */
	directory = open(draft->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (directory >= 0) {
		fsync(directory);
		close(directory);
	}
	return 0;
}

static int dump_to_file(struct klfu *cache, const char *path, struct klfu_dump_report *report)
{
	struct draft draft = { .fd = -1 };
	int ret = open_draft(&draft, path);

	if (ret)
		return ret;
	ret = klfu_dump_fd(cache, draft.fd, report);
	if (!ret)
		ret = publish_draft(&draft, path);
	if (draft.named)
		unlink(draft.path);
	close(draft.fd);
	return ret;
}

static int dump_to_device(struct klfu *cache, const char *path, struct klfu_dump_report *report)
{
	/* O_CREAT is what makes the kernel refuse a stranger's FIFO in a sticky directory. */
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOCTTY | O_CLOEXEC, DUMP_MODE);
	int ret;

	if (fd < 0)
		return -errno;
	ret = klfu_dump_fd(cache, fd, report);
	close(fd);
	return ret;
}

/* The kernel's rule of protected_symlinks, which reading a link goes round. */
static bool may_follow(const struct stat *link, const struct stat *directory)
{
	return (directory->st_mode & STICKY_AND_PUBLIC) != STICKY_AND_PUBLIC ||
	       link->st_uid == geteuid() || link->st_uid == directory->st_uid;
}

/* If @fd, opened from @path, is a symbolic link, put where it leads in @path and return 1. */
static int follow_link(int fd, char path[PATH_MAX])
{
	char directory[PATH_MAX], target[PATH_MAX];
	struct stat link, parent;
	ssize_t len;

	if (fstat(fd, &link))
		return -errno;
	if (!S_ISLNK(link.st_mode))
		return 0;
	len = readlinkat(fd, "", target, sizeof(target) - 1);
	if (len < 0 || directory_of(path, directory) || stat(directory, &parent))
		return -errno;
	if (!may_follow(&link, &parent))
		return -EACCES;
	target[len] = '\0';
	if (*target == '/')
		len = snprintf(path, PATH_MAX, "%s", target);
	else
		len = snprintf(path, PATH_MAX, "%s/%s", directory, target);
	return len < PATH_MAX ? 1 : -ENAMETOOLONG;
}

/* Unlike realpath(), this takes links that lead to no file yet. */
static int follow_links(const char *path, char resolved[PATH_MAX])
{
	int ret = 1;

	if (snprintf(resolved, PATH_MAX, "%s", path) >= PATH_MAX)
		return -ENAMETOOLONG;
	for (int links = 0; ret > 0 && links <= MAX_LINKS; links++) {
		int fd = open(resolved, O_PATH | O_NOFOLLOW | O_CLOEXEC);

		if (fd < 0)
			return errno == ENOENT ? 0 : -errno;
		ret = follow_link(fd, resolved);
		close(fd);
	}
	return ret > 0 ? -ELOOP : ret;
}

/* Neither a device nor a symbolic link is for us to replace. */
int klfu_dump(struct klfu *cache, const char *path, struct klfu_dump_report *report)
{
	char resolved[PATH_MAX];
	struct stat status;
	int ret;

	if (report)
		memset(report, 0, sizeof(*report));
	/* A file with no name is one that /proc/self/fd leads to. */
	if (!stat(path, &status) && (!S_ISREG(status.st_mode) || !status.st_nlink))
		return dump_to_device(cache, path, report);
	ret = follow_links(path, resolved);
	return ret ? ret : dump_to_file(cache, resolved, report);
}
