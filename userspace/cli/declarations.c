// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "declarations.h"

#define MAX_LINE 4096
#define MAX_WORDS 64
#define UTF8_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

static size_t blank_at(const char *text)
{
	return !strncmp(text, NO_BREAK_SPACE, 2) ? 2 : *text == ' ' || *text == '\t';
}

/* Undo the quotes and backslashes of the word at @from, in place. Returns what follows it. */
static char *take_word(char *from)
{
	char *to = from, quote = 0;

	for (; *from && (quote || !blank_at(from)); from++) {
		if (*from == quote || (!quote && (*from == '"' || *from == '\''))) {
			quote = quote ? 0 : *from;
			continue;
		}
		if (*from == '\\' && quote != '\'' && !*++from)
			cli_usage_error("ends in a backslash; a cache is declared on one line");
		*to++ = *from;
	}
	if (quote)
		cli_usage_error("a quote is not closed");
	from += blank_at(from);
	*to = '\0';
	return from;
}

/* As a shell would, with nothing expanded. Returns the count, of which @argv[0] is one. */
static int split_words(char *line, char **argv)
{
	int argc = 1;

	for (;;) {
		while (blank_at(line))
			line += blank_at(line);
		argv[argc] = NULL;
		if (!*line || *line == '#')
			return argc;
		if (argc == MAX_WORDS)
			cli_usage_error("has too many words");
		argv[argc++] = line;
		line = take_word(line);
	}
}

/* Returns a line for free(), without its ending; or NULL after the last. */
static char *read_line(FILE *file)
{
	char *line = cli_realloc(NULL, MAX_LINE + 1);
	size_t len = 0;
	int c;

	while ((c = getc(file)) != EOF && c != '\n' && c != '\r') {
		if (!c)
			exit(cli_error("has a NUL byte; save the file as UTF-8"));
		if (len == MAX_LINE)
			exit(cli_error("is over %d bytes long", MAX_LINE));
		line[len++] = (char)c;
	}
	if (c == '\r') {
		int next = getc(file);

		if (next != '\n')
			ungetc(next, file);
	}
	if (ferror(file))
		exit(cli_error("%s", strerror(errno)));
	if (c == EOF && !len) {
		free(line);
		return NULL;
	}
	line[len] = '\0';
	return cli_realloc(line, len + 1);
}

/* Returns whether the line declares a cache. */
static bool parse_line(struct declaration *declaration)
{
	char *argv[MAX_WORDS + 1] = { "klfu" }, *line = declaration->words;
	int argc = split_words(line + (strncmp(line, UTF8_MARK, 3) ? 0 : 3), argv);

	if (argc == 1)
		return false;
	optind = 0;
	settings_read(&declaration->settings, argc, argv, "usage: NAME");
	return true;
}

static void add(struct declarations *declarations, const struct declaration *new)
{
	for (size_t i = 0; i < declarations->count; i++)
		if (!strcmp(declarations->all[i].settings.name, new->settings.name))
			exit(cli_error("%s is already declared, in %s", new->settings.name,
				       declarations->all[i].place));
	declarations->all =
		cli_realloc(declarations->all, (declarations->count + 1) * sizeof(*new));
	declarations->all[declarations->count++] = *new;
}

void declarations_read(struct declarations *declarations, const char *path)
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	bool more = true;

	if (!file)
		exit(cli_error("%s: %s", path, strerror(errno)));
	for (size_t number = 1; more; number++) {
		struct declaration new;

		if (asprintf(&new.place, "%s: line %zu", file == stdin ? "standard input" : path,
			     number) < 0)
			exit(cli_error("out of memory"));
		cli_place = new.place;
		new.words = read_line(file);
		more = new.words;
		if (more && parse_line(&new)) {
			add(declarations, &new);
		} else {
			free(new.place);
			free(new.words);
		}
		cli_place = NULL;
	}
	if (file != stdin)
		fclose(file);
}

void declarations_free(struct declarations *declarations)
{
	for (size_t i = 0; i < declarations->count; i++) {
		free(declarations->all[i].place);
		free(declarations->all[i].words);
	}
	free(declarations->all);
}
