// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <unistd.h>

#include "cli.h"
#include "print.h"
#include "progress.h"

#define DRAW_INTERVAL_NS (100 * KLFU_MSEC)
#define LABEL_WIDTH 24
#define BAR_WIDTH 30

void progress_start(struct progress *bar, const char *label)
{
	*bar = (struct progress){ .label = label, .enabled = isatty(STDERR_FILENO) };
}

void progress_update(struct progress *bar, uint64_t done, uint64_t total)
{
	int64_t now_ns = bar->enabled ? cli_now_ns() : 0;
	int label_width;

	if (!bar->enabled || now_ns < bar->next_draw_ns)
		return;
	bar->next_draw_ns = now_ns + DRAW_INTERVAL_NS;
	bar->drawn = true;

	label_width = escaped_width(bar->label);
	fputc('\r', stderr);
	print_column(stderr, bar->label, label_width < LABEL_WIDTH ? label_width : LABEL_WIDTH);
	if (total) {
		double share = done < total ? (double)done / (double)total : 1;
		char cells[BAR_WIDTH + 1] = { 0 };

		memset(cells, '#', (size_t)(share * BAR_WIDTH));
		fprintf(stderr, " [%-*s] %3d%%\033[K", BAR_WIDTH, cells, (int)(share * 100));
	} else {
		fprintf(stderr, " %s\033[K", format_count(done).text);
	}
}

void progress_finish(struct progress *bar)
{
	if (bar->drawn)
		fputs("\r\033[K", stderr);
	bar->drawn = false;
}
