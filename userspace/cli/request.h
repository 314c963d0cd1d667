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
	OPTION_LABEL = 1 << 16,

	TARGET_OPTIONS = OPTION_OWNER | OPTION_ESCAPED,
	WRITE_OPTIONS = OPTION_TTL | OPTION_COST | OPTION_TAG | OPTION_LABEL,
	FILTER_OPTIONS = OPTION_PREFIX | OPTION_LABEL,
};

#define PREFIX_ADVICE "give only what the keys start with"

#define TARGET_HELP                                                                   \
	"  --escaped       keys and labels are written as 'klfu keys' prints a key\n" \
	"  --owner USER    refuse a cache that USER does not own\n"

#define WRITE_HELP                                                                           \
	"  --ttl D         the lifetime, as 200ms, 90s, 1h or 31d; 0 is no limit\n"          \
	"  --cost N        the entry's cost, in a cache created with --cost; by default 1\n" \
	"  --tag N         a 32-bit number to keep beside the value\n"                       \
	"  --label L       a label for 'klfu clear --label'; up to 4, of up to 128 bytes\n"

#define FILTER_HELP                                           \
	"  --prefix P      only the keys that start with P\n" \
	"  --label L       only the entries that have the label, or any of up to 4\n"

struct value {
	char *bytes;
	size_t len;
};

struct request {
	unsigned int takes; /* the shared options that the command accepts */
	unsigned int spends; /* the QUOTA_* that it can run out of, if not just memory */
	struct klfu *cache;
	const char *name;
	char *key; /* or the prefix; NULL if there is none */
	size_t key_len;
	size_t value_len; /* of the value to be stored, for messages */
	struct value labels[KLFU_MAX_LABELS];
	unsigned int nr_labels;
	struct klfu_labels label_list; /* the same, for @opts */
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

/* Whether the record passes --prefix and --label. */
bool request_selects(const struct request *request, const struct klfu_record *record);

/* For a key or a prefix that matched nothing: warn if it looks like a pattern. */
void request_warn_of_pattern(const struct request *request, const char *advice);

/* Close the cache, and turn the result of a call about the key into the exit status. */
int request_finish(struct request *request, int result);

/* Read to the end, or to one byte over KLFU_VALUE_MAX. Free @value->bytes in any case. */
int read_value(int fd, struct value *value);

#endif /* KLFU_CLI_REQUEST_H */
