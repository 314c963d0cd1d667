// SPDX-License-Identifier: MIT
#include "lines.h"

#define MAX_LINE SOURCE_MAX_UNUSED
#define UTF8_MARK "\xef\xbb\xbf"
#define BINARY_HINT "a binary trace needs --format oracleGeneral, or u32 or u64 for bare keys"

/* A byte-order mark stays in the text: it is dropped with those of concatenated files. */
static int open_decoder(struct lines *lines)
{
	const char *head = lines->source->bytes.data, *encoding;

	if (source_want(lines->source, 4) < 0)
		return -1;
	if (lines->source->bytes.end < 4)
		return 0;
	if (!memcmp(head, "\xff\xfe\0\0", 4) || !memcmp(head, "\0\0\xfe\xff", 4))
		encoding = head[0] ? "UTF-32LE" : "UTF-32BE";
	else if (!memcmp(head, "\xff\xfe", 2) || (head[0] && !head[1]))
		encoding = "UTF-16LE";
	else if (!memcmp(head, "\xfe\xff", 2) || (!head[0] && head[1]))
		encoding = "UTF-16BE";
	else
		return 0;
	lines->decoder = iconv_open("UTF-8", encoding);
	if ((intptr_t)lines->decoder == -1)
		return report_fail(lines->source->report, "is in %s, which iconv lacks", encoding);
	lines->decoded.data = lines->decoded_text;
	lines->text = &lines->decoded;
	return 0;
}

static int decode(struct lines *lines)
{
	struct buffer *in = &lines->source->bytes, *out = &lines->decoded;
	int ret = source_want(lines->source, 4);
	size_t in_len = in->end - in->start, room;
	char *from = in->data + in->start, *to;

	if (ret < 0 || !in_len)
		return ret;
	buffer_compact(out);
	to = out->data + out->end;
	room = SOURCE_BUFFER_SIZE - out->end;
	iconv(lines->decoder, &from, &in_len, &to, &room);
	if (to == out->data + out->end)
		return report_fail(lines->source->report, "has bytes that are no character; %s",
				   BINARY_HINT);
	in->start = from - in->data;
	out->end = to - out->data;
	return 1;
}

/* The text always ends with a NUL, at which a search for a line's end stops. */
static int fill(struct lines *lines)
{
	int ret = lines->text == &lines->decoded ? decode(lines) : source_fill(lines->source);

	lines->text->data[lines->text->end] = 0;
	lines->ended = !ret;
	return ret;
}

/* Whether a field's quote is open after @text, given whether one was @open before it. */
static bool leaves_quote_open(struct span text, char delimiter, bool open)
{
	bool may_open = true;

	if (!memchr(text.text, '"', text.len))
		return open;
	for (size_t i = 0; i < text.len; i++) {
		char c = text.text[i];

		if (c == '"')
			open ^= may_open;
		else if (!open && c != ' ')
			may_open = c == delimiter;
	}
	return open;
}

/*
 * Take the next line from @text, and add to @count the lines that it spans. Returns false, and
 * takes nothing, if the line holds a NUL or may go on past the text, which is not @all there is.
 */
static bool take_line(struct buffer *text, bool all, char delimiter, uint64_t *count,
		      struct line *line)
{
	const char *start = text->data + text->start, *limit = text->data + text->end;
	const char *end, *next = start;
	uint64_t spanned = 0;
	bool open = false;

	do {
		end = next + strcspn(next, "\r\n");
		open = delimiter && leaves_quote_open(span_between(next, end), delimiter, open);
		next = end + (*end == '\r');
		next += *next == '\n';
		spanned++;
	} while (open && *end);
	*line = (struct line){ span_between(start, end), *count + 1 };
	if (next == limit ? !all : !*end)
		return false;
	text->start = next - text->data;
	*count += spanned;
	while (line->span.len >= 3 && !memcmp(line->span.text, UTF8_MARK, 3))
		line->span = span_after(line->span, 3);
	return true;
}

/* A spreadsheet saves an empty row as its delimiters; DOS ends with ^Z. */
static bool is_filled(const struct line *line)
{
	return !span_is_made_of(line->span, " \t,;\"\x1a");
}

int lines_next(struct lines *lines, struct line *line)
{
	struct report *report = lines->source->report;
	struct buffer *text = lines->text;

	while (!lines->ended || text->start < text->end) {
		bool taken = take_line(text, lines->ended, lines->delimiter, &lines->count, line);
		struct span rest = buffer_unused(text);

		report->line = line->number;
		if (taken && is_filled(line))
			return 1;
		if (taken)
			continue;
		if (memchr(rest.text, 0, rest.len))
			return report_fail(report, "has a NUL byte; %s", BINARY_HINT);
		if (rest.len > MAX_LINE)
			return report_fail(report, "is over 1 MiB long, or a quote is not closed");
		if (fill(lines) < 0)
			return -1;
	}
	return 0;
}

int lines_open(struct lines *lines, struct source *source, uint64_t skip)
{
	struct line line;
	int ret;

	lines->source = source;
	lines->text = &source->bytes;
	if (open_decoder(lines))
		return -1;
	lines->text->data[lines->text->end] = 0;
	while ((ret = lines_next(lines, &line)) > 0 && line.number <= skip)
		;
	if (ret <= 0)
		return ret;
	lines->text->start = line.span.text - lines->text->data;
	lines->count = line.number - 1;

	source->report->line = 0;
	while (ret > 0 && buffer_unused(lines->text).len <= MAX_LINE)
		ret = fill(lines);
	/* Fail at the line that has a NUL, before its bytes are studied as text. */
	if (ret >= 0 && strlen(buffer_unused(lines->text).text) < buffer_unused(lines->text).len)
		while ((ret = lines_next(lines, &line)) > 0)
			;
	return ret < 0 ? ret : 0;
}

void lines_sample(struct lines *lines, char delimiter, struct sample *sample)
{
	struct buffer text = *lines->text;
	uint64_t count = lines->count;

	lines->delimiter = delimiter == ' ' ? 0 : delimiter;
	for (sample->count = 0; sample->count < SAMPLE_LINES && text.start < text.end;) {
		struct line *line = &sample->lines[sample->count];

		if (!take_line(&text, lines->ended || !sample->count, lines->delimiter, &count,
			       line))
			return;
		sample->count += is_filled(line);
	}
}

void lines_close(struct lines *lines)
{
	if (lines->text == &lines->decoded)
		iconv_close(lines->decoder);
}
