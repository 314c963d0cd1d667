// SPDX-License-Identifier: MIT
/* klfu advise: watch a live cache, and say how large it should be. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "../cli/print.h"
#include "commands.h"
#include "forecast.h"
#include "plot.h"

#define DEFAULT_DURATION_NS (10 * KLFU_SEC)
#define LEAST_READS 1000
#define LEAST_ENTRIES 96 /* in the sample, for a sound simulation */
#define SHORT_SAMPLE 262144 /* requests, too few to be worth thinning */
#define ENOUGH_POINTS 1.0 /* below the best hit ratio */

/*
 * A record costs about as much as a hit or two, and a new key as ten. So the cache's work earns
 * records, as does time, and when they are spent the sample is thinned.
 */
#define GETS_PER_RECORD 512
#define RECORDS_PER_NEW_KEY 8
#define RECORDS_PER_SECOND 10000
#define MOST_CREDIT 50000
#define MOST_IDLE_CREDIT 8000
/* Thinning a sample of so few entries costs accuracy, so its new keys earn several times more. */
#define SMALL_SAMPLE 4096
#define SMALL_SAMPLE_FACTOR 8

static const char help[] =
	"usage: klfu advise NAME [OPTION]...\n"
	"\n"
	"Watch a live cache, then say what it would hit at a quarter, a half, twice and\n"
	"four times its capacity, and which is enough. An interrupt ends the watch early.\n"
	"With too few gets to give figures, the exit status is 1.\n"
	"\n"
	"  --for D          how long to watch; by default 10s\n"
	"  --csv            print capacity,hit_ratio: in the cache's unit, and in percent\n"
	"  --json           print an object with the figures and the advice\n"
	"  --svg FILE       also draw hit ratio against capacity\n"
	"  --owner USER     refuse a cache that USER does not own\n";

struct advisor {
	struct recorder recorder; /* first, so that its callback finds the rest */
	struct demands *demands;
	struct sample sample;
	struct observed live;
	struct klfu_stats stats; /* the latest */
	uint64_t most_cost, evictions;
	double credit;
	int64_t credited_ns;
	struct forecast forecast;
};

/* A counter that has gone down was reset, and has counted from 0. */
static uint64_t growth(uint64_t before, uint64_t now)
{
	return now >= before ? now - before : now;
}

static unsigned int generosity(const struct advisor *advisor)
{
	return advisor->stats.entries / advisor->sample.one_in < SMALL_SAMPLE ?
		       SMALL_SAMPLE_FACTOR :
		       1;
}

static void observe(struct advisor *advisor)
{
	const struct klfu_stats *before = &advisor->stats;
	int64_t now_ns = advisor->recorder.elapsed_ns;
	uint64_t hits, misses;
	struct klfu_stats now;

	if (klfu_get_stats(advisor->recorder.request->cache, &now, sizeof(now)))
		return;
	hits = growth(before->hits, now.hits);
	misses = growth(before->misses, now.misses);
	advisor->live.hits += hits;
	advisor->live.misses += misses;
	advisor->evictions += growth(before->keys_evicted, now.keys_evicted);
	if (now.cost > advisor->most_cost)
		advisor->most_cost = now.cost;
	advisor->credit += (double)(hits + misses) / GETS_PER_RECORD +
			   (double)growth(before->keys_added, now.keys_added) *
				   RECORDS_PER_NEW_KEY * generosity(advisor);
	if (advisor->credit < MOST_IDLE_CREDIT)
		advisor->credit +=
			(double)(now_ns - advisor->credited_ns) / KLFU_SEC * RECORDS_PER_SECOND;
	advisor->credited_ns = now_ns;
	advisor->stats = now;
}

static bool take(struct recorder *recorder, const struct klfu_event *events, size_t count)
{
	struct advisor *advisor = (struct advisor *)recorder;
	struct sample *sample = &advisor->sample;
	bool has_keys_to_spare;

	for (size_t i = 0; i < count; i++) {
		if (!is_in_share(events[i].hash, sample->one_in))
			continue;
		demands_add(advisor->demands, &events[i]);
		advisor->credit--;
	}
	observe(advisor);
	has_keys_to_spare = sample->count > SHORT_SAMPLE &&
			    sample->one_in < recorder_share_for(advisor->stats.entries);
	/* A full sample of so few entries is worth more than a longer, thinner one. */
	if (sample_is_nearly_full(sample) &&
	    advisor->stats.entries / sample->one_in < 2 * (uint64_t)LEAST_ENTRIES)
		return false;
	if ((advisor->credit < 0 || sample_is_nearly_full(sample) || has_keys_to_spare) &&
	    sample->one_in < 1 << 24)
		sample_thin(sample);
	advisor->credit = fmax(0, fmin(advisor->credit, MOST_CREDIT * generosity(advisor)));
	recorder->one_in = sample->one_in;
	return true;
}

/* A limit in bytes also pays for the table and the policy, and another limit may bind first. */
static uint64_t room_of(const struct advisor *advisor)
{
	const struct klfu_info *info = &advisor->live.info;
	const struct klfu_stats *stats = &advisor->stats;
	bool counts_bytes = info->unit == KLFU_UNIT_BYTES;

	if (advisor->evictions && (counts_bytes || advisor->most_cost < info->capacity / 2))
		return advisor->most_cost;
	if (counts_bytes && stats->cost > stats->bytes / 2)
		return info->capacity * ((double)stats->cost / stats->bytes);
	return info->capacity;
}

static int watch(struct advisor *advisor)
{
	struct recorder *recorder = &advisor->recorder;
	struct observed *live = &advisor->live;
	struct klfu *cache = recorder->request->cache;
	int ret = klfu_get_info(cache, &live->info, sizeof(live->info)) ?:
			  klfu_get_stats(cache, &advisor->stats, sizeof(advisor->stats));

	if (ret)
		return ret;
	live->first_cost = advisor->stats.cost;
	live->first_entries = advisor->stats.entries;
	recorder->one_in = recorder_share_for(live->first_entries);
	sample_init(&advisor->sample, recorder->one_in);
	advisor->credit = MOST_IDLE_CREDIT;
	advisor->demands = demands_new(sample_add, &advisor->sample);
	ret = recorder_run(recorder);
	demands_flush(advisor->demands);
	free(advisor->demands);
	live->room = room_of(advisor);
	live->has_gaps = recorder->paused || recorder->last.lost > recorder->nr_events / 50;
	return ret;
}

static struct figure format_capacity(const struct advisor *advisor, unsigned int size)
{
	uint64_t capacity = advisor->forecast.sizes[size].capacity;
	struct figure figure;

	if (advisor->live.info.unit == KLFU_UNIT_BYTES)
		return format_size(capacity);
	snprintf(figure.text, sizeof(figure.text), "%" PRIu64, capacity);
	return figure;
}

static unsigned int least_that_is_enough(const struct forecast *forecast)
{
	unsigned int size = 0;

	while (forecast->sizes[size].hit_ratio + ENOUGH_POINTS <
	       forecast->sizes[FORECAST_SIZES - 1].hit_ratio)
		size++;
	return size;
}

static bool is_unsure(const struct forecast *forecast, unsigned int size)
{
	return forecast->sizes[size].is_guess || forecast->sizes[size].is_coarse;
}

/* Why no size can be named, or NULL. */
static const char *doubt(const struct advisor *advisor)
{
	const struct forecast *forecast = &advisor->forecast;
	unsigned int enough = least_that_is_enough(forecast), one_in = advisor->sample.one_in;

	if (advisor->live.has_gaps)
		return "too many records were lost";
	if (one_in > 1 && advisor->stats.entries / one_in < LEAST_ENTRIES &&
	    forecast->sizes[0].hit_ratio + ENOUGH_POINTS < forecast->sizes[enough].hit_ratio)
		return "the cache is so small and busy that few of its keys could be followed";
	if (forecast->sizes[enough].is_guess ||
	    (enough < FORECAST_SIZES - 1 && forecast->sizes[FORECAST_SIZES - 1].is_guess))
		return "the other sizes had no time to warm up; give a longer --for";
	if (forecast->sizes[enough].is_filling && enough < FORECAST_SIZES - 1)
		return "the cache is still filling; give a longer --for";
	return NULL;
}

static void write_sentence(const struct advisor *advisor, char *text, size_t room)
{
	const struct forecast *forecast = &advisor->forecast;
	unsigned int enough = least_that_is_enough(forecast);
	const char *unit = cli_unit_name(advisor->live.info.unit);

	if (doubt(advisor))
		snprintf(text, room, "It has seen too little to tell which size is enough: %s.",
			 doubt(advisor));
	else if (advisor->live.room < advisor->live.info.capacity / 2 && advisor->evictions)
		snprintf(text, room, "%s %s",
			 "Another limit keeps it under half of its capacity; see 'klfu stats'.",
			 "The figures are for changing them all in step.");
	else if (enough == FORECAST_SIZES - 1)
		snprintf(text, room,
			 "--%s %s would hit %.1f%%, and more may be needed to be enough.", unit,
			 format_capacity(advisor, enough).text, forecast->sizes[enough].hit_ratio);
	else
		snprintf(text, room,
			 "--%s %s%s is enough: it hits %.1f%%, and %s would hit %.1f%%.", unit,
			 format_capacity(advisor, enough).text,
			 enough == FORECAST_AS_IS ? ", its present size," : "",
			 forecast->sizes[enough].hit_ratio,
			 format_capacity(advisor, FORECAST_SIZES - 1).text,
			 forecast->sizes[FORECAST_SIZES - 1].hit_ratio);
}

static void print_table(const struct advisor *advisor, const char *sentence)
{
	const struct observed *live = &advisor->live;

	print_escaped(stdout, live->info.name, strlen(live->info.name));
	printf(": %" PRIu64 " gets in %.1f s; followed one key in %u, and lost %" PRIu64
	       " records\n",
	       live->hits + live->misses, (double)advisor->recorder.elapsed_ns / KLFU_SEC,
	       advisor->sample.one_in, (uint64_t)advisor->recorder.last.lost);
	printf("%13s  hit ratio\n", cli_unit_name(live->info.unit));
	for (unsigned int size = 0; size < FORECAST_SIZES; size++)
		printf("%13s %9.1f%%%s\n", format_capacity(advisor, size).text,
		       advisor->forecast.sizes[size].hit_ratio,
		       size == FORECAST_AS_IS		   ? "  now" :
		       is_unsure(&advisor->forecast, size) ? "  a guess" :
							     "");
	puts(sentence);
}

static void print_csv(const struct advisor *advisor, const char *sentence)
{
	puts("capacity,hit_ratio");
	for (unsigned int size = 0; size < FORECAST_SIZES; size++)
		printf("%" PRIu64 ",%.2f\n", advisor->forecast.sizes[size].capacity,
		       advisor->forecast.sizes[size].hit_ratio);
	for (unsigned int size = 0; size < FORECAST_SIZES; size++)
		if (is_unsure(&advisor->forecast, size))
			cli_error(
				"%s: warning: it has seen too little of %s, whose figure is a guess",
				advisor->live.info.name, format_capacity(advisor, size).text);
	if (doubt(advisor))
		cli_error("%s: warning: %s", advisor->live.info.name, sentence);
}

static void print_json(const struct advisor *advisor, const char *sentence)
{
	const struct forecast *forecast = &advisor->forecast;
	const struct observed *live = &advisor->live;

	putchar('{');
	print_json_bytes(stdout, "name", live->info.name, strlen(live->info.name));
	printf(",\"unit\":\"%s\",\"policy\":\"%s\",\"seconds\":%s,\"gets\":%" PRIu64
	       ",\"one_in\":%u,\"lost\":%" PRIu64 ",\"sizes\":[",
	       cli_unit_name(live->info.unit), cli_policy_name(live->info.policy),
	       format_seconds(advisor->recorder.elapsed_ns).text, live->hits + live->misses,
	       advisor->sample.one_in, (uint64_t)advisor->recorder.last.lost);
	for (unsigned int size = 0; size < FORECAST_SIZES; size++)
		printf("%s{\"capacity\":%" PRIu64 ",\"hit_ratio\":%.2f,\"guess\":%s}",
		       size ? "," : "", forecast->sizes[size].capacity,
		       forecast->sizes[size].hit_ratio,
		       is_unsure(forecast, size) ? "true" : "false");
	if (doubt(advisor))
		fputs("],\"enough\":null,", stdout);
	else
		printf("],\"enough\":%" PRIu64 ",",
		       forecast->sizes[least_that_is_enough(forecast)].capacity);
	print_json_bytes(stdout, "advice", sentence, strlen(sentence));
	puts("}");
}

static int draw(const struct advisor *advisor, const char *path)
{
	const struct observed *live = &advisor->live;
	struct workload workload = {
		.name = live->info.name,
		.options.need_sizes = live->info.unit != KLFU_UNIT_ENTRIES,
		.nr_capacities = FORECAST_SIZES,
		.requests = live->hits + live->misses,
	};
	struct score scores[FORECAST_SIZES];
	FILE *file = fopen(path, "we");

	if (!file)
		return cli_error("%s: %s", path, strerror(errno));
	for (unsigned int size = 0; size < FORECAST_SIZES; size++) {
		workload.capacities[size] = advisor->forecast.sizes[size].capacity;
		scores[size] = (struct score){
			.policy = cli_policy_name(live->info.policy),
			.capacity = workload.capacities[size],
			.hits = advisor->forecast.sizes[size].hit_ratio / 100 * workload.requests,
		};
	}
	plot_scores(file, &workload, scores, 1);
	return ferror(file) | fclose(file) ? cli_error("%s: %s", path, strerror(errno)) : EXIT_DONE;
}

static int report(const struct advisor *advisor, int format, const char *svg)
{
	uint64_t gets = advisor->live.hits + advisor->live.misses;
	char sentence[256];

	if (advisor->forecast.reads < LEAST_READS || !gets) {
		cli_error("%s: it has seen too little to tell: %" PRIu64 " gets, and %" PRIu64
			  " of the %d that its sample needs; give a longer --for, or a busier time",
			  advisor->live.info.name, gets, advisor->forecast.reads, LEAST_READS);
		return EXIT_UNMET;
	}
	write_sentence(advisor, sentence, sizeof(sentence));
	(format == 'c' ? print_csv : format == 'j' ? print_json : print_table)(advisor, sentence);
	return svg ? draw(advisor, svg) : EXIT_DONE;
}

int cmd_advise(int argc, char **argv)
{
	static const struct option options[] = {
		{ "for", required_argument, NULL, 'f' },
		{ "csv", no_argument, NULL, 'c' },
		{ "json", no_argument, NULL, 'j' },
		{ "svg", required_argument, NULL, 's' },
		{},
	};
	struct request request = { .takes = OPTION_OWNER };
	struct advisor advisor = {
		.recorder = { .request = &request,
			      .duration_ns = DEFAULT_DURATION_NS,
			      .take = take },
	};
	int option, format = 0, status;
	const char *svg = NULL;

	while ((option = request_next_option(&request, argc, argv, options, help)) != -1) {
		if (option == 'f')
			advisor.recorder.duration_ns = recorder_duration(optarg);
		else if (option == 's')
			svg = optarg;
		else if (format && format != option)
			cli_usage_error("give --csv or --json, not both");
		else
			format = option;
	}
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	/* Closing the cache ends the recording. */
	status = request_finish(&request, watch(&advisor));
	if (!status) {
		forecast_make(&advisor.forecast, &advisor.sample, &advisor.live);
		status = report(&advisor, format, svg);
	}
	sample_release(&advisor.sample);
	return status;
}
