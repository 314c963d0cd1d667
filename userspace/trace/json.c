// SPDX-License-Identifier: MIT
#include <limits.h>
#include <stdlib.h>

#include "json.h"

struct walk {
	const char *at;
	const char *end;
	unsigned int objects; /* how many are open */
	unsigned int arrays;
	bool failed;
};

static char peek(struct walk *walk)
{
	while (walk->at < walk->end && is_blank(*walk->at))
		walk->at++;
	return walk->at < walk->end ? *walk->at : 0;
}

/* A string without its quotes, or a number or a word. */
static struct span take_scalar(struct walk *walk)
{
	const char *start = walk->at;

	if (*start != '"') {
		while (walk->at < walk->end && !strchr(" \t,:\"{}[]", *walk->at))
			walk->at++;
		walk->failed |= walk->at == start;
		return span_equals(span_between(start, walk->at), span_of("null")) ?
			       span_of("") :
			       span_between(start, walk->at);
	}
	for (walk->at++; walk->at < walk->end; walk->at++) {
		if (*walk->at == '"')
			return span_between(start + 1, walk->at++);
		walk->at += *walk->at == '\\' && walk->at + 1 < walk->end;
	}
	walk->failed = true;
	return span_of("");
}

static bool take_punctuation(struct walk *walk, char c)
{
	unsigned int *open = c == '{' || c == '}' ? &walk->objects : &walk->arrays;

	if (c == '{' || c == '[')
		++*open;
	else if (c == '}' || c == ']')
		walk->failed |= !(*open)--;
	else if (c != ',')
		return false;
	walk->at++;
	return true;
}

static struct walk start_walk(struct span line)
{
	struct walk walk = { .at = line.text, .end = line.text + line.len };

	walk.failed = peek(&walk) != '{' || !take_punctuation(&walk, '{');
	return walk;
}

/* Find the next member that is outside any array, and neither an array nor an object. */
static bool next_member(struct walk *walk, struct span *name, struct span *value)
{
	while (!walk->failed && walk->objects && peek(walk)) {
		if (take_punctuation(walk, *walk->at))
			continue;
		*name = take_scalar(walk);
		if (peek(walk) != ':') {
			walk->failed |= !walk->arrays;
			continue;
		}
		walk->at++;
		if (!peek(walk) || *walk->at == '{' || *walk->at == '[')
			continue;
		*value = take_scalar(walk);
		if (!walk->arrays)
			return true;
	}
	return false;
}

static const char *verdict(struct walk *walk)
{
	if (walk->failed || walk->objects || walk->arrays || peek(walk))
		return "is not one whole JSON object";
	return NULL;
}

/* Lines mostly have the same members in the same order, so the search starts at @likely. */
static int column_of(const struct row *names, struct span name, int likely)
{
	for (int i = 0; i < names->width; i++)
		if (span_equals(names->fields[(likely + i) % names->width], name))
			return (likely + i) % names->width;
	return -1;
}

const char *json_add_names(struct span line, struct row *names)
{
	struct walk walk = start_walk(line);
	struct span name, value;
	int column = -1;

	while (next_member(&walk, &name, &value)) {
		column = column_of(names, name, column + 1);
		if (column < 0 && names->width < MAX_FIELDS)
			names->fields[names->width++] = name;
	}
	return verdict(&walk);
}

const char *split_json(struct span line, const struct row *names, struct row *row)
{
	struct walk walk = start_walk(line);
	unsigned int depths[MAX_FIELDS];
	struct span name, value;
	const char *wrong;
	int column;

	for (column = 0; column < names->width; column++) {
		row->fields[column] = span_of("");
		depths[column] = UINT_MAX;
	}
	for (column = -1; next_member(&walk, &name, &value);) {
		column = column_of(names, name, column + 1);
		if (column >= 0 && walk.objects < depths[column]) {
			row->fields[column] = value;
			depths[column] = walk.objects;
		}
	}
	wrong = verdict(&walk);
	row->width = row->nr_cut = wrong ? 0 : names->width;
	return wrong;
}

/* Take \uXXXX from the start of @text, and return its number; or else -1. */
static long take_unit(struct span *text)
{
	char digits[5] = "";

	if (text->len < 6 || !span_starts_like(*text, "\\u") ||
	    !span_is_made_of((struct span){ text->text + 2, 4 }, DIGITS "abcdefABCDEF"))
		return -1;
	memcpy(digits, text->text + 2, 4);
	*text = span_after(*text, 6);
	return strtol(digits, NULL, 16);
}

static long take_code_point(struct span *text)
{
	long high = take_unit(text), low;
	struct span rest = *text;

	if (high < 0xd800 || high > 0xdbff)
		return high;
	low = take_unit(&rest);
	if (low < 0xdc00 || low > 0xdfff)
		return high;
	*text = rest;
	return 0x10000 + ((high - 0xd800) << 10) + low - 0xdc00;
}

struct span json_unescape(struct span field, char *room)
{
	static const char letters[] = "bfnrt", meanings[] = "\b\f\n\r\t";
	size_t len = 0;

	while (field.len) {
		bool escaped = field.len > 1 && *field.text == '\\';
		long code = escaped ? take_code_point(&field) : -1;
		const char *letter;

		if (code >= 0) {
			len += put_utf8(room + len, code);
			continue;
		}
		letter = escaped ? strchr(letters, field.text[1]) : NULL;
		room[len++] = *(letter ? &meanings[letter - letters] : &field.text[escaped]);
		field = span_after(field, 1 + escaped);
	}
	return (struct span){ room, len };
}
