// SPDX-License-Identifier: MIT
/* test-in-check: no */
/*
 * Everything at once. Three users, each in a cgroup of its own, write values of drifting sizes and
 * read them through mappings, beside the mixed load of churn.c. Their processes are killed, their
 * cgroups and the machine run short of memory, and then the module is reloaded.
 */
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "lib/cgroup.h"
#include "lib/churn.h"
#include "lib/module.h"
#include "lib/route.h"
#include "lib/table.h"

#define COMPACT_MEMORY "/proc/sys/vm/compact_memory"
#define FIRST_UID 1000
#define KEYS 4096
#define HOT_KEYS 64
#define CAPACITY (8 * MIB)
/* What a writer stores before its sizes change. */
#define PHASE_BYTES (3 * MIB)
#define IDLE_KEYS 500

enum role {
	WRITER,
	READER,
	WALKER,
	NR_ROLES
};

static const struct {
	const char *name, *cgroup, *limit;
} homes[] = {
	{ "roomy", CGROUPS "roomy", NULL },
	{ "high", CGROUPS "high", CGROUPS "high/memory.high" },
	{ "max", CGROUPS "max", CGROUPS "max/memory.max" },
};

#define NR_TENANTS ((int)ARRAY_SIZE(homes))
#define NR_CLIENTS (NR_TENANTS * NR_ROLES)

struct tenant {
	atomic_llong steps[NR_ROLES], hits, written, moves;
	/* Stamps rise, and no value under its key's floor may be seen any more. */
	atomic_ullong last_stamp, floors[KEYS];
	/* Where the walker last saw each key: its version's low half, and its handle. */
	uint64_t places[KEYS];
	uint64_t mapped_before; /* the mapped hits of the readers that have been killed */
};

static struct tenant *tenants, *tenant;
static pid_t clients[NR_CLIENTS];
static struct klfu *cache;
static char value[VALUE_ROOM];

static uint64_t random_key(void)
{
	return rnd_below(one_in(4) ? HOT_KEYS : KEYS);
}

/* Each phase leaves holes that the next one's values do not fit, so the heap must be compacted. */
static size_t drifting_len(void)
{
	static const uint32_t lens[] = { 3000, 12000, 1500, 30000, 6000 };
	uint32_t len = lens[tenant->written / PHASE_BYTES % ARRAY_SIZE(lens)];

	return one_in(4) ? VALUE_MIN + rnd_below(200) : len + rnd_below(len / 4);
}

static void write_one(void)
{
	uint64_t key = random_key(), stamp = ++tenant->last_stamp;
	size_t len = drifting_len();
	struct klfu_op op;

	make_value(value, len, key, stamp);
	klfu_op_init(&op, one_in(10) ? KLFU_OP_DELETE : KLFU_OP_SET, VAR(key), value, len);
	op.flags = op.opcode == KLFU_OP_SET && one_in(8) ? KLFU_F_TTL : 0;
	op.ttl_ns = 1 + rnd_below(2 * SEC);
	/* Even a set that is refused memory removes the old value. */
	if (exec_by(rnd_below(BY_BATCH + 1), cache, &op) != -ENOMEM && op.result != -ENOENT)
		OK(op.result);
	tenant->floors[key] = stamp;
	tenant->written += len;
}

static void read_some(void)
{
	for (int i = 0; i < 50; i++) {
		uint64_t key = random_key(), floor = tenant->floors[key];
		size_t len;
		int result = klfu_get(cache, VAR(key), VAR(value), &len);

		if (result == -ENOENT)
			continue;
		OK(result);
		CHECK_GE(check_value(value, len, key), floor);
		tenant->hits++;
	}
	nap(2 * MSEC);
}

static const void *block_at(const struct heap *heap, uint32_t handle, size_t len)
{
	size_t offset = (size_t)handle * KLFU_STORE_GRANULE;

	return handle > KLFU_STORE_ABSENT && offset + len <= heap->len ? heap->bytes + offset :
									 NULL;
}

static void note_place(const struct heap *heap, uint32_t handle)
{
	const struct klfu_store_entry *entry = block_at(heap, handle, sizeof(*entry) + 8);
	uint64_t key = entry && entry->key_len == 8 ? klfu_store_word(entry + 1) : KEYS, place;

	if (key >= KEYS)
		return;
	place = entry->version << 32 | handle;
	if (place >> 32 && place >> 32 == tenant->places[key] >> 32 && place != tenant->places[key])
		tenant->moves++;
	tenant->places[key] = place;
}

/* No statistic counts compaction, but the same version at another place shows it. */
static void look_for_moves(void)
{
	static struct store store;
	static struct heap heap;

	if (!store.roots) {
		store = map_store(cache);
		heap.len = 32 * CAPACITY;
		heap.bytes = map_shared(store.fd, heap.len, PROT_READ, heap_offset(0));
	}
	for (uint32_t i = 0; i <= store.roots->mask && i < KLFU_STORE_DIRECT; i++) {
		uint32_t segment = __klfu_once(store.roots->segments[i]);
		const struct klfu_store_bucket *buckets = block_at(
			&heap, klfu_store_buckets(segment), KLFU_STORE_BUCKETS * sizeof(*buckets));

		for (int n = 0; segment > KLFU_STORE_ABSENT && buckets && n < KLFU_STORE_BUCKETS;
		     n++)
			for (int slot = 0; slot < KLFU_STORE_SLOTS; slot++)
				note_place(&heap, __klfu_once(buckets[n].slots[slot]));
	}
}

static void walk_some(void)
{
	const struct klfu_record *record;
	uint8_t prefix = rnd();
	struct klfu_iter *iter;

	OK(klfu_iter_open(cache, VAR(prefix), KLFU_SCAN_VALUES, &iter));
	while (OK(klfu_iter_next(iter, &record)))
		check_value(klfu_record_value(record), record->value_len, record_number(record));
	klfu_iter_close(iter);
	if (one_in(10))
		OK(klfu_clear(cache, VAR(prefix)));
	look_for_moves();
	nap(50 * MSEC);
}

static void become_tenant(long index)
{
	tenant = &tenants[index];
	enter_cgroup(homes[index].cgroup);
	become(FIRST_UID + index, FIRST_UID + index);
}

static void create_own_cache(long index)
{
	become_tenant(index);
	OK(klfu_create(homes[index].name, CONFIG(BYTES(CAPACITY), .policy = rnd_below(NR_POLICIES)),
		       &cache));
}

static void run_client(long index)
{
	static void (*const steps[])(void) = { write_one, read_some, walk_some };
	enum role role = index % NR_ROLES;

	context("tenant %s, role %d", homes[index / NR_ROLES].name, role);
	become_tenant(index / NR_ROLES);
	cache = open_cache(homes[index / NR_ROLES].name, KLFU_OPEN_RDWR);
	for (;; tenant->steps[role]++)
		steps[role]();
}

/* It must not have ended in any other way, and the OOM killer is looked for separately. */
static void kill_client(int index)
{
	int status;

	SYS(kill(clients[index], SIGKILL));
	SYS(waitpid(clients[index], &status, 0));
	CHECK_EQ(status, SIGKILL);
}

static void wait_for_progress(void)
{
	for (int i = 0; i < NR_CLIENTS; i++) {
		atomic_llong *steps = &tenants[i / NR_ROLES].steps[i % NR_ROLES];
		long long before = *steps;

		context("client %d", i);
		EVENTUALLY(*steps > before);
	}
	churn_wait_for_progress();
}

static long long kills, moves;

static struct klfu_stats stats_of(int index)
{
	struct klfu *own = open_cache(homes[index].name, KLFU_OPEN_READ);
	struct klfu_stats seen = stats(own);

	klfu_close(own);
	return seen;
}

/* A reader is spared until it has made enough gets to map the cache. */
static void replace_a_client(void)
{
	int home = rnd_below(NR_TENANTS), role = rnd_below(NR_ROLES), index;

	if (role == READER && stats_of(home).mapped_hits == tenants[home].mapped_before)
		role = WRITER;
	index = home * NR_ROLES + role;
	kill_client(index);
	if (role == READER)
		tenants[home].mapped_before = stats_of(home).mapped_hits;
	clients[index] = spawn(run_client, index);
	kills++;
}

static long long free_bytes(void)
{
	return read_field("/proc/meminfo", "MemFree") * KIB;
}

/* Take memory until reclaim has come to a cache that nobody uses. Clients go on dying. */
static void press_the_machine(void)
{
	struct klfu *idle = CACHE(ROOMY);
	size_t room = read_field("/proc/meminfo", "MemTotal") * KIB, taken = 0;
	char *hog = mmap(NULL, room, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	CHECK(hog != MAP_FAILED);
	SYS(madvise(hog, room, MADV_DONTFORK));
	context("global pressure");
	/* The largest cache goes first. */
	put_range(idle, 0, IDLE_KEYS, 2 * CAPACITY / IDLE_KEYS, 0);
	for (int rounds = 0; !stats(idle).keys_evicted;) {
		if (free_bytes() > (long long)room / 12) {
			SYS(madvise(hog + taken, 8 * MIB, MADV_POPULATE_WRITE));
			taken += 8 * MIB;
			continue;
		}
		CHECK_LE(++rounds, 100);
		replace_a_client();
		wait_for_progress();
	}
	replace_a_client();
	if (!access(COMPACT_MEMORY, W_OK))
		OK(write_text(COMPACT_MEMORY, "1"));
	wait_for_progress();
	SYS(munmap(hog, room));
	for (uint64_t key = 0; key < IDLE_KEYS; key++)
		fetch(idle, key);
	klfu_close(idle);
}

/* How much it takes to fill a cache depends on what its clients have deleted. */
static bool has_evicted_and_been_mapped(int index)
{
	struct klfu_stats seen = stats_of(index);

	return seen.keys_evicted && seen.mapped_hits;
}

static bool all_have_drifted(void)
{
	for (int i = 0; i < NR_TENANTS; i++)
		if (tenants[i].written < 2 * CAPACITY || !has_evicted_and_been_mapped(i))
			return false;
	return true;
}

static void check_and_tally_tenant(int index)
{
	struct klfu *own = open_cache(homes[index].name, KLFU_OPEN_READ);
	struct klfu_stats seen = settled(own);

	context("tenant %s", homes[index].name);
	CHECK_LE(seen.bytes, CAPACITY);
	tally("tenants' values checked in every byte", tenants[index].hits);
	tally("tenants' hits that a mapping served", seen.mapped_hits);
	tally("MiB written by tenants in drifting sizes", tenants[index].written / MIB);
	tally("tenants' entries seen moved by compaction", tenants[index].moves);
	moves += tenants[index].moves;
	klfu_close(own);
}

static bool destroy_and_unload(void)
{
	klfu_destroy(CHURN_CACHE);
	return !unload_module("klfu");
}

static void live_through_one_load(void)
{
	memset(tenants, 0, NR_TENANTS * sizeof(*tenants));
	OK(chmod(KLFU_DEVICE, 0666));
	for (int i = 0; i < NR_TENANTS; i++)
		in_child(create_own_cache, i);
	for (int i = 0; i < NR_CLIENTS; i++)
		clients[i] = spawn(run_client, i);
	do {
		nap(100 * MSEC);
		replace_a_client();
		wait_for_progress();
	} while (!all_have_drifted());
	press_the_machine();

	for (int i = 0; i < NR_CLIENTS; i++)
		kill_client(i);
	for (int i = 0; i < NR_TENANTS; i++)
		check_and_tally_tenant(i);
	/* The tenants' caches are still full. */
	context("reload");
	churn_hold(true);
	EVENTUALLY(destroy_and_unload());
	churn_hold(false);
	load_module("klfu");
	churn_wait_for_progress();
}

TEST(tenants_pressure_compaction_kills_and_reloads_at_once)
{
	const long long loads = effort(2), oom_kills = read_field("/proc/vmstat", "oom_kill");

	tenants = shared(NR_TENANTS * sizeof(*tenants));
	share_device();
	/* With an equal share of the CPUs, this process would need minutes to take the memory. */
	SYS(sched_setscheduler(0, SCHED_OTHER | SCHED_RESET_ON_FORK, &(struct sched_param){}));
	SYS(setpriority(PRIO_PROCESS, 0, -20));
	/* A client as small as these would otherwise keep its mapping within what it may lock. */
	SYS(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){ RLIM_INFINITY, RLIM_INFINITY }));
	/* kswapd starts with a seventh of the memory free, far from the OOM killer. */
	tune("/proc/sys/vm/watermark_scale_factor", 1500);
	for (int i = 0; i < NR_TENANTS; i++) {
		make_cgroup(homes[i].cgroup);
		destroy_later(homes[i].name);
		if (homes[i].limit)
			OK(write_text(homes[i].limit, "%lld", CAPACITY));
	}
	churn_allow_shortage();
	churn_start(2, 2000);
	defer(load_module, "klfu");
	for (int i = 0; i < loads; i++)
		live_through_one_load();
	churn_stop();

	CHECK_EQ(read_field("/proc/vmstat", "oom_kill"), oom_kills);
	CHECK(moves);
	CHECK(read_field(CGROUPS "high/memory.events", "high"));
	CHECK(read_field(CGROUPS "max/memory.events", "max"));
	tally("tenants' clients killed", kills + loads * NR_CLIENTS);
	tally("rounds of global pressure, each with a reload", loads);
}
