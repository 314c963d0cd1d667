// SPDX-License-Identifier: MIT
/* klfu top: every cache, live, the busiest first. */
#include <errno.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "commands.h"
#include "print.h"
#include "screen.h"
#include "snapshot.h"

#define MIN_INTERVAL_NS (10 * KLFU_MSEC)
#define MIN_NAME_WIDTH 8
#define HEADING_ROWS 2
/* A name with every byte escaped, and its padding. */
#define LABEL_SIZE (8 * (size_t)KLFU_NAME_SIZE)

enum column {
	HIT,
	GETS,
	SETS,
	EVICT,
	ENTRIES,
	MEMORY,
	LIMIT,
	FULL,
	GDROP,
	SDROP,
	NR_COLUMNS
};

/* A narrow terminal loses the last ones. */
static const struct {
	const char *title;
	int width;
} columns[NR_COLUMNS] = {
	[HIT] = { "HIT%", 5 },	  [GETS] = { "GETS", 5 },	[SETS] = { "SETS", 5 },
	[EVICT] = { "EVICT", 5 }, [ENTRIES] = { "ENTRIES", 7 }, [MEMORY] = { "MEMORY", 7 },
	[LIMIT] = { "LIMIT", 7 }, [FULL] = { "FULL", 4 },	[GDROP] = { "GDROP", 5 },
	[SDROP] = { "SDROP", 5 },
};

struct row {
	const char *name;
	uint64_t requests;
	char marks[32]; /* the limit that binds unless it is the capacity, and a seal */
	struct figure cells[NR_COLUMNS];
};

struct layout {
	int nr_columns;
	int name_width;
	int name_tail;
	bool has_marks;
};

struct top {
	const char *name; /* of the one cache to show, or NULL */
	struct snapshots now;
	struct row *rows;
	int64_t sampled_ns;
	int64_t interval_ns;
	bool on_screen;
};

static const char help[] =
	"usage: klfu top [NAME] [OPTION]...\n\n"
	"Show one cache or all live, the busiest first; q quits. Into a pipe or a file,\n"
	"print one table after one interval.\n\n"
	"  --interval D    the time between tables; by default 1s\n"
	"  --count N       print N tables, one below the other, and stop\n\n"
	"HIT% is for the last interval. GETS, SETS and EVICT are per second, as are GDROP,\n"
	"hits that the policy was not told of, and SDROP, writes that could not be stored.\n"
	"MEMORY is kernel memory, and LIMIT its ceiling. FULL is the share in use of the\n"
	"capacity or of the ceiling, whichever is nearer.\n";

/* A counter that has gone down was reset, and has counted from 0. */
static uint64_t growth(uint64_t before, uint64_t now)
{
	return now >= before ? now - before : now;
}

static struct figure format_rate(uint64_t count, double seconds)
{
	return format_count((uint64_t)((double)count / seconds + 0.5));
}

static void fill_rates(struct row *row, const struct klfu_stats *before,
		       const struct klfu_stats *now, double seconds)
{
	uint64_t hits = growth(before->hits, now->hits);
	uint64_t misses = growth(before->misses, now->misses);
	uint64_t sets = growth(before->keys_added + before->keys_updated,
			       now->keys_added + now->keys_updated);
	struct figure *cells = row->cells;

	row->requests = hits + misses + sets;
	if (hits + misses)
		snprintf(cells[HIT].text, sizeof(cells[HIT].text), "%.1f", hit_ratio(hits, misses));
	cells[GETS] = format_rate(hits + misses, seconds);
	cells[SETS] = format_rate(sets, seconds);
	cells[EVICT] = format_rate(growth(before->keys_evicted, now->keys_evicted), seconds);
	cells[GDROP] = format_rate(growth(before->gets_dropped, now->gets_dropped), seconds);
	cells[SDROP] = format_rate(growth(before->sets_dropped, now->sets_dropped), seconds);
}

static void fill_levels(struct row *row, const struct snapshot *cache)
{
	double by_cost = (double)cache->stats.cost / (double)cache->info.capacity;
	double by_bytes = (double)cache->stats.bytes / (double)(cache->stats.budget ?: 1);
	bool bound = cache->stats.limit != KLFU_LIMIT_CAPACITY;
	struct figure *cells = row->cells;

	*row = (struct row){ .name = cache->info.name };
	snprintf(row->marks, sizeof(row->marks), "%s%s%s", bound ? " " : "",
		 bound ? cli_limit_name(cache->stats.limit) : "",
		 cache->info.flags & KLFU_INFO_SEALED ? SEALED_MARK : "");
	for (int i = 0; i < NR_COLUMNS; i++)
		cells[i] = (struct figure){ "-" };
	cells[ENTRIES] = format_count(cache->stats.entries);
	cells[MEMORY] = format_size(cache->stats.bytes);
	cells[LIMIT] = format_size(cache->stats.budget);
	snprintf(cells[FULL].text, sizeof(cells[FULL].text), "%.0f%%",
		 100 * (by_cost > by_bytes ? by_cost : by_bytes));
}

static int busiest_first(const void *a, const void *b)
{
	const struct row *left = a, *right = b;

	if (left->requests != right->requests)
		return left->requests > right->requests ? -1 : 1;
	return strcmp(left->name, right->name);
}

static int sample(struct top *top)
{
	struct snapshots before = top->now;
	int ret = take_snapshots(top->name, &top->now);
	int64_t now_ns = cli_now_ns();
	double seconds = (double)(now_ns - top->sampled_ns) / KLFU_SEC;

	/* A cache that was there at first may be restored. */
	if (top->sampled_ns && (ret == -ENOENT || ret == -EIDRM))
		ret = 0;
	top->sampled_ns = now_ns;
	top->rows = cli_realloc(top->rows, (top->now.count + 1) * sizeof(*top->rows));
	for (size_t i = 0; i < top->now.count; i++) {
		const struct snapshot *cache = &top->now.caches[i];

		fill_levels(&top->rows[i], cache);
		for (size_t j = 0; j < before.count; j++)
			if (before.caches[j].info.id == cache->info.id)
				fill_rates(&top->rows[i], &before.caches[j].stats, &cache->stats,
					   seconds);
	}
	qsort(top->rows, top->now.count, sizeof(*top->rows), busiest_first);
	free(before.caches);
	return ret;
}

static int compare_labels(const void *a, const void *b)
{
	return strcmp(a, b);
}

/* Whether the names of all caches, shown or not, can be told apart in @layout. */
static bool names_differ(const struct top *top, const struct layout *layout)
{
	char(*labels)[LABEL_SIZE] = cli_realloc(NULL, (top->now.count + 1) * LABEL_SIZE);
	bool differ = true;

	for (size_t i = 0; i < top->now.count; i++) {
		FILE *out = fmemopen(labels[i], LABEL_SIZE, "w");

		if (!out)
			exit(cli_error("out of memory"));
		print_column_with_tail(out, top->rows[i].name, layout->name_width,
				       layout->name_tail);
		fclose(out);
	}
	qsort(labels, top->now.count, LABEL_SIZE, compare_labels);
	for (size_t i = 1; i < top->now.count; i++)
		differ &= !!strcmp(labels[i - 1], labels[i]);
	free(labels);
	return differ;
}

/* Cut the names at the end, or if they then look alike, in the middle or near the start. */
static bool cut_names(const struct top *top, struct layout *layout)
{
	const int tails[] = { 0, layout->name_width / 2, layout->name_width * 3 / 4 };

	for (size_t i = 0; i < ARRAY_SIZE(tails); i++) {
		layout->name_tail = tails[i];
		if (names_differ(top, layout))
			return true;
	}
	return false;
}

/* The names get what the figures leave, and take from them only to be told apart. */
static struct layout lay_out(const struct top *top, int width)
{
	int widest = widest_name(&top->now, MIN_NAME_WIDTH);
	struct layout layout = { 0 };
	int marks = 0;

	for (size_t i = 0; i < top->now.count; i++)
		if ((int)strlen(top->rows[i].marks) > marks)
			marks = (int)strlen(top->rows[i].marks);
	if (width >= MIN_NAME_WIDTH + marks) {
		width -= marks;
		layout.has_marks = true;
	}
	while (layout.nr_columns < NR_COLUMNS &&
	       width - columns[layout.nr_columns].width - 1 >= MIN_NAME_WIDTH)
		width -= columns[layout.nr_columns++].width + 1;
	for (;;) {
		layout.name_width = widest < width ? widest : width;
		layout.name_tail = 0;
		if (widest <= width || width < 2 || cut_names(top, &layout) ||
		    layout.nr_columns <= 2)
			return layout;
		width += columns[--layout.nr_columns].width + 1;
	}
}

static void print_title(const struct top *top, size_t shown, int width)
{
	uint64_t bytes = 0;
	char title[128];
	int len;

	for (size_t i = 0; i < top->now.count; i++)
		bytes += top->now.caches[i].stats.bytes;
	len = snprintf(title, sizeof(title), "klfu: %zu cache%s", top->now.count,
		       top->now.count == 1 ? "" : "s");
	if (shown < top->now.count)
		len += snprintf(title + len, sizeof(title) - len, " (%zu shown)", shown);
	snprintf(title + len, sizeof(title) - len, " in %s; rates are per second%s",
		 format_size(bytes).text, top->on_screen ? "; q quits" : "");
	printf("%.*s", width, title);
}

/* On the screen a line is erased before it is written, and the last has no newline to scroll by. */
static void draw(const struct top *top)
{
	const char *next_line = top->on_screen ? "\n" SCREEN_ERASE_LINE : "\n";
	int height = INT_MAX, width = INT_MAX;
	size_t shown = top->now.count;
	struct layout layout;

	if (top->on_screen) {
		screen_size(&height, &width);
		fputs(SCREEN_HOME SCREEN_ERASE_LINE, stdout);
	}
	if (shown + HEADING_ROWS > (size_t)height)
		shown = height > HEADING_ROWS ? height - HEADING_ROWS : 0;
	/* The cursor stays on the last column, which erasing below would take with it. */
	layout = lay_out(top, width - 1);

	print_title(top, shown, width - 1);
	printf("%s%s%-*s", next_line, top->on_screen ? SCREEN_REVERSE : "", layout.name_width,
	       "NAME");
	for (int i = 0; i < layout.nr_columns; i++)
		printf(" %*s", columns[i].width, columns[i].title);
	fputs(top->on_screen ? SCREEN_NORMAL : "", stdout);
	for (const struct row *row = top->rows; row < top->rows + shown; row++) {
		fputs(next_line, stdout);
		print_column_with_tail(stdout, row->name, layout.name_width, layout.name_tail);
		for (int i = 0; i < layout.nr_columns; i++)
			printf(" %*s", columns[i].width, row->cells[i].text);
		if (layout.has_marks)
			fputs(row->marks, stdout);
	}
	fputs(top->on_screen ? SCREEN_ERASE_BELOW : "\n", stdout);
	fflush(stdout);
}

static int run_on_screen(struct top *top)
{
	int ret = 0;

	screen_enter();
	while (!ret && !ferror(stdout)) {
		enum screen_event event;

		draw(top);
		event = screen_wait(top->sampled_ns + top->interval_ns);
		if (event == SCREEN_QUIT)
			break;
		if (event == SCREEN_TIMEOUT)
			ret = sample(top);
	}
	screen_leave();
	return ret;
}

static int run_plain(struct top *top, uint64_t count)
{
	const struct timespec interval = { top->interval_ns / KLFU_SEC,
					   top->interval_ns % KLFU_SEC };

	for (uint64_t i = 0; i < count && !ferror(stdout); i++) {
		int ret;

		nanosleep(&interval, NULL);
		ret = sample(top);
		if (ret)
			return ret;
		if (i)
			putchar('\n');
		draw(top);
	}
	return 0;
}

static bool has_screen(void)
{
	const char *terminal = getenv("TERM");

	return isatty(STDOUT_FILENO) && !(terminal && !strcmp(terminal, "dumb"));
}

int cmd_top(int argc, char **argv)
{
	static const struct option options[] = {
		{ "interval", required_argument, NULL, 'i' },
		{ "count", required_argument, NULL, 'n' },
		{ 0 },
	};
	struct top top = { .interval_ns = KLFU_SEC };
	uint64_t count = 0;
	int option, ret;

	while ((option = cli_next_option(argc, argv, options, help)) != -1) {
		if (option == 'i')
			top.interval_ns = cli_duration("--interval", optarg);
		else
			count = cli_number("--count", optarg, 1, UINT64_MAX);
	}
	top.name = cli_operands(argc, argv, 0, 1)[0];
	if (top.interval_ns < MIN_INTERVAL_NS)
		cli_usage_error("--interval must be at least 10ms");
	top.on_screen = !count && has_screen();
	setlocale(LC_CTYPE, "");
	/* A whole table at a time, so that it does not flicker. */
	setvbuf(stdout, NULL, _IOFBF, 0);

	ret = sample(&top);
	if (!ret)
		ret = top.on_screen ? run_on_screen(&top) : run_plain(&top, count ? count : 1);
	free(top.rows);
	free(top.now.caches);
	return ret ? cli_fail(top.name ?: "cannot list the caches", ret, KLFU_ABOUT_NAME) :
		     EXIT_DONE;
}
