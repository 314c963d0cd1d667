/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping a whole cache within its limits, by whichever partitions have the most to give. */
#ifndef _KLFU_TRIM_H
#define _KLFU_TRIM_H

#include "errand.h"

/* The sums over all partitions, each as it was at some moment. */
struct klfu_survey {
	struct klfu_usage usage;
	unsigned long demand; /* see klfu_partition_demand() */
	unsigned long bytes; /* see klfu_partition_bytes(); with the workspaces */
	unsigned long footprint; /* the same, once the workspaces that are planned have come */
	unsigned long workspaces;
	unsigned long leaving; /* the bytes of chunks that are given up and not yet freed */
	unsigned long reaped; /* the bytes of those that have been freed, ever */
	unsigned long unannounced; /* the bytes of removed entries that wait for the listeners */
};

/* What evicting, announcing and reaping could free between them. */
static inline unsigned long klfu_held(const struct klfu_survey *survey)
{
	return survey->footprint + survey->unannounced + survey->leaving;
}

/* Takes no lock. */
struct klfu_survey klfu_survey(struct klfu_cache *cache);

/* Before anything that lowers the count, so that the statistics have seen its peak. */
static inline void klfu_note_peak(struct klfu_cache *cache)
{
	if (unlikely(READ_ONCE(cache->budget.rising)))
		klfu_survey(cache);
}

/**
 * struct klfu_trim - how far to go, and by what means
 * @gfp: for the smaller chunks that compaction may need
 * @role: whatever @gfp says
 * @exact: down to the limits, not just to within the slack; and give back loose pages
 * @steps: how many holds of a lock are left
 * @spared: its newest entry is the one that room is being made for; or NULL
 */
struct klfu_trim {
	gfp_t gfp;
	enum klfu_role role;
	bool exact;
	unsigned long steps;
	const struct klfu_partition *spared;
};

/* Returns false if the steps ran out, or the caller is being killed. */
bool klfu_trim(struct klfu_cache *cache, struct klfu_trim *trim);

/* These sleep, but not for memory or for a client. Both return the bytes given up. */
unsigned long klfu_evict_coldest(struct klfu_cache *cache, struct klfu_partition *partition,
				 unsigned long bytes);
unsigned long klfu_give_back(struct klfu_cache *cache, unsigned long bytes, int node,
			     enum klfu_role role);

#endif /* _KLFU_TRIM_H */
