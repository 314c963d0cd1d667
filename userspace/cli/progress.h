/* SPDX-License-Identifier: MIT */
/* A progress bar on stderr, drawn only if that is a terminal. */
#ifndef KLFU_CLI_PROGRESS_H
#define KLFU_CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

struct progress {
	const char *label;
	int64_t next_draw_ns;
	bool enabled;
	bool drawn;
};

void progress_start(struct progress *bar, const char *label);

/*
 * Show @done out of @total; with a @total of 0, only count. It draws at most ten
 * times a second but reads the clock, so call it every few thousand steps.
 */
void progress_update(struct progress *bar, uint64_t done, uint64_t total);

/* Erase the bar. */
void progress_finish(struct progress *bar);

#endif /* KLFU_CLI_PROGRESS_H */
