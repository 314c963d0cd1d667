// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "lines.h"

#define MAX_LINE SOURCE_MAX_UNUSED
#define DECODED_SIZE (MAX_LINE + (64 << 10))
#define UTF8_MARK "\xef\xbb\xbf"

/* How far the search for the end of a line has come. */
struct scan {
	size_t len;
	char ending;
	uint64_t breaks; /* line endings inside quotes */
	enum {
		FIELD_START,
		FIELD_PLAIN,
		QUOTE_OPEN,
		QUOTE_CLOSED
	} state;
};

/* Any byte-order mark stays: it is dropped with those of concatenated files. */
static int detect_encoding(struct lines *lines)
{
	const struct buffer *bytes = &lines->source->bytes;
	const unsigned char *head = (const unsigned char *)bytes->data;
	struct report *report = lines->source->report;

	if (source_want(lines->source, 4) < 0)
		return -1;
	if (bytes->end < 2)
		return 0;

	if (bytes->end >= 4 &&
	    (!memcmp(head, "\xff\xfe\0\0", 4) || !memcmp(head, "\0\0\xfe\xff", 4)))
		return report_fail(report, "is in UTF-32; save it as UTF-8 or UTF-16");
	if (!memcmp(head, "\xff\xfe", 2) || (head[0] && !head[1]))
		lines->encoding = LINES_UTF16_LE;
	else if (!memcmp(head, "\xfe\xff", 2) || (!head[0] && head[1]))
		lines->encoding = LINES_UTF16_BE;
	else
		return 0;
	lines->decoded.data = malloc(DECODED_SIZE);
	lines->cursor.text = &lines->decoded;
	return lines->decoded.data ? 0 : report_fail(report, "%s", strerror(ENOMEM));
}

/*
 * Keys are only compared, so each half of a surrogate pair may be encoded by
 * itself. iconv() would need its modules, which a minimal system lacks.
 */
static int fill_from_utf16(struct lines *lines)
{
	bool big_endian = lines->encoding == LINES_UTF16_BE;
	struct buffer *in = &lines->source->bytes, *out = &lines->decoded;
	int ret = source_want(lines->source, 2);

	if (!ret && in->start < in->end)
		return report_fail(lines->source->report,
				   "ends in the middle of a UTF-16 character");
	if (ret <= 0)
		return ret;
	buffer_compact(out);
	for (; in->end - in->start >= 2 && out->end + 3 <= DECODED_SIZE; in->start += 2) {
		const unsigned char *pair = (const unsigned char *)in->data + in->start;

		out->end +=
			put_utf8(out->data + out->end, pair[big_endian] | pair[!big_endian] << 8);
	}
	return 1;
}

static int fill(struct lines *lines)
{
	return lines->encoding ? fill_from_utf16(lines) : source_fill(lines->source);
}

static bool ends_line(unsigned char byte)
{
	return byte <= '\r' && (byte == '\n' || byte == '\r' || !byte);
}

static void follow_quotes(struct scan *scan, struct span text, char delimiter)
{
	for (size_t i = 0; i < text.len; i++) {
		char c = text.text[i];

		if (scan->state == QUOTE_OPEN)
			scan->state = c == '"' ? QUOTE_CLOSED : QUOTE_OPEN;
		else if (c == delimiter)
			scan->state = FIELD_START;
		else if (c == '"' && scan->state != FIELD_PLAIN)
			scan->state = QUOTE_OPEN;
		else if (c != ' ')
			scan->state = FIELD_PLAIN;
	}
}

/* Returns whether it stopped at the line's end or at a NUL, and not for want of text. */
static bool scan_line(const struct cursor *cursor, struct scan *scan)
{
	struct span text = buffer_unused(cursor->text);

	for (;; scan->len++) {
		size_t end = scan->len;
		struct span piece;

		while (end < text.len && !ends_line(text.text[end]))
			end++;
		piece = span_between(text.text + scan->len, text.text + end);
		scan->len = end;
		/* Most lines are whole and have no quote. */
		if (cursor->delimiter && (end == text.len || memchr(piece.text, '"', piece.len)))
			follow_quotes(scan, piece, cursor->delimiter);
		scan->ending = end < text.len ? text.text[end] : 0;
		if (!scan->ending || scan->state != QUOTE_OPEN)
			return end < text.len;
		scan->breaks += scan->ending == '\r' || text.text[end - 1] != '\r';
	}
}

/* The LF of a CRLF yields an empty line. */
static struct line take_line(struct cursor *cursor, const struct scan *scan)
{
	struct span text = buffer_unused(cursor->text);
	struct line line = { { text.text, scan->len }, cursor->count + 1 };
	char ending = scan->ending;

	cursor->text->start += scan->len + !!ending;
	cursor->count += scan->breaks + !(cursor->after_cr && !scan->len && ending == '\n');
	cursor->after_cr = ending == '\r';
	while (line.span.len >= 3 && !memcmp(line.span.text, UTF8_MARK, 3))
		line.span = span_after(line.span, 3);
	return line;
}

/* A spreadsheet saves an empty row as its delimiters; DOS ends with ^Z. */
static bool is_filled(const struct line *line)
{
	return !span_is_made_of(line->span, " \t,;\"\x1a");
}

static int fail_binary(struct report *report)
{
	return report_fail(report, "has a NUL byte; a binary trace needs %s",
			   "--format oracleGeneral, or u32 or u64 for bare keys");
}

/* Read until the buffer holds the whole of the next line. Returns 0 if there is none. */
static int find_line(struct lines *lines, struct scan *scan)
{
	struct report *report = lines->source->report;
	struct cursor *cursor = &lines->cursor;

	*scan = (struct scan){};
	report->line = cursor->count + 1;
	for (;;) {
		bool whole = scan_line(cursor, scan);
		int ret;

		if (scan->len > MAX_LINE)
			return report_fail(report, "%s",
					   scan->breaks ? "a quote is not closed within 1 MiB" :
							  "is over 1 MiB long");
		if (whole)
			return scan->ending ? 1 : fail_binary(report);
		ret = fill(lines);
		if (ret <= 0)
			return ret ?: !!scan->len;
	}
}

int lines_next(struct lines *lines, struct line *line)
{
	do {
		struct scan scan;
		int ret = find_line(lines, &scan);

		if (ret <= 0)
			return ret;
		*line = take_line(&lines->cursor, &scan);
	} while (!is_filled(line));
	return 1;
}

/* Stop before the first line that is filled, and not among the first @skip. */
static int find_start(struct lines *lines, uint64_t skip)
{
	struct cursor *cursor = &lines->cursor;
	struct scan scan;
	int ret;

	while ((ret = find_line(lines, &scan)) > 0) {
		size_t start = cursor->text->start;
		struct cursor before = *cursor;
		struct line line = take_line(cursor, &scan);

		if (is_filled(&line) && line.number > skip) {
			*cursor = before;
			cursor->text->start = start;
			break;
		}
	}
	return ret;
}

static int copy_head(struct lines *lines)
{
	struct report *report = lines->source->report;
	struct span text = buffer_unused(lines->cursor.text);
	int ret = 1;

	report->line = 0;
	while (ret > 0 && text.len <= MAX_LINE && !memchr(text.text, 0, text.len)) {
		ret = fill(lines);
		text = buffer_unused(lines->cursor.text);
	}
	if (ret < 0)
		return ret;
	lines->head_is_all = !ret;
	lines->head = (struct buffer){ .data = malloc(text.len + 1), .end = text.len };
	if (!lines->head.data)
		return report_fail(report, "%s", strerror(ENOMEM));
	memcpy(lines->head.data, text.text, text.len);
	return 0;
}

int lines_open(struct lines *lines, struct source *source, uint64_t skip)
{
	struct line line;
	int ret;

	*lines = (struct lines){ .source = source, .cursor.text = &source->bytes };
	if (detect_encoding(lines) || find_start(lines, skip) < 0 || copy_head(lines))
		return -1;
	if (!memchr(lines->head.data, 0, lines->head.end))
		return 0;
	/* Fail at the line that has it, before its bytes are studied as text. */
	while ((ret = lines_next(lines, &line)) > 0)
		;
	return ret;
}

void lines_sample(struct lines *lines, char delimiter, struct sample *sample)
{
	struct buffer head = lines->head;
	struct cursor cursor;

	lines->cursor.delimiter = delimiter == ' ' ? 0 : delimiter;
	cursor = lines->cursor;
	cursor.text = &head;
	for (sample->count = 0; sample->count < SAMPLE_LINES && head.start < head.end;) {
		struct line *line = &sample->lines[sample->count];
		struct scan scan = {};

		if (!scan_line(&cursor, &scan) && !lines->head_is_all && sample->count)
			return;
		*line = take_line(&cursor, &scan);
		sample->count += is_filled(line);
	}
}

void lines_close(struct lines *lines)
{
	free(lines->head.data);
	free(lines->decoded.data);
}
