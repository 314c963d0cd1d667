// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <yajl/yajl_parse.h>

#include "members.h"

struct walk {
	struct members *members;
	struct row *row;
	char *room;
	struct span name; /* of the value that comes next */
	int column; /* of the value before it */
	unsigned int objects; /* how many are open */
	unsigned int arrays;
	unsigned int depths[MAX_FIELDS];
};

static void start_walk(struct walk *walk, struct members *members, struct row *row)
{
	walk->members = members;
	walk->row = row;
	walk->room = members->values_text;
	walk->column = -1;
	walk->objects = walk->arrays = 0;
	row->width = row->nr_cut = members->names.width;
	for (int column = 0; column < row->width; column++) {
		row->fields[column] = span_of("");
		walk->depths[column] = UINT_MAX;
	}
}

static const char *refuse(struct row *row, const char *why)
{
	row->width = row->nr_cut = 0;
	return why;
}

/* Lines mostly have the same members in the same order, so the search starts after the last. */
static int find_column(struct walk *walk)
{
	struct members *members = walk->members;
	struct row *names = &members->names;
	char *copy = members->names_text + members->names_len;

	for (int i = 1; i <= names->width; i++)
		if (span_equals(names->fields[(walk->column + i) % names->width], walk->name))
			return (walk->column + i) % names->width;
	if (!members->learning || names->width == MAX_FIELDS ||
	    walk->name.len > sizeof(members->names_text) - members->names_len)
		return -1;
	members->names_len += walk->name.len;
	names->fields[names->width] =
		span_between(copy, mempcpy(copy, walk->name.text, walk->name.len));
	walk->depths[names->width] = UINT_MAX;
	return names->width++;
}

static void add_value(struct walk *walk, struct span value)
{
	walk->column = find_column(walk);
	if (walk->column < 0 || walk->objects >= walk->depths[walk->column])
		return;
	walk->row->fields[walk->column] = value;
	walk->depths[walk->column] = walk->objects;
}

/* The parser reuses the memory in which it undoes escapes. */
static struct span keep(struct walk *walk, const void *text, size_t len)
{
	walk->room = mempcpy(walk->room, text, len);
	return (struct span){ walk->room - len, len };
}

static int on_name(void *context, const unsigned char *text, size_t len)
{
	struct walk *walk = context;

	walk->name = keep(walk, text, len);
	return true;
}

static int on_text(void *context, const char *text, size_t len)
{
	struct walk *walk = context;

	if (!walk->arrays)
		add_value(walk, keep(walk, text, len));
	return true;
}

static int on_string(void *walk, const unsigned char *text, size_t len)
{
	return on_text(walk, (const char *)text, len);
}

static int on_boolean(void *walk, int value)
{
	return on_text(walk, value ? "true" : "false", value ? 4 : 5);
}

static int on_null(void *walk)
{
	return on_text(walk, "", 0);
}

static int on_object(void *walk)
{
	((struct walk *)walk)->objects++;
	return true;
}

static int on_object_end(void *walk)
{
	((struct walk *)walk)->objects--;
	return true;
}

static int on_array(void *walk)
{
	((struct walk *)walk)->arrays++;
	return true;
}

static int on_array_end(void *walk)
{
	((struct walk *)walk)->arrays--;
	return true;
}

const char *split_json(struct span line, struct members *members, struct row *row)
{
	/* A number stays text, since a key may have more digits than any type holds. */
	static const yajl_callbacks callbacks = {
		.yajl_null = on_null,
		.yajl_boolean = on_boolean,
		.yajl_number = on_text,
		.yajl_string = on_string,
		.yajl_map_key = on_name,
		.yajl_start_map = on_object,
		.yajl_end_map = on_object_end,
		.yajl_start_array = on_array,
		.yajl_end_array = on_array_end,
	};
	static const char wrong[] = "is not one whole JSON object";
	yajl_handle parser;
	struct walk walk;
	bool failed;

	if (!span_starts_like(span_trim(line), "{"))
		return refuse(row, wrong);
	start_walk(&walk, members, row);
	parser = yajl_alloc(&callbacks, NULL, &walk);
	/* Servers log the bytes that clients sent, which need not be UTF-8. */
	yajl_config(parser, yajl_dont_validate_strings, true);
	failed = yajl_parse(parser, (const unsigned char *)line.text, line.len) ||
		 yajl_complete_parse(parser);
	yajl_free(parser);
	if (failed && memmem(line.text, line.len, "\\x", 2))
		return refuse(row, "is not JSON, which has no \\x; nginx needs escape=json");
	return failed ? refuse(row, wrong) : NULL;
}

/* A word may be quoted from its = on. Escapes stay, since they tell keys apart just as well. */
static struct span take_pair(struct span *line)
{
	const char *at = line->text, *end = at + line->len;
	struct span pair;
	bool open = false;

	for (; at < end && (open || !is_blank(*at)); at++) {
		if (*at == '"')
			open = !open && at > line->text && at[-1] == '=';
		at += open && *at == '\\' && at + 1 < end;
	}
	pair = span_between(line->text, at);
	*line = span_trim(span_between(at, end));
	return pair;
}

/* A time or a level may stand among the pairs without a name. */
const char *split_logfmt(struct span line, struct members *members, struct row *row)
{
	unsigned int pairs = 0, others = 0;
	struct walk walk;

	start_walk(&walk, members, row);
	for (line = span_trim(line); line.len;) {
		struct span pair = take_pair(&line);
		const char *equals = memchr(pair.text, '=', pair.len);

		if (!equals || !(isalpha((unsigned char)*pair.text) || strchr("_@", *pair.text))) {
			others++;
			continue;
		}
		pairs++;
		walk.name = span_between(pair.text, equals);
		add_value(&walk, unquote(span_after(pair, walk.name.len + 1)));
	}
	return pairs < 2 || pairs < others ? "is not a line of NAME=VALUE" : NULL;
}
