// SPDX-License-Identifier: MIT
#include <math.h>
#include <stdlib.h>

#include "../trace/mix.h"
#include "cache.h"
#include "forecast.h"

/* These bound the memory: 30 MiB, 2 MiB and about 16 MiB. */
#define SAMPLE_MAX (3 << 19)
#define SEEN_BITS (1 << 24)
#define ENTRIES_MAX ((1 << 17) - 2)

#define STAGES 64
#define TURNOVERS 4 /* of a cache's contents, before it is warm */
#define GUESSED_SHARE 0.02 /* of the reads, which makes a figure a guess */
#define STEADY_SHARE 0.02 /* of the reads, by which the misses of a steady load vary */
#define PERIODS 4 /* of a watch, in which they are compared */
#define FEW_ENTRIES 200 /* in a simulation of a share of the keys */
#define SWEEP_STEP 16 /* entries that are checked for expiry at each request */
#define STRANGER (1ULL << 63) /* marks the key of an entry that nobody asks for */

static void *zeroed(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		exit(cli_error("out of memory"));
	return memory;
}

static uint64_t key_of(const struct demand *demand)
{
	return event_key(demand->partition, demand->hash);
}

void sample_init(struct sample *sample, uint32_t one_in)
{
	*sample = (struct sample){
		.one_in = one_in,
		.share = 1.0 / one_in,
		.demands = zeroed(SAMPLE_MAX, sizeof(*sample->demands)),
		.seen = zeroed(SEEN_BITS / 8, 1),
	};
}

void sample_release(struct sample *sample)
{
	free(sample->demands);
	free(sample->seen);
}

/* Of a few hundred keys, the hash may keep a tenth more or less than half. So they are counted. */
void sample_thin(struct sample *sample)
{
	size_t kept = 0, keys = 0, keys_kept = 0;

	sample->one_in *= 2;
	for (size_t i = 0; i < sample->count; i++) {
		const struct demand demand = sample->demands[i];

		keys += demand.is_first;
		if (!is_in_share(demand.hash, sample->one_in))
			continue;
		keys_kept += demand.is_first;
		sample->demands[kept++] = demand;
	}
	sample->count = kept;
	sample->share *= (keys_kept + 1.0) / (keys + 2.0);
}

bool sample_is_nearly_full(const struct sample *sample)
{
	return sample->count > SAMPLE_MAX - SAMPLE_MAX / 16;
}

void sample_add(const struct demands *demands, const struct demand *demand, void *context)
{
	uint32_t bit = (mix64(key_of(demand)) >> 32) % SEEN_BITS;
	struct sample *sample = context;

	sample->reloads = demands_reload(demands);
	if (sample->count == SAMPLE_MAX || !is_in_share(demand->hash, sample->one_in))
		return;
	sample->demands[sample->count] = *demand;
	sample->demands[sample->count++].is_first = !(sample->seen[bit / 8] & 1 << bit % 8);
	sample->seen[bit / 8] |= 1 << bit % 8;
}

/* In milliseconds of the sample. */
struct deadlines {
	uint64_t fixed;
	uint64_t next; /* the earlier of that and the end of the idle time */
};

/* One size's simulation. */
struct run {
	const struct observed *live;
	struct sim_cache cache;
	struct deadlines *deadlines; /* by handle */
	uint32_t swept; /* the handle that was checked last */
	uint64_t now;
	uint64_t stored; /* the cost of all that was */
	bool too_large;
};

/* The totals from the start of the sample to the start of a stage. */
struct tally {
	uint64_t reads, misses;
	uint64_t first_hits,
		first_misses; /* the live cache's, of keys that are new to the sample */
	uint64_t entries, cost, stored;
};

static struct deadlines *deadlines_of(const struct run *run, const struct sim_entry *entry)
{
	return &run->deadlines[entry - run->cache.storage.entries];
}

static void mark_used(const struct run *run, struct deadlines *deadlines)
{
	uint64_t idle = (run->live->info.idle_ns + KLFU_MSEC - 1) / KLFU_MSEC;

	deadlines->next = idle && run->now + idle < deadlines->fixed ? run->now + idle :
								       deadlines->fixed;
}

static struct sim_entry *find_alive(struct run *run, uint64_t key)
{
	struct sim_entry *entry = sim_cache_find(&run->cache, key);

	if (!entry || deadlines_of(run, entry)->next > run->now)
		return entry;
	sim_cache_remove(&run->cache, key, KLFU_CAUSE_EXPIRED);
	return NULL;
}

/* In place of timers, which would take more memory than the entries do. */
static void sweep(struct run *run)
{
	for (int i = 0; i < SWEEP_STEP && run->cache.last_used; i++) {
		run->swept = run->swept < run->cache.last_used ? run->swept + 1 : 1;
		if (run->deadlines[run->swept].next > run->now)
			continue;
		find_alive(run, run->cache.storage.entries[run->swept].key);
		run->deadlines[run->swept].next = UINT64_MAX;
	}
}

static uint32_t cost_of(const struct run *run, const struct demand *demand)
{
	return run->live->info.unit == KLFU_UNIT_ENTRIES ? 1 : demand->cost ?: 1;
}

static uint64_t deadline_of(const struct demand *demand)
{
	return demand->ttl_ms ? (uint64_t)demand->time_ms + demand->ttl_ms : UINT64_MAX;
}

static void store(struct run *run, uint64_t key, uint32_t cost, uint64_t deadline,
		  enum klfu_write_kind kind)
{
	struct sim_entry *entry;

	run->too_large |= run->cache.entries >= ENTRIES_MAX;
	if (run->too_large)
		return;
	if (sim_cache_write(&run->cache, key, cost, kind, 0))
		exit(cli_error("out of memory"));
	run->stored += cost;
	entry = sim_cache_find(&run->cache, key);
	if (entry) {
		deadlines_of(run, entry)->fixed = deadline;
		mark_used(run, deadlines_of(run, entry));
	}
}

/* Returns whether it is a read that misses. */
static bool apply(struct run *run, const struct demand *demand, bool reloads)
{
	uint64_t key = key_of(demand), deadline = deadline_of(demand);
	struct sim_entry *entry = find_alive(run, key);
	uint32_t cost = cost_of(run, demand);

	switch (demand->type) {
	case KLFU_EVENT_HIT:
	case KLFU_EVENT_MISS:
	case DEMAND_RELOAD:
		if (sim_cache_get(&run->cache, key))
			mark_used(run, deadlines_of(run, entry));
		else if (demand->type == KLFU_EVENT_HIT ? reloads : demand->type == DEMAND_RELOAD)
			store(run, key, cost, deadline, KLFU_WRITE_SET);
		return !entry;
	case KLFU_EVENT_SET:
		store(run, key, cost, deadline, KLFU_WRITE_SET);
		break;
	case KLFU_EVENT_ADD:
		if (entry)
			sim_cache_get(&run->cache, key);
		else
			store(run, key, cost, deadline, KLFU_WRITE_ADD);
		break;
	case KLFU_EVENT_DELETE:
		sim_cache_delete(&run->cache, key);
		break;
	case KLFU_EVENT_CLEAR:
		for (uint32_t handle = 1; handle <= run->cache.last_used; handle++)
			sim_cache_delete(&run->cache, run->cache.storage.entries[handle].key);
		break;
	default:
		if (entry || demand->type == KLFU_EVENT_INCR)
			store(run, key, entry && !demand->cost ? entry->cost : cost, deadline,
			      KLFU_WRITE_UPDATE);
	}
	return false;
}

static bool was_resident(const struct demand *demand)
{
	return demand->is_first && demand->type == KLFU_EVENT_HIT;
}

/*
 * Start with what the live cache held: the keys whose first request hit, and strangers for the
 * rest. A smaller cache gets a random part of each, since nothing tells which it would have kept.
 */
static void preload(struct run *run, const struct sample *sample)
{
	const struct observed *live = run->live;
	double held = (double)live->first_cost * sample->share, known = 0;
	double part = fmin(1, run->cache.capacity / held);
	const struct demand *demand, *end = sample->demands + sample->count;
	uint32_t usual_cost;

	if (!live->first_entries)
		return;
	usual_cost = live->first_cost / live->first_entries ?: 1;
	for (demand = sample->demands; demand < end; demand++)
		known += was_resident(demand) ? cost_of(run, demand) : 0;
	for (uint64_t i = 1; i * usual_cost <= (held - known) * part && !run->too_large; i++)
		store(run, STRANGER | i, usual_cost, UINT64_MAX, KLFU_WRITE_SET);
	for (demand = end; demand-- > sample->demands;)
		if (was_resident(demand) && (uint16_t)mix64(key_of(demand)) <= part * UINT16_MAX)
			store(run, key_of(demand), cost_of(run, demand), deadline_of(demand),
			      KLFU_WRITE_SET);
	run->stored = 0;
}

/* Returns false if the cache outgrew the memory that it may have. */
static bool simulate(const struct sample *sample, const struct observed *live, uint64_t capacity,
		     struct tally tallies[STAGES + 1])
{
	const struct klfu_policy_config config = {
		.kind = live->info.policy,
		.capacity = capacity,
		.tuning = live->first_entries ? live->info.tuning : 0,
	};
	struct run run = { .live = live,
			   .deadlines = zeroed(ENTRIES_MAX + 2, sizeof(*run.deadlines)) };
	const struct demand *demand = sample->demands;
	struct tally sum = {};

	if (sim_cache_init(&run.cache, &config))
		exit(cli_error("out of memory"));
	preload(&run, sample);
	for (size_t stage = 0; stage <= STAGES && !run.too_large; stage++) {
		for (; demand < sample->demands + sample->count * stage / STAGES; demand++) {
			bool reads = demand->type <= KLFU_EVENT_MISS;

			run.now = demand->time_ms;
			sweep(&run);
			sum.misses += apply(&run, demand, sample->reloads);
			sum.reads += reads;
			sum.first_hits += was_resident(demand);
			sum.first_misses += demand->is_first && demand->type == DEMAND_RELOAD;
		}
		sum.entries = run.cache.entries;
		sum.cost = run.cache.cost;
		sum.stored = run.stored;
		tallies[stage] = sum;
	}
	sim_cache_destroy(&run.cache);
	free(run.deadlines);
	return !run.too_large;
}

static uint64_t scale(uint64_t capacity, unsigned int size)
{
	return (capacity << size) >> FORECAST_AS_IS ?: 1;
}

static bool is_full(uint64_t cost, uint64_t capacity)
{
	return cost >= capacity - capacity / 8;
}

/* The share of the reads that may turn on what a cache of this size held at the start. */
static double unknown_share(const struct sample *sample, const struct observed *live,
			    unsigned int size, const struct tally *end)
{
	double entries = live->first_entries * sample->share * scale(1 << FORECAST_AS_IS, size) /
			 (1 << FORECAST_AS_IS);

	return fmin(entries, size < FORECAST_AS_IS ? end->first_hits : end->first_misses) /
	       end->reads;
}

/* Whether a part of the watch can stand for the whole. */
static bool is_steady(const struct tally *tallies)
{
	double usual = (double)tallies[STAGES].misses / tallies[STAGES].reads;

	for (const struct tally *from = tallies; from < tallies + STAGES;
	     from += STAGES / PERIODS) {
		const struct tally *to = from + STAGES / PERIODS;
		double reads = to->reads - from->reads;

		if (fabs(to->misses - from->misses - usual * reads) > STEADY_SHARE * reads)
			return false;
	}
	return true;
}

/*
 * The stage from which a size's misses count, which is at most the middle. Until then they depend
 * on what it was given at the start, unless the live cache was too empty for sizes to differ.
 */
static unsigned int warm_from(const struct observed *live, unsigned int size, uint64_t capacity,
			      const struct tally *tallies)
{
	unsigned int stage = 0;

	if (size < FORECAST_AS_IS ?
		    live->first_cost <= scale(live->room, size) :
		    size == FORECAST_AS_IS || !is_full(live->first_cost, live->room))
		return 0;
	while (stage < STAGES / 2 && tallies[stage].stored < TURNOVERS * capacity)
		stage++;
	return stage;
}

/* The share of the gets that would miss, going by the stages from @from on. */
static double miss_ratio(const struct sample *sample, const struct observed *live,
			 const struct tally *own, const struct tally *as_is, unsigned int from)
{
	double gets = live->hits + live->misses, live_ratio = live->misses / gets;
	double misses = own[STAGES].misses - own[from].misses;
	double usual = as_is[STAGES].misses - as_is[from].misses;
	double reads = own[STAGES].reads - own[from].reads;
	double scaled;

	if (misses == usual)
		return live_ratio;
	/* As many reads as an average sample would have had. */
	if (!live->has_gaps)
		reads *= gets * sample->share / own[STAGES].reads;
	if (misses > usual)
		return fmin(1, live_ratio + (misses - usual) / reads);
	scaled = live_ratio * misses / usual;
	/* The sample's error at the live size may lie in misses that this size has too, or not. */
	return from ? scaled : fmin(live_ratio, (scaled + misses / reads) / 2);
}

static uint64_t scaled_room(const struct sample *sample, const struct observed *live,
			    unsigned int size)
{
	return fmax(1, round(scale(live->room, size) * sample->share));
}

void forecast_make(struct forecast *forecast, struct sample *sample, const struct observed *live)
{
	struct tally tallies[FORECAST_SIZES][STAGES + 1];
	double live_hits;

	/* The largest comes first, as it is the one that may need a thinner sample. */
	for (unsigned int size = FORECAST_SIZES; size--;) {
		if (!simulate(sample, live, scaled_room(sample, live, size), tallies[size])) {
			sample_thin(sample);
			size = FORECAST_SIZES;
		}
	}
	*forecast = (struct forecast){ .reads = tallies[0][STAGES].reads };
	if (!forecast->reads || !(live->hits + live->misses))
		return;
	live_hits = (double)live->hits / (live->hits + live->misses);
	for (unsigned int size = 0; size < FORECAST_SIZES; size++) {
		uint64_t room = scaled_room(sample, live, size);
		const struct tally *own = tallies[size], *end = &own[STAGES];
		const struct tally *middle = &own[STAGES / 2];
		double at_stake = unknown_share(sample, live, size, end);
		unsigned int from =
			at_stake > GUESSED_SHARE / 2 ? warm_from(live, size, room, own) : 0;
		uint64_t unknown = size < FORECAST_AS_IS ? end->first_hits - middle->first_hits :
							   end->first_misses - middle->first_misses;

		forecast->sizes[size].capacity = scale(live->info.capacity, size);
		forecast->sizes[size].hit_ratio =
			100 * (1 - miss_ratio(sample, live, own, tallies[FORECAST_AS_IS], from));
		forecast->sizes[size].is_guess =
			from && ((middle->stored < room &&
				  unknown > GUESSED_SHARE * (end->reads - middle->reads)) ||
				 (at_stake > GUESSED_SHARE && !is_steady(tallies[FORECAST_AS_IS])));
		forecast->sizes[size].is_coarse =
			sample->one_in > 1 && end->entries < FEW_ENTRIES &&
			fabs(forecast->sizes[size].hit_ratio / 100 - live_hits) > GUESSED_SHARE;
		forecast->sizes[size].is_filling = !is_full(end->cost, room) &&
						   !is_full(middle->cost, end->cost);
	}
}
