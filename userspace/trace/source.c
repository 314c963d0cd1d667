// SPDX-License-Identifier: MIT
#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source.h"

static int fail_archive(struct source *source)
{
	return report_fail(source->report, "cannot be read, and may be cut short or damaged: %s",
			   archive_error_string(source->archive) ?: "bad compressed data");
}

/* Returns 1 at the start of the archive's next file, and 0 if there is none. */
static int next_member(struct source *source)
{
	struct archive_entry *entry;
	const char *path;
	int ret;

	do {
		ret = archive_read_next_header(source->archive, &entry);
		if (ret == ARCHIVE_EOF)
			return 0;
		if (ret != ARCHIVE_OK && ret != ARCHIVE_WARN)
			return fail_archive(source);
		/* macOS adds a file of attributes, "._NAME", for each real one. */
		path = archive_entry_pathname(entry) ?: "";
	} while (archive_entry_filetype(entry) != AE_IFREG || !strncmp(basename(path), "._", 2));
	snprintf(source->member, sizeof(source->member), "%s", basename(path));
	return 1;
}

int source_open(struct source *source, const char *path, struct report *report)
{
	struct stat status;
	int ret;

	source->report = report;
	source->fd = strcmp(path, "-") ? open(path, O_RDONLY) : dup(STDIN_FILENO);
	if (source->fd < 0 || fstat(source->fd, &status))
		return report_fail(source->report, "%s", strerror(errno));
	if (S_ISDIR(status.st_mode))
		return report_fail(source->report, "%s", strerror(EISDIR));
	if (S_ISREG(status.st_mode))
		source->file_size = status.st_size;

	source->bytes.data = malloc(SOURCE_BUFFER_SIZE + 1);
	source->archive = archive_read_new();
	if (!source->bytes.data || !source->archive)
		return report_fail(source->report, "%s", strerror(ENOMEM));

	/* Not all of them: some filters run other programs, and some formats claim text. */
	archive_read_support_filter_bzip2(source->archive);
	archive_read_support_filter_gzip(source->archive);
	archive_read_support_filter_lz4(source->archive);
	archive_read_support_filter_xz(source->archive);
	archive_read_support_filter_zstd(source->archive);
	archive_read_support_format_empty(source->archive);
	archive_read_support_format_raw(source->archive);
	archive_read_support_format_tar(source->archive);
	archive_read_support_format_zip(source->archive);
	if (archive_read_open_fd(source->archive, source->fd, SOURCE_READ_SIZE) != ARCHIVE_OK)
		return fail_archive(source);

	ret = next_member(source);
	source->ended = !ret;
	return ret < 0 ? ret : 0;
}

void buffer_compact(struct buffer *buffer)
{
	buffer->end -= buffer->start;
	memmove(buffer->data, buffer->data + buffer->start, buffer->end);
	buffer->start = 0;
}

int source_fill(struct source *source)
{
	struct buffer *bytes = &source->bytes;
	ssize_t got;
	int ret;

	if (source->ended)
		return 0;
	buffer_compact(bytes);
	got = archive_read_data(source->archive, bytes->data + bytes->end, SOURCE_READ_SIZE);
	if (got < 0)
		return fail_archive(source);
	bytes->end += got;
	if (got)
		return 1;

	source->ended = true;
	ret = next_member(source);
	if (ret <= 0)
		return ret;
	source->report->line = 0;
	return report_fail(source->report,
			   "holds several files; unpack the trace, or save a workbook as CSV");
}

int source_want(struct source *source, size_t len)
{
	int ret = 1;

	while (ret > 0 && buffer_unused(&source->bytes).len < len)
		ret = source_fill(source);
	return ret;
}

uint64_t source_position(const struct source *source)
{
	return archive_filter_bytes(source->archive, -1);
}

void source_close(struct source *source)
{
	if (source->archive)
		archive_read_free(source->archive);
	free(source->bytes.data);
	if (source->report && source->fd >= 0)
		close(source->fd);
}
