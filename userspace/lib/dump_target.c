// SPDX-License-Identifier: MIT
#include <unistd.h>

#include "dump_target.h"

#define OWNER_BITS 0700
#define GROUP_BITS 0070
#define ALL_READ 0044

static int create(const char *name, const struct klfu_config *config, struct klfu **cache)
{
	return klfu_open_with(name, KLFU_OPEN_WRITE | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL, config, 0,
			      cache);
}

/* EINVAL is for an id that the caller's user namespace lacks. */
static bool give_up_an_id(struct klfu_config *config, int error)
{
	if (error != -EPERM && error != -EINVAL)
		return false;
	if (config->flags & KLFU_CONFIG_UID) {
		config->flags &= ~KLFU_CONFIG_UID;
		config->uid = 0;
		return true;
	}
	if (config->flags & KLFU_CONFIG_GID) {
		/* The group's rights pass to no other, and its members now count as others. */
		config->flags &= ~KLFU_CONFIG_GID;
		config->gid = 0;
		config->mode &= OWNER_BITS | (config->mode & GROUP_BITS) >> 3;
		return true;
	}
	return false;
}

/* The ceiling that the cache's owner gets by default, or 0 if that is no way out. */
static uint64_t ceiling_within_quota(const struct klfu_config *config)
{
	struct klfu_config trial = *config;
	struct klfu_info info;
	struct klfu *cache;
	int ret;

	trial.max_bytes = 0;
	trial.expected_entries = 0;
	if (config->unit == KLFU_UNIT_BYTES || create(NULL, &trial, &cache))
		return 0;
	ret = klfu_get_info(cache, &info, sizeof(info));
	klfu_close(cache);
	return !ret && info.max_bytes < config->max_bytes ? info.max_bytes : 0;
}

/*
 * A cache that was made with CAP_SYS_RESOURCE is made so again. But a default ceiling
 * is a share of the RAM, which varies a little from boot to boot, and that must not
 * free a cache from its owner's quota.
 */
static int create_over_quota(const char *name, const struct klfu_config *config,
			     struct klfu **cache, uint64_t *lower_ceiling)
{
	struct klfu_config exempt = *config, lower = *config;
	int ret = -EDQUOT;

	exempt.flags |= KLFU_CONFIG_NO_QUOTA;
	lower.max_bytes = ceiling_within_quota(config);
	if (lower.max_bytes < config->max_bytes - config->max_bytes / 32)
		ret = create(name, &exempt, cache);
	if (!ret || ret == -EEXIST)
		return ret;
	if (!lower.max_bytes)
		return -EDQUOT;
	ret = create(name, &lower, cache);
	if (!ret)
		*lower_ceiling = lower.max_bytes;
	return ret;
}

int klfu__target_open(const char *name, const struct klfu_config *dumped, struct klfu **cache,
		      uint64_t *lower_ceiling)
{
	struct klfu_config config = *dumped;
	int ret;

	config.flags |= KLFU_CONFIG_UID | KLFU_CONFIG_GID | KLFU_CONFIG_MODE;
	do {
		ret = klfu_open(name, KLFU_OPEN_WRITE, cache);
		if (ret != -ENOENT)
			break;
		ret = create(name, &config, cache);
		if (ret == -EDQUOT)
			ret = create_over_quota(name, &config, cache, lower_ceiling);
	} while (ret == -EEXIST || give_up_an_id(&config, ret));
	return ret;
}

bool klfu__target_exposes(const struct klfu_info *target, const struct klfu_config *dumped)
{
	unsigned int allowed = target->gid == dumped->gid ? dumped->mode : 0;

	/* A cache with no name has only the readers whom its maker hands it. */
	if (!target->name[0] || (dumped->mode & ALL_READ) == ALL_READ)
		return false;
	/* An owner can change the mode. */
	if (target->uid && target->uid != dumped->uid && target->uid != geteuid())
		return true;
	return target->mode & ALL_READ & ~allowed;
}
