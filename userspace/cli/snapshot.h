/* SPDX-License-Identifier: MIT */
/* The settings and statistics of caches at one moment, for list, stats and top. */
#ifndef KLFU_CLI_SNAPSHOT_H
#define KLFU_CLI_SNAPSHOT_H

#include "cli.h"

/* What ends the row of a sealed cache in a table. */
#define SEALED_MARK " sealed"

struct snapshot {
	struct klfu_info info;
	struct klfu_stats stats;
};

struct snapshots {
	struct snapshot *caches; /* sorted by name; for free() */
	size_t count;
};

/* Of the cache called @name, or with NULL of all that the caller may see. */
int take_snapshots(const char *name, struct snapshots *snapshots);

/* take_snapshots(), or a message and an exit. */
struct snapshots snapshots_or_exit(const char *name);

/* The named caches that the caller may not see. */
unsigned int count_hidden_caches(void);
void warn_of_hidden_caches(void);

/* The columns that the longest name needs, at least @least. */
int widest_name(const struct snapshots *snapshots, int least);

/* In percent; 0 without gets. */
double hit_ratio(uint64_t hits, uint64_t misses);

/* stats.c: one cache as a JSON object, or else all as an array. */
void print_snapshots_json(const struct snapshots *snapshots, bool one);

#endif /* KLFU_CLI_SNAPSHOT_H */
