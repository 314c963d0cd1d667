/* SPDX-License-Identifier: MIT */
/* The command lines of memcached's text protocol. No I/O and no cache here. */
#ifndef SERVE_REQUEST_H
#define SERVE_REQUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define REQUEST_KEY_MAX 250
#define REQUEST_LINE_MAX 2048 /* with the newline; a list of keys may go on for ever */

#define REPLY_BAD_LINE "CLIENT_ERROR bad command line format"

enum verb {
	VERB_GET,
	VERB_GETS,
	VERB_GAT,
	VERB_GATS,
	VERB_SET,
	VERB_ADD,
	VERB_REPLACE,
	VERB_APPEND,
	VERB_PREPEND,
	VERB_CAS,
	VERB_DELETE,
	VERB_INCR,
	VERB_DECR,
	VERB_TOUCH,
	VERB_FLUSH_ALL,
	VERB_STATS,
	VERB_VERSION,
	VERB_VERBOSITY,
	VERB_QUIT,
};

/* What comes after the part of the request that has been parsed. */
enum sequel {
	SEQUEL_NONE,
	SEQUEL_KEYS, /* the rest of the line, from @keys_offset */
	SEQUEL_DATA, /* @data_len bytes and CR LF, even if the line was refused */
};

struct request {
	enum verb verb;
	enum sequel sequel;
	bool noreply;
	uint32_t flags;
	int64_t exptime;
	uint64_t number; /* the cas unique, or the step of incr and decr */
	size_t keys_offset;
	size_t data_len;
	const char *data;
	size_t key_len;
	char key[REQUEST_KEY_MAX]; /* or the argument of stats */
};

/*
 * Parse @line, which lacks its line ending. Returns NULL, or the error to reply
 * with; @request's sequel and noreply are valid either way.
 */
const char *request_parse(struct request *request, const char *line, size_t len);

bool request_set_key(struct request *request, const char *key, size_t len);

/* Digits alone, which fit 64 bits. */
bool parse_decimal(const char *text, size_t len, uint64_t *number);

#endif
