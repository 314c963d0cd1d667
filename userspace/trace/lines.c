// SPDX-License-Identifier: MIT
/* A file's lines, whatever their endings, in UTF-16 or any extension of ASCII. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

#define DECODED_SIZE (TRACE_MAX_LINE + (64 << 10))
#define UTF8_MARK "\xef\xbb\xbf"

/* Any byte-order mark stays: it is dropped with those of concatenated files. */
static int detect_encoding(struct trace *trace)
{
	const struct buffer *bytes = &trace->source.bytes;
	const unsigned char *head = (const unsigned char *)bytes->data;
	struct lines *lines = &trace->lines;
	int ret = 1;

	while (bytes->end < 4 && ret > 0)
		ret = source_fill(trace);
	if (bytes->end < 2 || ret < 0)
		return ret;

	if (bytes->end >= 4 &&
	    (!memcmp(head, "\xff\xfe\0\0", 4) || !memcmp(head, "\0\0\xfe\xff", 4)))
		return trace_fail(trace, "is in UTF-32; save it as UTF-8 or UTF-16");
	if (!memcmp(head, "\xff\xfe", 2) || (head[0] && !head[1]))
		lines->encoding = LINES_UTF16_LE;
	else if (!memcmp(head, "\xfe\xff", 2) || (!head[0] && head[1]))
		lines->encoding = LINES_UTF16_BE;
	else
		return 0;
	lines->decoded.data = malloc(DECODED_SIZE);
	return lines->decoded.data ? 0 : trace_fail(trace, "%s", strerror(ENOMEM));
}

/*
 * Keys are only compared, so each half of a surrogate pair may be encoded by
 * itself. iconv() would need its modules, which a minimal system lacks.
 */
static void append_utf8(struct buffer *out, unsigned int unit)
{
	if (unit >= 0x800) {
		out->data[out->end++] = 0xe0 | unit >> 12;
		out->data[out->end++] = 0x80 | (unit >> 6 & 0x3f);
	} else if (unit >= 0x80) {
		out->data[out->end++] = 0xc0 | unit >> 6;
	}
	out->data[out->end++] = unit >= 0x80 ? 0x80 | (unit & 0x3f) : unit;
}

static int fill_from_utf16(struct trace *trace)
{
	bool big_endian = trace->lines.encoding == LINES_UTF16_BE;
	struct buffer *in = &trace->source.bytes, *out = &trace->lines.decoded;

	while (in->end - in->start < 2) {
		int ret = source_fill(trace);

		if (!ret && in->start < in->end)
			return trace_fail(trace, "ends in the middle of a UTF-16 character");
		if (ret <= 0)
			return ret;
	}
	buffer_compact(out);
	for (; in->end - in->start >= 2 && out->end + 3 <= DECODED_SIZE; in->start += 2) {
		const unsigned char *pair = (const unsigned char *)in->data + in->start;

		append_utf8(out, pair[big_endian] | pair[!big_endian] << 8);
	}
	return 1;
}

static bool ends_line(unsigned char byte)
{
	return byte <= '\r' && (byte == '\n' || byte == '\r' || !byte);
}

/* Read up to the next CR or LF. The LF of a CRLF yields an empty line. */
static int read_line(struct trace *trace, struct span *span)
{
	struct lines *lines = &trace->lines;
	struct buffer *text = lines->encoding ? &lines->decoded : &trace->source.bytes;
	size_t len = 0;
	char ending = 0;
	int ret = 1;

	trace->line = lines->count + 1;
	while (ret) {
		const char *start = text->data + text->start;
		size_t available = text->end - text->start;

		while (len < available && !ends_line(start[len]))
			len++;
		if (len > TRACE_MAX_LINE)
			return trace_fail(trace, "is over 1 MiB long");
		if (len < available) {
			ending = start[len];
			if (ending)
				break;
			return trace_fail(trace, "has a NUL byte; a binary trace needs %s",
					  "--format oracleGeneral");
		}
		ret = lines->encoding ? fill_from_utf16(trace) : source_fill(trace);
		if (ret < 0)
			return ret;
	}

	*span = (struct span){ text->data + text->start, len };
	text->start += len + !!ending;
	lines->count += !(lines->after_cr && !len && ending == '\n');
	lines->after_cr = ending == '\r';
	return len || ending;
}

static int read_filled_line(struct trace *trace, struct line *line)
{
	struct span *span = &line->span;
	int ret;

	do {
		ret = read_line(trace, span);
		if (ret <= 0)
			return ret;
		while (span->len >= 3 && !memcmp(span->text, UTF8_MARK, 3)) {
			span->text += 3;
			span->len -= 3;
		}
		/* A spreadsheet saves an empty row as its delimiters; DOS ends with ^Z. */
	} while (span_is_made_of(*span, " \t,;\"\x1a") || trace->line <= trace->options.skip);
	line->number = trace->line;
	return 1;
}

int lines_open(struct trace *trace)
{
	struct lines *lines = &trace->lines;
	struct line line;

	if (detect_encoding(trace) < 0)
		return -1;
	while (lines->nr_sampled < TRACE_SAMPLE_LINES) {
		int ret = read_filled_line(trace, &line);

		if (ret <= 0)
			return ret;
		line.span.text = strndup(line.span.text, line.span.len);
		if (!line.span.text)
			return trace_fail(trace, "%s", strerror(ENOMEM));
		lines->sample[lines->nr_sampled++] = line;
	}
	return 0;
}

int lines_next(struct trace *trace, struct line *line)
{
	struct lines *lines = &trace->lines;

	if (lines->next_sampled == lines->nr_sampled)
		return read_filled_line(trace, line);
	*line = lines->sample[lines->next_sampled++];
	trace->line = line->number;
	return 1;
}

void lines_close(struct lines *lines)
{
	while (lines->nr_sampled)
		free((char *)lines->sample[--lines->nr_sampled].span.text);
	free(lines->decoded.data);
}
