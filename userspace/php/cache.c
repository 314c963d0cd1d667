// SPDX-License-Identifier: MIT
/* Finding the cache that the settings name, deciding whether to trust it, and keeping it open. */
#include "cache.h"

#include <SAPI.h>
#include <pwd.h>

#include "log.h"

/* The cache that the settings ask for. */
struct wanted {
	char name[KLFU_NAME_SIZE + 1]; /* a name that is too long stays so */
	uid_t owner;
};

#define warn(name, format, ...) \
	log_warning("cannot use the cache '%s', so nothing is cached: " format, name, __VA_ARGS__)

static bool parse_user(const char *text, uid_t *uid)
{
	struct passwd user, *found;
	unsigned long long number;
	char strings[4096], *end;

	number = strtoull(text, &end, 10);
	if (!*end && number < (uid_t)-1) {
		*uid = number;
		return true;
	}
	if (getpwnam_r(text, &user, strings, sizeof(strings), &found) || !found)
		return false;
	*uid = user.pw_uid;
	return true;
}

static bool read_wanted(struct wanted *wanted)
{
	bool known = true;

	wanted->owner = geteuid();
	if (*KLFU_G(owner))
		known = parse_user(KLFU_G(owner), &wanted->owner);
	if (*KLFU_G(name))
		strlcpy(wanted->name, KLFU_G(name), sizeof(wanted->name));
	else
		snprintf(wanted->name, sizeof(wanted->name), "php-%u", wanted->owner);
	if (!known)
		warn(wanted->name, "klfu.owner is '%s', and there is no such user", KLFU_G(owner));
	return known;
}

static bool read_size(const struct wanted *wanted, uint64_t *bytes)
{
	const bool inherited = !ZSTR_LEN(KLFU_G(size));
	const zend_string *text = inherited ? KLFU_G(shm_size) : KLFU_G(size);

	if (!klfu_parse_size(ZSTR_VAL(text), bytes)) {
		/* APCu takes a small number for megabytes. */
		if (inherited && *bytes < 1 << 20)
			*bytes <<= 20;
		if (*bytes >= KLFU_BYTES_MIN)
			return true;
	}
	warn(wanted->name, "%s is '%s'; give a size such as 64M, and at least 16K",
	     inherited ? "apc.shm_size" : "klfu.size", ZSTR_VAL(text));
	return false;
}

/*
 * Whoever can store a value can have it unserialised here. Root may provide a
 * cache for a group, but one that it opened to all is not taken to be meant for PHP.
 */
static bool is_trusted(const struct klfu_info *info, const struct wanted *wanted)
{
	return info->uid == wanted->owner || info->uid == geteuid() ||
	       (info->uid == 0 && !(info->mode & 0002));
}

static bool vet(struct klfu *cache, const struct wanted *wanted)
{
	struct klfu_info info;
	int ret = klfu_get_info(cache, &info, sizeof(info));

	if (ret)
		warn(wanted->name, "%s", klfu_explain(ret, KLFU_ABOUT_CACHE));
	else if (!is_trusted(&info, wanted))
		warn(wanted->name,
		     "its owner is user %u (mode %04o), and a stranger's values are not safe to unserialise; choose another klfu.cache, or name a user whom you trust in klfu.owner",
		     info.uid, info.mode);
	else
		return true;
	return false;
}

bool cache_enabled(void)
{
	return KLFU_G(enabled) && (KLFU_G(enable_cli) || strcmp(sapi_module.name, "cli"));
}

/* The cache that the settings name; or NULL, and a warning. */
static struct klfu *cache_open(void)
{
	struct klfu_config config = { .size = sizeof(config), .flags = KLFU_CONFIG_UID };
	struct wanted wanted;
	struct klfu *cache;
	uint64_t size;
	int ret;

	if (!cache_enabled() || !read_wanted(&wanted))
		return NULL;
	ret = klfu_open(wanted.name, KLFU_OPEN_RDWR, &cache);
	if (ret == -ENOENT) {
		if (!read_size(&wanted, &size))
			return NULL;
		config.capacity = size;
		config.uid = wanted.owner;
		ret = klfu_open_with(wanted.name, KLFU_OPEN_RDWR | KLFU_OPEN_CREATE, &config, 0,
				     &cache);
	}
	if (ret) {
		warn(wanted.name, "%s", klfu_explain_named(ret, KLFU_ABOUT_NAME, wanted.name));
		return NULL;
	}
	if (!vet(cache, &wanted)) {
		klfu_close(cache);
		return NULL;
	}
	log_recovered();
	return cache;
}

/*
 * Between requests the settings may change, and so may the cache's name or owner.
 * A worker must not go on with a descriptor that its master opened to preload.
 */
static bool still_suits(struct klfu *cache)
{
	struct klfu_info info;
	struct wanted wanted;

	if (KLFU_G(opened_by) != getpid() || KLFU_G(opened_as) != geteuid())
		return false;
	if (!cache_enabled() || !read_wanted(&wanted) || klfu_get_info(cache, &info, sizeof(info)))
		return false;
	return info.id && !strcmp(info.name, wanted.name) && is_trusted(&info, &wanted);
}

struct klfu *cache_attach(void)
{
	struct klfu *cache = KLFU_G(kept);

	KLFU_G(kept) = NULL;
	if (!cache || !still_suits(cache)) {
		klfu_close(cache);
		cache = cache_open();
		KLFU_G(opened_by) = getpid();
		KLFU_G(opened_as) = geteuid();
	}
	KLFU_G(cache) = cache;
	return cache;
}

void cache_close(void)
{
	klfu_close(KLFU_G(cache));
	KLFU_G(cache) = NULL;
	KLFU_G(closes)++;
}

void cache_end_request(void)
{
	/* A fatal error has cut a loader short. Its lease ends with the descriptor. */
	if (KLFU_G(leases))
		cache_close();
	KLFU_G(leases) = 0;
	if (KLFU_G(cache))
		KLFU_G(kept) = KLFU_G(cache);
	KLFU_G(cache) = NULL;
}
