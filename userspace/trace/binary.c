// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <endian.h>
#include <inttypes.h>

#include "binary.h"

/* Enough bytes that bare keys do not pass for something else by chance. */
#define HEAD_SIZE 4096
#define MIN_HEAD_SIZE 16

union record {
	uint32_t u32;
	uint64_t u64;
	struct __attribute__((packed)) {
		uint32_t time;
		uint64_t key;
		uint32_t size;
		uint64_t next_access; /* the number of a request; -1 or INT64_MAX for none */
	} oracle;
};

static bool is_text(struct span head)
{
	for (size_t i = 0; i < head.len; i++)
		if (!isprint((unsigned char)head.text[i]) && !isspace((unsigned char)head.text[i]))
			return false;
	return memchr(head.text, '\n', head.len);
}

static bool every_other_word_is_zero(struct span head, size_t at)
{
	for (; at + 4 <= head.len; at += 8)
		if (memcmp(head.text + at, "\0\0\0", 4))
			return false;
	return true;
}

/* Any bytes are keys, so a wrong format would show only in the hit ratio. */
static int check_bare_keys(const struct binary *binary)
{
	struct source *source = binary->source;
	struct span head;

	if (source_want(source, HEAD_SIZE) < 0)
		return -1;
	head = buffer_unused(&source->bytes);
	if (head.len < MIN_HEAD_SIZE)
		return 0;
	if (is_text(head))
		return report_fail(source->report, "is text, but %s is a binary format",
				   format_name(binary->format));
	if (binary->format == FORMAT_U32 &&
	    every_other_word_is_zero(head, 0) != every_other_word_is_zero(head, 4))
		return report_fail(source->report, "every other key is 0; try --format u64");
	return 0;
}

int binary_open(struct binary *binary, struct source *source, enum format format,
		const struct trace_options *options)
{
	*binary = (struct binary){ .source = source, .format = format };
	if (options->skip)
		return report_fail(source->report, "the %s format has no lines to skip",
				   format_name(format));
	if (format == FORMAT_ORACLE)
		return 0;
	if (options->need_sizes)
		return report_fail(source->report, "has no sizes to use as costs; use --entries");
	return check_bare_keys(binary);
}

static int read_record(struct binary *binary, void *record, size_t size)
{
	struct buffer *bytes = &binary->source->bytes;
	int ret = source_want(binary->source, size);

	binary->records++;
	if (!ret && bytes->start < bytes->end)
		return report_fail(binary->source->report, "record %" PRIu64 " is cut short",
				   binary->records);
	if (ret > 0) {
		memcpy(record, bytes->data + bytes->start, size);
		bytes->start += size;
	}
	return ret;
}

/* The format has no signature, but text and other records fail this. */
static bool is_plausible(int64_t next_access)
{
	return next_access == INT64_MAX || (next_access >= -2 && next_access < 1LL << 48);
}

int binary_next(struct binary *binary, struct trace_request *request)
{
	union record record = {};
	uint64_t key;
	int ret;

	if (binary->format == FORMAT_U32) {
		ret = read_record(binary, &record, sizeof(record.u32));
		key = le32toh(record.u32);
	} else if (binary->format == FORMAT_U64) {
		ret = read_record(binary, &record, sizeof(record.u64));
		key = le64toh(record.u64);
	} else {
		ret = read_record(binary, &record, sizeof(record.oracle));
		if (!is_plausible(le64toh(record.oracle.next_access)))
			return report_fail(binary->source->report,
					   "record %" PRIu64
					   " is not in the oracleGeneral format; %s",
					   binary->records, "bare keys need --format u32 or u64");
		key = le64toh(record.oracle.key);
		request->size = le32toh(record.oracle.size);
	}
	spell_key(&binary->digits, key, request);
	return ret;
}
