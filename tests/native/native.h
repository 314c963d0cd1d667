/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The system that the engine runs on in userspace, as a test sees and sets it.
 *
 * A real system has threads for the caches' work, and the host's clock. A stepped one has
 * neither: work runs only when the one caller sleeps or calls native_run_work(), and time
 * passes only in native_advance() and in sleeps. So every run with the same seed is the same.
 */
#ifndef KLFU_NATIVE_H
#define KLFU_NATIVE_H

#include <linux/klfu.h>

struct native_system {
	/* These are set before native_start(). */
	bool stepped;
	unsigned int nr_cpus;
	u64 seed;

	/* All caches together get @memory_limit bytes, if that is not 0, as from @limited_by. */
	unsigned long memory_limit;
	enum klfu_limit limited_by;
	/* If this is set, an allocation fails whenever it returns true. */
	bool (*fails)(size_t size, gfp_t gfp);

	atomic_long_t allocated; /* the bytes that the caches have from klfu_os_alloc() */
	atomic_long_t allocations; /* how many times it has succeeded */
	atomic_long_t huge_pages; /* how many of those were huge pages */
};

extern struct native_system native;

void native_start(void);
/* Every cache has been released. This fails if any memory is left. */
void native_stop(void);

/* For a stepped system: run the work that is due, and let time pass with its work. */
void native_run_work(void);
void native_advance(u64 ns);

/* What the shrinker would do to the cache. Returns the bytes that it gave up. */
unsigned long native_reclaim(struct klfu *klfu, unsigned long bytes);

/* These two join kernel.c and os.c. */
void native_set_clock(u64 ns);
extern bool (*native_idle)(u64 until_ns);

#endif /* KLFU_NATIVE_H */
