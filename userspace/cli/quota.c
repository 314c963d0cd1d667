// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include <klfu.h>

#include "print.h"
#include "quota.h"

#define PARAMETERS "/sys/module/klfu/parameters"
#define UNKNOWN UINT64_MAX

static const struct limit {
	const char *name;
	unsigned int resource;
	bool per_user;
} limits[] = {
	{ "max_user_caches", QUOTA_CACHES, true },
	{ "max_caches", QUOTA_CACHES, false },
	{ "max_user_bytes", QUOTA_BYTES, true },
	{ "max_bytes", QUOTA_BYTES, false },
	{ "max_user_leases", QUOTA_LEASES, true },
	{ "max_leases", QUOTA_LEASES, false },
	{ "max_user_watches", QUOTA_WATCHES, true },
	{ "max_watches", QUOTA_WATCHES, false },
	{ "max_user_queue_bytes", QUOTA_WATCHES, true },
	{ "max_queue_bytes", QUOTA_WATCHES, false },
};

#define LIMITS_END (limits + sizeof(limits) / sizeof(limits[0]))

/* A container may not show it. */
static uint64_t read_limit(const struct limit *limit)
{
	uint64_t value = UNKNOWN;
	char text[64];
	FILE *file;

	snprintf(text, sizeof(text), PARAMETERS "/%s", limit->name);
	file = fopen(text, "re");
	if (!file)
		return value;
	if (fgets(text, sizeof(text), file))
		value = strtoull(text, NULL, 10);
	fclose(file);
	return value;
}

/* At least this many: the list lacks anonymous caches, and those closed to the caller. */
static uint64_t count_caches(const struct limit *limit, uid_t owner)
{
	struct klfu_info info = { 0 };
	uint64_t count = 0;

	while (!klfu_list(info.id, &info, sizeof(info)))
		count += !limit->per_user || info.uid == owner;
	return count;
}

static bool binds(const struct limit *limit, unsigned int resources, uid_t owner)
{
	return (limit->resource & resources) && (owner || !limit->per_user);
}

static bool is_surely_reached(const struct limit *limit, uid_t owner, uint64_t ceiling)
{
	if (limit->resource == QUOTA_CACHES)
		return count_caches(limit, owner) >= read_limit(limit);
	return limit->resource == QUOTA_BYTES && ceiling > read_limit(limit);
}

static void print_limit(FILE *out, const struct limit *limit)
{
	uint64_t value = read_limit(limit);

	fputs(limit->name, out);
	if (value != UNKNOWN && strstr(limit->name, "bytes"))
		fprintf(out, " (%s)", format_size(value).text);
	else if (value != UNKNOWN)
		fprintf(out, " (%" PRIu64 ")", value);
}

const char *quota_explain(unsigned int resources, uid_t owner, uint64_t ceiling)
{
	static char message[512];
	FILE *out = fmemopen(message, sizeof(message), "w");
	const struct limit *sure = NULL, *limit;
	const char *separator = "";

	if (!out)
		return klfu_explain(EDQUOT, KLFU_ABOUT_CACHE);
	for (limit = limits; limit < LIMITS_END && !sure; limit++)
		if (binds(limit, resources, owner) && is_surely_reached(limit, owner, ceiling))
			sure = limit;

	fputs("a limit of this user or of the module is reached: ", out);
	if (sure && sure->resource == QUOTA_BYTES)
		fprintf(out, "a byte limit of %s is over ", format_size(ceiling).text);
	for (limit = limits; limit < LIMITS_END; limit++) {
		if (sure ? limit != sure : !binds(limit, resources, owner))
			continue;
		fputs(separator, out);
		print_limit(out, limit);
		separator = " or ";
	}
	fprintf(out, "; %s, or raise the limit in " PARAMETERS,
		sure && sure->resource == QUOTA_BYTES ? "create or resize it with fewer --bytes" :
		resources & QUOTA_WATCHES	      ? "end a watch, give a smaller --queue" :
							"destroy or shrink a cache");
	fclose(out);
	return message;
}
