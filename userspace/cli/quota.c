// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>

#include "cli.h"
#include "print.h"
#include "quota.h"

int quota_read(struct klfu_quotas *quotas, unsigned int flags, uid_t from)
{
	*quotas = (struct klfu_quotas){ .size = sizeof(*quotas), .flags = flags, .uid = from };
	return cli_ask_device(KLFU_IOC_QUOTAS, quotas);
}

const char *quota_name(const struct klfu_quotas *quotas, enum klfu_resource resource)
{
	static const char *const names[KLFU_NR_RESOURCES][2] = {
		[KLFU_QUOTA_BYTES] = { "max_bytes", "max_user_bytes" },
		[KLFU_QUOTA_CACHES] = { "max_caches", "max_user_caches" },
		[KLFU_QUOTA_LEASES] = { "max_leases", "max_user_leases" },
		[KLFU_QUOTA_WATCHES] = { "max_watches", "max_user_watches" },
		[KLFU_QUOTA_QUEUE_BYTES] = { "max_queue_bytes", "max_user_queue_bytes" },
	};

	return names[resource][quotas->flags & KLFU_QUOTAS_USER];
}

struct limit {
	const char *name;
	enum klfu_resource resource;
	uint64_t value;
	bool under_ceiling;
	double distance; /* from being reached: 0 if it is */
};

static bool counts_bytes(enum klfu_resource resource)
{
	return resource == KLFU_QUOTA_BYTES || resource == KLFU_QUOTA_QUEUE_BYTES;
}

/* The request's size is not known, so of limits on bytes it is the one with the least room. */
static void find_nearest(struct limit *nearest, const struct klfu_quotas *quotas,
			 unsigned int resources, uint64_t ceiling)
{
	for (enum klfu_resource resource = 0; resource < KLFU_NR_RESOURCES; resource++) {
		uint64_t value = quotas->limit[resource], used = quotas->used[resource];
		struct limit limit = {
			.name = quota_name(quotas, resource),
			.resource = resource,
			.value = value,
			.under_ceiling = resource == KLFU_QUOTA_BYTES && ceiling > value,
		};

		if (!(resources & 1 << resource) || (!counts_bytes(resource) && used < value))
			continue;
		if (counts_bytes(resource))
			limit.distance = limit.under_ceiling ? 0.5 :
					 used < value	     ? (double)(value - used) :
							       1;
		if (!nearest->name || limit.distance < nearest->distance)
			*nearest = limit;
	}
}

const char *quota_explain(unsigned int resources, uid_t owner, uint64_t ceiling)
{
	static char message[256];
	struct limit limit = { 0 };
	struct klfu_quotas quotas;
	struct figure value;
	char over[64] = "";

	if (owner && !quota_read(&quotas, KLFU_QUOTAS_USER, owner))
		find_nearest(&limit, &quotas, resources, ceiling);
	if (!quota_read(&quotas, 0, 0))
		find_nearest(&limit, &quotas, resources, ceiling);
	if (!limit.name)
		return klfu_explain(EDQUOT, KLFU_ABOUT_CACHE);

	value = (counts_bytes(limit.resource) ? format_size : format_count)(limit.value);
	if (limit.under_ceiling)
		snprintf(over, sizeof(over), "a byte limit of %s is over ",
			 format_size(ceiling).text);
	snprintf(
		message, sizeof(message),
		"a limit is reached: %s%s (%s); %s, or raise the limit in /sys/module/klfu/parameters",
		over, limit.name, value.text,
		limit.under_ceiling		     ? "create or resize it with fewer --bytes" :
		limit.resource == KLFU_QUOTA_LEASES  ? "wait for other loads to end" :
		limit.resource == KLFU_QUOTA_WATCHES ? "end a watch" :
		limit.resource == KLFU_QUOTA_QUEUE_BYTES ? "end a watch, give a smaller --queue" :
							   "destroy or shrink a cache");
	return message;
}
