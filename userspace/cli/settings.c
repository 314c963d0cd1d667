// SPDX-License-Identifier: MIT
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "quota.h"
#include "settings.h"

#define DEFAULT_MODE 0600

void limits_take(struct limits *limits, int option)
{
	enum klfu_unit unit = option == 'e' ? KLFU_UNIT_ENTRIES : KLFU_UNIT_COST;

	if (option == 'b') {
		limits->max_bytes = cli_size("--bytes", optarg, KLFU_BYTES_MIN, KLFU_CAPACITY_MAX);
		return;
	}
	if (limits->capacity && limits->unit != unit)
		cli_usage_error("give --entries or --cost, not both");
	limits->unit = unit;
	if (unit == KLFU_UNIT_ENTRIES)
		limits->capacity = cli_number("--entries", optarg, 1, KLFU_CAPACITY_MAX);
	else
		limits->capacity = cli_cost(optarg, KLFU_CAPACITY_MAX);
}

void limits_require(const struct limits *limits)
{
	if (!limits->capacity && !limits->max_bytes)
		cli_usage_error("give a size: --bytes SIZE, --entries N or --cost N");
}

/* The first is only for a file. */
static const struct option options[] = {
	{ "persist", no_argument, NULL, 's' },	    { "entries", required_argument, NULL, 'e' },
	{ "cost", required_argument, NULL, 'c' },   { "bytes", required_argument, NULL, 'b' },
	{ "policy", required_argument, NULL, 'p' }, { "ttl", required_argument, NULL, 't' },
	{ "idle", required_argument, NULL, 'i' },   { "mode", required_argument, NULL, 'm' },
	{ "owner", required_argument, NULL, 'o' },  { "group", required_argument, NULL, 'g' },
	{ "expect", required_argument, NULL, 'x' }, { "no-map", no_argument, NULL, 'n' },
	{ "if-missing", no_argument, NULL, 'f' },   { 0 },
};

static void take_setting(struct klfu_config *config, int option)
{
	switch (option) {
	case 'p':
		config->policy = cli_policy(optarg);
		break;
	case 't':
		config->ttl_ns = cli_duration("--ttl", optarg);
		break;
	case 'i':
		config->idle_ns = cli_duration("--idle", optarg);
		break;
	case 'm':
		config->mode = cli_mode(optarg);
		config->flags |= KLFU_CONFIG_MODE;
		break;
	case 'o':
		config->uid = cli_user("--owner", optarg);
		config->flags |= KLFU_CONFIG_UID;
		break;
	case 'g':
		config->gid = cli_group("--group", optarg);
		config->flags |= KLFU_CONFIG_GID;
		break;
	case 'x':
		config->expected_entries = cli_number("--expect", optarg, 1, KLFU_CAPACITY_MAX);
		break;
	case 'n':
		config->flags |= KLFU_CONFIG_NO_MAP;
		break;
	}
}

static void check_name(const char *name)
{
	if (!*name)
		cli_usage_error("the name is empty");
	if (strlen(name) >= KLFU_NAME_SIZE)
		exit(cli_fail(name, -ENAMETOOLONG, KLFU_ABOUT_NAME));
	for (const char *c = name; *c; c++)
		if (*c == '/' || (unsigned char)*c < ' ' || *c == 0x7f)
			exit(cli_fail(name, -EINVAL, KLFU_ABOUT_NAME));
}

void settings_read(struct settings *settings, int argc, char **argv, const char *help)
{
	struct klfu_config *config = &settings->config;
	struct limits limits = { 0 };
	int option;

	*settings = (struct settings){ .config.size = sizeof(*config) };
	while ((option = cli_next_option(argc, argv, options + !cli_place, help)) != -1) {
		if (option == 'e' || option == 'c' || option == 'b')
			limits_take(&limits, option);
		else if (option == 'f')
			settings->if_missing = true;
		else if (option == 's')
			settings->persist = true;
		else
			take_setting(config, option);
	}
	settings->name = cli_operands(argc, argv, 1, 1)[0];
	check_name(settings->name);
	limits_require(&limits);
	config->unit = limits.unit;
	config->capacity = limits.capacity ? limits.capacity : limits.max_bytes;
	config->max_bytes = limits.max_bytes;
}

struct klfu_info settings_as_info(const struct settings *settings)
{
	const struct klfu_config *config = &settings->config;

	return (struct klfu_info){
		.flags = config->flags & KLFU_INFO_NO_MAP,
		.policy = config->policy,
		.unit = config->unit,
		.capacity = config->capacity,
		.max_bytes = config->max_bytes,
		.ttl_ns = config->ttl_ns,
		.idle_ns = config->idle_ns,
		.uid = config->flags & KLFU_CONFIG_UID ? config->uid : geteuid(),
		.gid = config->flags & KLFU_CONFIG_GID ? config->gid : getegid(),
		.mode = config->flags & KLFU_CONFIG_MODE ? config->mode : DEFAULT_MODE,
	};
}

static uint64_t value_of(const struct klfu_info *info, enum setting setting)
{
	const uint64_t values[NR_SETTINGS] = {
		[SETTING_OWNER] = info->uid,
		[SETTING_GROUP] = info->gid,
		[SETTING_MODE] = info->mode,
		[SETTING_TTL] = info->ttl_ns,
		[SETTING_CAPACITY] = info->capacity,
		[SETTING_BYTES] = info->max_bytes,
		[SETTING_UNIT] = info->unit,
		[SETTING_POLICY] = info->policy,
		[SETTING_IDLE] = info->idle_ns,
		[SETTING_MAP] = !(info->flags & KLFU_INFO_NO_MAP),
	};

	return values[setting];
}

unsigned int settings_compare(const struct klfu_info *live, const struct klfu_info *wanted)
{
	unsigned int mask = 0;

	for (enum setting setting = 0; setting < NR_SETTINGS; setting++)
		if (value_of(live, setting) != value_of(wanted, setting))
			mask |= 1U << setting;
	/* A capacity in bytes is the byte limit, and limits of different units do not compare. */
	if (live->unit == KLFU_UNIT_BYTES || (mask & SETTING(UNIT)))
		mask &= ~SETTING(CAPACITY);
	if (!wanted->max_bytes || (mask & SETTING(UNIT)))
		mask &= ~SETTING(BYTES);
	return mask;
}

struct unit {
	uint64_t size;
	const char *suffix;
};

static const struct unit byte_units[] = { { 1 << 30, "G" },
					  { 1 << 20, "M" },
					  { 1 << 10, "K" },
					  { 1, "" } };
static const struct unit time_units[] = {
	{ 86400 * KLFU_SEC, "d" }, { 3600 * KLFU_SEC, "h" }, { 60 * KLFU_SEC, "m" },
	{ KLFU_SEC, "s" },	   { KLFU_MSEC, "ms" },	     { 1, "ns" },
};

/* As it would be typed. Rounded, two settings that differ could look alike. */
static void print_exactly(FILE *out, uint64_t value, const struct unit *unit)
{
	while (value % unit->size)
		unit++;
	fprintf(out, "%ju%s", (uintmax_t)(value / unit->size), value ? unit->suffix : "");
}

static void print_name_or_number(FILE *out, const char *name, uint64_t number)
{
	if (name)
		fputs(name, out);
	else
		fprintf(out, "%ju", (uintmax_t)number);
}

static void print_value(FILE *out, enum setting setting, uint64_t value)
{
	const struct passwd *user = setting == SETTING_OWNER ? getpwuid(value) : NULL;
	const struct group *group = setting == SETTING_GROUP ? getgrgid(value) : NULL;

	switch (setting) {
	case SETTING_MODE:
		fprintf(out, "%04o", (unsigned int)value);
		break;
	case SETTING_TTL:
	case SETTING_IDLE:
		print_exactly(out, value, time_units);
		break;
	case SETTING_BYTES:
		print_exactly(out, value, byte_units);
		break;
	case SETTING_UNIT:
		fputs(cli_unit_name(value), out);
		break;
	case SETTING_POLICY:
		fputs(cli_policy_name(value), out);
		break;
	case SETTING_MAP:
		fputs(value ? "on" : "off", out);
		break;
	default:
		print_name_or_number(out,
				     user  ? user->pw_name :
				     group ? group->gr_name :
					     NULL,
				     value);
	}
}

char *settings_describe(unsigned int mask, const struct klfu_info *live, const char *between,
			const struct klfu_info *wanted)
{
	const char *const names[NR_SETTINGS] = {
		[SETTING_OWNER] = "owner",
		[SETTING_GROUP] = "group",
		[SETTING_MODE] = "mode",
		[SETTING_TTL] = "ttl",
		[SETTING_CAPACITY] = cli_unit_name(live->unit),
		[SETTING_BYTES] = "bytes",
		[SETTING_UNIT] = "unit",
		[SETTING_POLICY] = "policy",
		[SETTING_IDLE] = "idle",
		[SETTING_MAP] = "mapping",
	};
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (!out)
		exit(cli_error("out of memory"));
	for (enum setting setting = 0; setting < NR_SETTINGS; setting++) {
		if (!(mask & 1U << setting))
			continue;
		fprintf(out, "%s%s ", ftell(out) ? "; " : "", names[setting]);
		print_value(out, setting, value_of(live, setting));
		fputs(between, out);
		print_value(out, setting, value_of(wanted, setting));
	}
	if (fclose(out))
		exit(cli_error("out of memory"));
	return text;
}

int settings_fail(const char *name, int error, enum klfu_subject subject,
		  const struct klfu_info *wanted)
{
	unsigned int resources = QUOTA_BYTES | (subject == KLFU_ABOUT_NAME ? QUOTA_CACHES : 0);

	if (error != -EDQUOT)
		return cli_fail(name, error, subject);
	return cli_error("%s: %s", name, quota_explain(resources, wanted->uid, wanted->max_bytes));
}
