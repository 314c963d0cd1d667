/* SPDX-License-Identifier: MIT */
/* What the commands on keys share: their options, the cache, the key and the value. */
#ifndef KLFU_CLI_REQUEST_H
#define KLFU_CLI_REQUEST_H

#include "cli.h"
#include "quota.h"

/* The shared options, as bits above the letters that a command uses for its own. */
enum {
	OPTION_OWNER = 1 << 8,
	OPTION_ESCAPED = 1 << 9,
	OPTION_PREFIX = 1 << 10,
	OPTION_TTL = 1 << 11,
	OPTION_KEEP_TTL = 1 << 12,
	OPTION_COST = 1 << 13,
	OPTION_TAG = 1 << 14,
	OPTION_CAS = 1 << 15,

	TARGET_OPTIONS = OPTION_OWNER | OPTION_ESCAPED,
	WRITE_OPTIONS = OPTION_TTL | OPTION_COST | OPTION_TAG,
};

#define PREFIX_ADVICE "give only what the keys start with"

#define TARGET_HELP                                                       \
	"  --escaped       the key is written as 'klfu keys' prints it\n" \
	"  --owner USER    refuse a cache that USER does not own\n"

#define WRITE_HELP                                                                           \
	"  --ttl D         the lifetime, as 200ms, 90s, 1h or 31d; 0 is no limit\n"          \
	"  --cost N        the entry's cost, in a cache created with --cost; by default 1\n" \
	"  --tag N         a 32-bit number to keep beside the value\n"

struct request {
	unsigned int takes; /* the shared options that the command accepts */
	unsigned int spends; /* the QUOTA_* that it can run out of, if not just memory */
	struct klfu *cache;
	const char *name;
	char *key; /* or the prefix; NULL if there is none */
	size_t key_len;
	size_t value_len; /* of the value to be stored, for messages */
	struct klfu_opts opts;
	uint64_t version; /* from --cas, or 0 */
	unsigned int open_flags;
	uid_t owner;
	bool escaped;
};

/* As cli_next_option(), over @options, which may be NULL; it applies the shared ones itself. */
int request_next_option(struct request *request, int argc, char **argv,
			const struct option *options, const char *help);

/* Open the cache, or exit. With a @key of NULL, the key is that of --prefix. */
void request_open(struct request *request, const char *name, char *key, unsigned int rights);

/* Check @key, or exit, and undo any escapes in place. Returns its length. */
size_t request_parse_key(const struct request *request, char *key);

/* For a key or a prefix that matched nothing: warn if it looks like a pattern. */
void request_warn_of_pattern(const struct request *request, const char *advice);

/* Close the cache, and turn the result of a call about the key into the exit status. */
int request_finish(struct request *request, int result);

struct value {
	char *bytes;
	size_t len;
};

/* Read to the end, or to one byte over KLFU_VALUE_MAX. Free @value->bytes in any case. */
int read_value(int fd, struct value *value);

#endif /* KLFU_CLI_REQUEST_H */
