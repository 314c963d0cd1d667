/* SPDX-License-Identifier: MIT */
/* A cache's settings as the options of create give them, and how a live cache differs. */
#ifndef KLFU_CLI_SETTINGS_H
#define KLFU_CLI_SETTINGS_H

#include "cli.h"

/* From --entries, --cost and --bytes. The unit is bytes unless one of the first two is given. */
struct limits {
	enum klfu_unit unit;
	uint64_t capacity;
	uint64_t max_bytes;
};

/* @option is 'e', 'c' or 'b', with optarg set. Each exits on a mistake. */
void limits_take(struct limits *limits, int option);
void limits_require(const struct limits *limits);

struct settings {
	const char *name;
	struct klfu_config config;
	bool if_missing;
	bool persist;
};

/* From a name and the options of create, and in a file --persist too. Exits on a mistake. */
void settings_read(struct settings *settings, int argc, char **argv, const char *help);

/* What a new cache would be, but for a byte limit that is left to the kernel, which is 0. */
struct klfu_info settings_as_info(const struct settings *settings);

enum setting {
	SETTING_OWNER,
	SETTING_GROUP,
	SETTING_MODE,
	SETTING_TTL,
	SETTING_CAPACITY,
	SETTING_BYTES,
	/* These last as long as the cache. */
	SETTING_UNIT,
	SETTING_POLICY,
	SETTING_IDLE,
	SETTING_MAP,
	NR_SETTINGS
};

#define SETTING(name) (1U << SETTING_##name)
#define FIXED_SETTINGS (SETTING(UNIT) | SETTING(POLICY) | SETTING(IDLE) | SETTING(MAP))

/* A mask of the settings in which @live is not as @wanted. */
unsigned int settings_compare(const struct klfu_info *live, const struct klfu_info *wanted);

/* For free(): those in @mask, as "mode 0600 -> 0660; ttl 0 -> 1h" if @between is " -> ". */
char *settings_describe(unsigned int mask, const struct klfu_info *live, const char *between,
			const struct klfu_info *wanted);

/* As cli_fail(), for a call that should have made a cache as @wanted. */
int settings_fail(const char *name, int error, enum klfu_subject subject,
		  const struct klfu_info *wanted);

#endif /* KLFU_CLI_SETTINGS_H */
