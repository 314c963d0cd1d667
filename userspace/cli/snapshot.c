// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "print.h"
#include "quota.h"
#include "snapshot.h"

static int append(struct snapshots *snapshots, const char *name)
{
	struct snapshot snapshot;
	struct klfu *cache;
	int ret = klfu_open(name, 0, &cache);

	if (!ret)
		ret = klfu_get_info(cache, &snapshot.info, sizeof(snapshot.info));
	if (!ret)
		ret = klfu_get_stats(cache, &snapshot.stats, sizeof(snapshot.stats));
	klfu_close(cache);
	if (ret)
		return ret;
	snapshots->caches =
		cli_realloc(snapshots->caches, (snapshots->count + 1) * sizeof(snapshot));
	snapshots->caches[snapshots->count++] = snapshot;
	return 0;
}

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct snapshot *)a)->info.name,
		      ((const struct snapshot *)b)->info.name);
}

/* A name that is destroyed and created again during the walk is listed twice. */
static void sort_unique(struct snapshots *snapshots)
{
	struct snapshot *caches = snapshots->caches;
	size_t kept = 1;

	qsort(caches, snapshots->count, sizeof(*caches), by_name);
	for (size_t i = 1; i < snapshots->count; i++)
		if (by_name(&caches[i], &caches[kept - 1]))
			caches[kept++] = caches[i];
	snapshots->count = kept;
}

int take_snapshots(const char *name, struct snapshots *snapshots)
{
	struct klfu_info info = { 0 };
	int ret;

	*snapshots = (struct snapshots){ 0 };
	if (name)
		return append(snapshots, name);
	while (!(ret = klfu_list(info.id, &info, sizeof(info)))) {
		ret = append(snapshots, info.name);
		/* It may have gone since, and its name may even be someone else's. */
		if (ret && ret != -ENOENT && ret != -EIDRM && ret != -EACCES)
			return ret;
	}
	if (snapshots->count)
		sort_unique(snapshots);
	return ret == -ENOENT ? 0 : ret;
}

struct snapshots snapshots_or_exit(const char *name)
{
	struct snapshots snapshots;
	int ret = take_snapshots(name, &snapshots);

	if (ret)
		exit(cli_fail(name ? name : "cannot list the caches", ret, KLFU_ABOUT_NAME));
	return snapshots;
}

unsigned int count_hidden_caches(void)
{
	struct klfu_quotas quotas;

	return quota_read(&quotas, 0, 0) ? 0 : quotas.hidden;
}

void warn_of_hidden_caches(void)
{
	unsigned int count = count_hidden_caches();

	if (count)
		cli_error("warning: %u %s hidden from this user; root sees all caches", count,
			  count == 1 ? "cache is" : "caches are");
}

int widest_name(const struct snapshots *snapshots, int least)
{
	for (size_t i = 0; i < snapshots->count; i++) {
		int width = escaped_width(snapshots->caches[i].info.name);

		if (width > least)
			least = width;
	}
	return least;
}

double hit_ratio(uint64_t hits, uint64_t misses)
{
	return hits ? 100.0 * (double)hits / ((double)hits + (double)misses) : 0;
}
