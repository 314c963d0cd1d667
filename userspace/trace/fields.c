// SPDX-License-Identifier: MIT
#include "fields.h"

bool row_is_total(const struct row *row)
{
	struct span label = row_field(row, 0);

	label.len -= label.len && label.text[label.len - 1] == ':';
	return span_is(label, "total") || span_is(label, "totals") || span_is(label, "sum") ||
	       span_is(label, "grand_total");
}

struct span unquote(struct span span)
{
	span = span_trim(span);
	if (span.len >= 2 && span.text[0] == '"' && span.text[span.len - 1] == '"')
		return span_trim((struct span){ span.text + 1, span.len - 2 });
	return span;
}

static bool is_delimiter(char c, char delimiter)
{
	return delimiter == ' ' ? is_blank(c) : c == delimiter;
}

/* The end of the field that starts at @at, or NULL if its quotes are wrong. */
static const char *field_end(const char *at, const char *end, char delimiter)
{
	bool quoted, open = false;

	while (at < end && *at == ' ')
		at++;
	quoted = at < end && *at == '"';
	for (; at < end && (open || !is_delimiter(*at, delimiter)); at++) {
		if (quoted && *at == '"')
			open = !open;
		else if (quoted && !open && !is_blank(*at))
			return NULL;
	}
	return open ? NULL : at;
}

const char *split_delimited(struct span line, char delimiter, struct row *row)
{
	const char *at = line.text, *end = at + line.len;
	int count = 0, filled = 0;

	if (!delimiter) {
		row->fields[0] = unquote(line);
		row->width = row->nr_cut = 1;
		return NULL;
	}
	row->width = row->nr_cut = 0;
	while (at < end) {
		const char *stop;

		if (delimiter == ' ' && is_blank(*at)) {
			at++;
			continue;
		}
		stop = field_end(at, end, delimiter);
		if (!stop)
			return "a quote is not closed at the end of its field";
		if (count == MAX_FIELDS)
			return "has over 256 fields";
		row->fields[count] = unquote(span_between(at, stop));
		if (row->fields[count++].len)
			filled = count;
		at = stop + (stop < end);
	}
	row->width = filled;
	row->nr_cut = count + (delimiter != ' ' && line.len && end[-1] == delimiter);
	return NULL;
}

/* A key may hold commas and quotes, unescaped, so it is what the other fields leave. */
const char *split_twitter(struct span line, char delimiter, struct row *row)
{
	const char *first = memchr(line.text, delimiter, line.len), *end = line.text + line.len;

	row->width = row->nr_cut = 0;
	while (first && end > first + 1 && (end[-1] == delimiter || is_blank(end[-1])))
		end--;
	for (int column = TWITTER_TTL; column > TWITTER_KEY; column--) {
		const char *before = memrchr(line.text, delimiter, end - line.text);

		if (!before || before == first)
			return "lacks some of Twitter's fields: " TWITTER_HEADER;
		row->fields[column] = unquote(span_between(before + 1, end));
		end = before;
	}
	row->fields[TWITTER_TIME] = unquote(span_between(line.text, first));
	row->fields[TWITTER_KEY] = unquote(span_between(first + 1, end));
	row->width = row->nr_cut = TWITTER_WIDTH;
	return NULL;
}

static struct span take_word(struct span *text)
{
	struct span word;

	*text = span_trim(*text);
	word = (struct span){ text->text, 0 };
	while (word.len < text->len && !is_blank(word.text[word.len]))
		word.len++;
	*text = span_after(*text, word.len);
	return word;
}

/* A path may hold spaces, and HTTP/0.9 names no version. */
struct span request_path(struct span target)
{
	const char *space;

	take_word(&target);
	space = memrchr(target.text, ' ', target.len);
	if (space && span_starts_like(span_between(space, target.text + target.len), " HTTP/"))
		target.len = space - target.text;
	return span_trim(target);
}

/* CLIENT - USER [TIME] "METHOD PATH VERSION" STATUS BYTES */
const char *split_weblog(struct span line, struct row *row)
{
	static const char wrong[] = "is not a line of an access log";
	const char *start = memmem(line.text, line.len, "] \"", 3), *end = line.text + line.len;
	struct span request, rest;

	row->width = row->nr_cut = 0;
	if (!start)
		return wrong;
	/* Old servers do not escape a quote, so the request ends at one before a status. */
	rest = span_between(start + 3, end);
	while (rest.len && !span_starts_like(rest, "\" 999 "))
		rest = span_after(rest, *rest.text == '\\' && rest.len > 1 ? 2 : 1);
	if (!rest.len)
		return wrong;
	request = span_between(start + 3, rest.text);
	rest = span_after(rest, 1);

	row->fields[WEBLOG_CLIENT] = take_word(&line);
	row->fields[WEBLOG_PATH] = request_path(request);
	row->fields[WEBLOG_METHOD] = take_word(&request);
	row->fields[WEBLOG_STATUS] = take_word(&rest);
	row->fields[WEBLOG_BYTES] = take_word(&rest);
	row->width = row->nr_cut = WEBLOG_WIDTH;
	return NULL;
}
