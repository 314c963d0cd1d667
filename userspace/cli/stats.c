// SPDX-License-Identifier: MIT
/* klfu stats, as text, as JSON and for Prometheus, all from one table of fields. */
#include <inttypes.h>
#include <stdlib.h>

#include "commands.h"
#include "print.h"
#include "quota.h"
#include "snapshot.h"
#include "suggest.h"

enum field_kind {
	GAUGE,
	COUNTER,
	RATIO,
	SECONDS,
	ID,
	MODE,
	POLICY,
	UNIT,
	SEAL,
	LIMIT,
};

#define AT(member) offsetof(struct snapshot, member)

/* Those with a description are metrics too. */
static const struct field {
	const char *name;
	size_t offset;
	enum field_kind kind;
	const char *description;
} fields[] = {
	{ "entries", AT(stats.entries), GAUGE, "Entries held" },
	{ "cost", AT(stats.cost), GAUGE, "Their cost, in the unit of the capacity" },
	{ "bytes", AT(stats.bytes), GAUGE, "Kernel memory in use" },
	{ "budget", AT(stats.budget), GAUGE, "Kernel memory that the cache may hold now" },
	{ "limit", AT(stats.limit), LIMIT, "1 for the limit that binds" },
	{ "peak_entries", AT(stats.peak_entries), GAUGE,
	  "The most entries held since the last reset" },
	{ "hits", AT(stats.hits), COUNTER, "Gets that found their key" },
	{ "misses", AT(stats.misses), COUNTER, "Gets that did not find their key" },
	{ "hit_ratio", 0, RATIO, "Hits over gets since the last reset" },
	{ "mapped_hits", AT(stats.mapped_hits), COUNTER, "Hits served without a system call" },
	{ "gets_kept", AT(stats.gets_kept), COUNTER, "Hits that the policy was told of" },
	{ "gets_dropped", AT(stats.gets_dropped), COUNTER, "Hits that the policy was not told of" },
	{ "keys_added", AT(stats.keys_added), COUNTER, "Writes that stored a new key" },
	{ "keys_updated", AT(stats.keys_updated), COUNTER, "Writes that replaced a value" },
	{ "keys_evicted", AT(stats.keys_evicted), COUNTER, "Entries removed for room" },
	{ "evicted_by_capacity", AT(stats.evicted_by[KLFU_LIMIT_CAPACITY]), COUNTER,
	  "Entries evicted to keep to the capacity" },
	{ "evicted_by_ceiling", AT(stats.evicted_by[KLFU_LIMIT_CEILING]), COUNTER,
	  "Entries evicted to keep to the byte ceiling" },
	{ "evicted_by_quota", AT(stats.evicted_by[KLFU_LIMIT_QUOTA]), COUNTER,
	  "Entries evicted to keep to a quota" },
	{ "evicted_by_cgroup", AT(stats.evicted_by[KLFU_LIMIT_CGROUP]), COUNTER,
	  "Entries evicted because the creator's cgroup needed memory" },
	{ "evicted_by_host", AT(stats.evicted_by[KLFU_LIMIT_HOST]), COUNTER,
	  "Entries evicted because the host needed memory" },
	{ "keys_expired", AT(stats.keys_expired), COUNTER, "Entries removed at their deadline" },
	{ "keys_deleted", AT(stats.keys_deleted), COUNTER,
	  "Entries removed by a delete, a clear or a failed set" },
	{ "cost_added", AT(stats.cost_added), COUNTER, "The cost of the keys added" },
	{ "cost_evicted", AT(stats.cost_evicted), COUNTER, "The cost of the keys evicted" },
	{ "sets_dropped", AT(stats.sets_dropped), COUNTER, "Writes that could not be stored" },
	{ "sets_rejected", AT(stats.sets_rejected), COUNTER,
	  "New entries that the policy would not keep" },
	{ "notices_lost", AT(stats.notices_lost), COUNTER,
	  "Removal notices that did not fit a listener's queue" },
	{ "drains", AT(stats.drains), COUNTER, "Batches of deferred work applied" },
	{ "wakeups", AT(stats.wakeups), COUNTER, "Times that a drainer thread ran for the cache" },
	{ "capacity", AT(info.capacity), GAUGE, "The limit on the cost" },
	{ "unit", AT(info.unit), UNIT, NULL },
	{ "max_bytes", AT(info.max_bytes), GAUGE, "The limit on kernel memory" },
	{ "policy", AT(info.policy), POLICY, NULL },
	{ "ttl", AT(info.ttl_ns), SECONDS, NULL },
	{ "idle", AT(info.idle_ns), SECONDS, NULL },
	{ "uid", AT(info.uid), ID, NULL },
	{ "gid", AT(info.gid), ID, NULL },
	{ "mode", AT(info.mode), MODE, NULL },
	{ "sealed", AT(info.flags), SEAL, "1 if the cache refuses writes" },
};

#define FIELDS_END (fields + ARRAY_SIZE(fields))

static void print_value(const struct snapshot *cache, const struct field *field, const char *quote)
{
	const void *member = (const char *)cache + field->offset;
	const uint32_t *small = member;
	const __u64 *large = member;

	switch (field->kind) {
	case GAUGE:
	case COUNTER:
		printf("%" PRIu64, (uint64_t)*large);
		break;
	case RATIO:
		printf("%.2f", hit_ratio(cache->stats.hits, cache->stats.misses));
		break;
	case SECONDS:
		fputs(format_seconds((int64_t)*large).text, stdout);
		break;
	case ID:
		printf("%u", *small);
		break;
	case MODE:
		printf("%s%04o%s", quote, *small, quote);
		break;
	case POLICY:
		printf("%s%s%s", quote, cli_policy_name(*small), quote);
		break;
	case SEAL:
		printf("%d", !!(*small & KLFU_INFO_SEALED));
		break;
	case LIMIT:
		printf("%s%s%s", quote, cli_limit_name(*large), quote);
		break;
	case UNIT:
		printf("%s%s%s", quote, cli_unit_name(*small), quote);
		break;
	}
}

static void print_text(const struct snapshots *all)
{
	for (size_t i = 0; i < all->count; i++) {
		const struct snapshot *cache = &all->caches[i];

		printf("%s%-20s", i ? "\n" : "", "name");
		print_escaped(stdout, cache->info.name, strlen(cache->info.name));
		for (const struct field *field = fields; field < FIELDS_END; field++) {
			printf("\n%-20s", field->name);
			print_value(cache, field, "");
		}
		putchar('\n');
	}
}

void print_snapshots_json(const struct snapshots *all, bool one)
{
	if (!one)
		putchar('[');
	for (size_t i = 0; i < all->count; i++) {
		const struct snapshot *cache = &all->caches[i];

		fputs(i ? ",\n{" : "{", stdout);
		print_json_bytes(stdout, "name", cache->info.name, strlen(cache->info.name));
		for (const struct field *field = fields; field < FIELDS_END; field++) {
			printf(",\"%s\":", field->name);
			print_value(cache, field, "\"");
		}
		putchar('}');
	}
	puts(one ? "" : "]");
}

static void print_metric(const struct snapshots *all, const struct field *field)
{
	const char *suffix = field->kind == COUNTER ? "_total" : "";

	printf("# HELP klfu_%s%s %s.\n", field->name, suffix, field->description);
	printf("# TYPE klfu_%s%s %s\n", field->name, suffix, *suffix ? "counter" : "gauge");
	for (size_t i = 0; i < all->count; i++) {
		const struct snapshot *cache = &all->caches[i];

		printf("klfu_%s%s{cache=\"", field->name, suffix);
		print_label(stdout, cache->info.name);
		if (field->kind == LIMIT)
			printf("\",limit=\"%s", cli_limit_name(cache->stats.limit));
		fputs("\"} ", stdout);
		/* Prometheus has ratios run from 0 to 1. */
		if (field->kind == RATIO)
			printf("%.4f", hit_ratio(cache->stats.hits, cache->stats.misses) / 100);
		else if (field->kind == LIMIT)
			putchar('1');
		else
			print_value(cache, field, "");
		putchar('\n');
	}
}

static void print_prometheus(const struct snapshots *all)
{
	for (const struct field *field = fields; field < FIELDS_END; field++)
		if (field->description)
			print_metric(all, field);
}

static void print_quota_metric(bool is_limit, const char *description)
{
	const char *name = is_limit ? "klfu_quota_limit" : "klfu_quota_used";
	struct klfu_quotas quotas;
	uid_t next = 0;

	printf("# HELP %s %s.\n# TYPE %s gauge\n", name, description, name);
	for (unsigned int flags = 0; !quota_read(&quotas, flags, next);
	     flags = KLFU_QUOTAS_USER | KLFU_QUOTAS_NEXT) {
		for (enum klfu_resource resource = 0; resource < KLFU_NR_RESOURCES; resource++) {
			printf("%s{limit=\"%s\"", name, quota_name(&quotas, resource));
			if (flags)
				printf(",uid=\"%u\"", quotas.uid);
			printf("} %" PRIu64 "\n",
			       (uint64_t)(is_limit ? quotas.limit : quotas.used)[resource]);
		}
		next = flags ? quotas.uid + 1 : 0;
	}
}

static void print_module_metrics(void)
{
	puts("# HELP klfu_hidden_caches Caches that are left out, as this user may not see them.");
	printf("# TYPE klfu_hidden_caches gauge\nklfu_hidden_caches %u\n", count_hidden_caches());
	print_quota_metric(false, "How much is in use of what a parameter of the module limits");
	print_quota_metric(true, "The value of that parameter");
}

static const struct field *find_field(const char *name)
{
	struct suggestion suggestion = { .typed = name };

	for (const struct field *field = fields; field < FIELDS_END; field++) {
		if (!strcmp(field->name, name))
			return field;
		suggest_consider(&suggestion, field->name);
	}
	if (suggestion.best)
		cli_usage_error("unknown field '%s'; did you mean '%s'?", name, suggestion.best);
	cli_usage_error("unknown field '%s'; 'klfu stats NAME' shows them all", name);
}

static int reset(const char *name)
{
	struct klfu *cache = cli_open(name, KLFU_OPEN_WRITE);
	int ret = klfu_reset_stats(cache);

	klfu_close(cache);
	return ret ? cli_fail(name, ret, KLFU_ABOUT_CACHE) : EXIT_DONE;
}

static const char help[] =
	"usage: klfu stats [NAME [FIELD]] [--json]\n"
	"       klfu stats [NAME] --prometheus\n"
	"       klfu stats NAME --reset\n\n"
	"Print the statistics and settings of a cache, or of all. FIELD prints one value:\n"
	"entries, cost, bytes, hits, misses, hit_ratio (in percent), or any other shown.\n\n"
	"  --json          an object, or without NAME an array of them\n"
	"  --prometheus    Prometheus's text exposition format\n"
	"  --reset         zero the counters, and print nothing\n";

int cmd_stats(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'j' },
		{ "prometheus", no_argument, NULL, 'p' },
		{ "reset", no_argument, NULL, 'r' },
		{ 0 },
	};
	const struct field *field = NULL;
	int option, action = 0;
	struct snapshots all;
	char **operands;

	while ((option = cli_next_option(argc, argv, options, help)) != -1) {
		if (action && action != option)
			cli_usage_error("give only one of --json, --prometheus and --reset");
		action = option;
	}
	if (action == 'r')
		return reset(cli_operands(argc, argv, 1, 1)[0]);
	operands = cli_operands(argc, argv, 0, action == 'p' ? 1 : 2);
	if (operands[0] && operands[1])
		field = find_field(operands[1]);

	all = snapshots_or_exit(operands[0]);
	if (field) {
		print_value(all.caches, field, action == 'j' ? "\"" : "");
		putchar('\n');
	} else if (action == 'j') {
		print_snapshots_json(&all, operands[0]);
	} else if (action == 'p') {
		print_prometheus(&all);
		if (!operands[0])
			print_module_metrics();
	} else {
		print_text(&all);
	}
	if (!operands[0] && (action == 'p' || !all.count))
		warn_of_hidden_caches();
	free(all.caches);
	return EXIT_DONE;
}
