// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "plot.h"

#define WIDTH 720
#define HEIGHT 420
#define LEFT 64
#define RIGHT 570
#define TOP 44
#define BOTTOM 364
#define INSET 16
#define DIGIT_WIDTH 8
#define MAX_TITLE 56

/* A policy looks the same in every plot, and differs in more than colour. */
static const struct style {
	const char *policy;
	const char *colour;
	const char *dashes;
	double width;
} styles[] = {
	{ "default", "#0072b2", "none", 3 },	  { "wtinylfu", "#d55e00", "8 3", 1.8 },
	{ "sampled-lfu", "#009e73", "4 3", 1.8 }, { "lru", "#cc79a7", "none", 1.8 },
	{ "opt", "#555555", "2 3", 1.8 },
};

struct plot {
	FILE *file;
	const struct workload *workload;
	unsigned int order[WORKLOAD_MAX_CAPACITIES]; /* of the capacities, rising */
	double least, most; /* capacities */
	int low, high, step; /* percentages */
};

static double x_of(const struct plot *plot, double capacity)
{
	double range = log(plot->most / plot->least);
	double share = range > 0 ? log(capacity / plot->least) / range : 0.5;

	return LEFT + INSET + share * (RIGHT - LEFT - 2 * INSET);
}

static double y_of(const struct plot *plot, double ratio)
{
	return BOTTOM - (ratio - plot->low) / (plot->high - plot->low) * (BOTTOM - TOP);
}

static int by_capacity(const void *left, const void *right, void *capacities)
{
	uint64_t a = ((const uint64_t *)capacities)[*(const unsigned int *)left];
	uint64_t b = ((const uint64_t *)capacities)[*(const unsigned int *)right];

	return (a > b) - (a < b);
}

static void fit(struct plot *plot, const struct score *scores, unsigned int nr_scores)
{
	const struct workload *workload = plot->workload;
	unsigned int i, count = workload->nr_capacities;
	double low = 100, high = 0;

	for (i = 0; i < count; i++)
		plot->order[i] = i;
	qsort_r(plot->order, count, sizeof(plot->order[0]), by_capacity,
		(void *)workload->capacities);
	plot->least = workload->capacities[plot->order[0]];
	plot->most = workload->capacities[plot->order[count - 1]];

	for (i = 0; i < nr_scores; i++) {
		low = fmin(low, score_hit_ratio(workload, &scores[i]));
		high = fmax(high, score_hit_ratio(workload, &scores[i]));
	}
	plot->step = high - low > 40 ? 10 : high - low > 16 ? 5 : high - low > 8 ? 2 : 1;
	plot->low = (int)(low / plot->step) * plot->step;
	plot->high = ((int)(high / plot->step) + 1) * plot->step;
}

/* A file's name may be any bytes, and XML may not. */
static void draw_title(const struct plot *plot)
{
	const char *name = basename(plot->workload->name);
	unsigned int i;

	fprintf(plot->file, "<text x='%d' y='26' font-size='15' font-weight='bold'>", LEFT);
	if (!strcmp(name, "-"))
		name = "standard input";
	for (i = 0; name[i] && i < MAX_TITLE; i++) {
		if (strchr("<>&", name[i]))
			fprintf(plot->file, "&#%d;", name[i]);
		else
			fputc(name[i] >= ' ' && name[i] <= '~' ? name[i] : '?', plot->file);
	}
	fprintf(plot->file, "<tspan font-weight='normal'>, %" PRIu64 " requests</tspan></text>\n",
		plot->workload->requests);
}

static void draw_ratio_axis(const struct plot *plot)
{
	int ratio;

	for (ratio = plot->low; ratio <= plot->high; ratio += plot->step)
		fprintf(plot->file,
			"<path d='M%d %.1fH%d' stroke='#ddd'/><text x='%d' y='%.1f' %s>%d</text>\n",
			LEFT, y_of(plot, ratio), RIGHT, LEFT - 8, y_of(plot, ratio) + 4,
			"text-anchor='end'", ratio);
	fprintf(plot->file, "<text transform='translate(22 %d) rotate(-90)' %s>%s</text>\n",
		(TOP + BOTTOM) / 2, "text-anchor='middle'", "hit ratio (%)");
}

static int format_capacity(const struct plot *plot, uint64_t capacity, char *label, size_t size)
{
	static const char *const suffixes[] = { "", "K", "M", "G", "T", "P" };
	unsigned int i = 0;

	for (; plot->workload->options.need_sizes && !(capacity % 1024); i++)
		capacity /= 1024;
	return snprintf(label, size, "%" PRIu64 "%s", capacity, suffixes[i]);
}

static void draw_capacity_axis(const struct plot *plot)
{
	double free_from = 0;
	unsigned int i;
	char label[24];

	fprintf(plot->file, "<path d='M%d %dH%d' stroke='#555'/>\n", LEFT, BOTTOM, RIGHT);
	for (i = 0; i < plot->workload->nr_capacities; i++) {
		uint64_t capacity = plot->workload->capacities[plot->order[i]];
		int width = format_capacity(plot, capacity, label, sizeof(label)) * DIGIT_WIDTH;
		double x = x_of(plot, capacity);

		if (x - width / 2.0 < free_from)
			continue;
		free_from = x + width / 2.0 + DIGIT_WIDTH;
		fprintf(plot->file,
			"<path d='M%.1f %dv5' stroke='#555'/><text x='%.1f' y='%d' %s>%s</text>\n",
			x, BOTTOM, x, BOTTOM + 20, "text-anchor='middle'", label);
	}
	fprintf(plot->file, "<text x='%d' y='%d' %s>capacity (%s, log scale)</text>\n",
		(LEFT + RIGHT) / 2, BOTTOM + 44, "text-anchor='middle'",
		plot->workload->options.need_sizes ? "cost" : "entries");
}

static void draw_policy(const struct plot *plot, const struct score *scores, unsigned int place)
{
	unsigned int i, legend_y = TOP + 10 + place * 22;
	const struct style *style = styles;
	double last_x = 0, last_y = 0;

	while (strcmp(style->policy, scores->policy) && style < &styles[ARRAY_SIZE(styles) - 1])
		style++;
	fprintf(plot->file, "<g fill='%s' stroke='%s' stroke-width='%g' stroke-dasharray='%s'>\n",
		style->colour, style->colour, style->width, style->dashes);
	for (i = 0; i < plot->workload->nr_capacities; i++) {
		const struct score *score = &scores[plot->order[i]];
		double x = x_of(plot, score->capacity);
		double y = y_of(plot, score_hit_ratio(plot->workload, score));

		if (i)
			fprintf(plot->file, "<path d='M%.1f %.1fL%.1f %.1f'/>", last_x, last_y, x,
				y);
		fprintf(plot->file, "<circle cx='%.1f' cy='%.1f' r='3' stroke='none'/>\n", x, y);
		last_x = x;
		last_y = y;
	}
	fprintf(plot->file, "<path d='M%d %uh28'/></g>\n<text x='%d' y='%u'>%s</text>\n",
		RIGHT + 16, legend_y, RIGHT + 52, legend_y + 4, scores->policy);
}

void plot_scores(FILE *file, const struct workload *workload, const struct score *scores,
		 unsigned int nr_policies)
{
	struct plot plot = { .file = file, .workload = workload };

	fit(&plot, scores, nr_policies * workload->nr_capacities);
	fprintf(file, "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' %s\n", WIDTH,
		HEIGHT, "font-family='sans-serif'");
	fprintf(file, " viewBox='0 0 %d %d' font-size='13' fill='#222'>\n", WIDTH, HEIGHT);
	fputs("<rect width='100%' height='100%' fill='white'/>\n", file);
	draw_title(&plot);
	draw_ratio_axis(&plot);
	draw_capacity_axis(&plot);
	/* Backwards, so that the first policy is on top. */
	while (nr_policies--)
		draw_policy(&plot, &scores[nr_policies * workload->nr_capacities], nr_policies);
	fputs("</svg>\n", file);
}
