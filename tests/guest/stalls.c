// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest arm64-16k debug */
/* No client holds up another, and no request holds on to a CPU or to its caller. */
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <linux/membarrier.h>
#include <linux/userfaultfd.h>

#include "lib/route.h"

#define LEN 3000

enum stall {
	IN_GET,
	IN_SET,
	IN_KEY,
	IN_OP,
	IN_BATCH,
	IN_URING,
	IN_SCAN,
	IN_PREFIX,
	IN_NOTICE,
	IN_STATS,
	IN_LIST,
	IN_CREATE,
	NR_STALLS,
};

static const uint64_t one = 1;
static struct klfu *cache;
static struct klfu_watch *watch;

struct state {
	atomic_bool stalled, resume;
};

static struct state *state;

static void hold_the_fault(long faults)
{
	struct uffd_msg message;

	SYS(read(faults, VAR(message)));
	state->stalled = true;
	while (!state->resume)
		nap(MSEC);
	close(faults);
}

/* A page whose first touch sleeps until state->resume, after a page that is ordinary. */
static char *missing_page(void)
{
	int faults = SYS(syscall(SYS_userfaultfd, 0));
	char *page = cliff(2 * PAGE) - PAGE;

	page[-1] = 0;
	SYS(ioctl(faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	SYS(ioctl(faults, UFFDIO_REGISTER,
		  &(struct uffdio_register){ .range = { (uintptr_t)page, PAGE },
					     .mode = UFFDIO_REGISTER_MODE_MISSING }));
	start_thread(hold_the_fault, faults);
	return page;
}

/* A reply whose first fields are readable and whose rest lies in the missing page. */
static void *straddling(char *page, uint32_t size)
{
	return memcpy(page - 8, &size, sizeof(size));
}

static void call_with_missing_page(long stall)
{
	struct klfu_scan_args scan = { .size = sizeof(scan), .buffer_len = PAGE };
	struct klfu_open_args create = { .size = sizeof(create), .flags = KLFU_OPEN_CREATE };
	char *page = missing_page();
	struct klfu_op op;

	scan.buffer = (uintptr_t)page;
	create.config = (uintptr_t)page;
	klfu_op_init(&op, stall == IN_SET ? KLFU_OP_SET : KLFU_OP_GET,
		     stall == IN_KEY ? page : (void *)&one, sizeof(one), page, LEN);
	if (stall == IN_OP)
		ioctl(klfu_fd(cache), KLFU_IOC_OP, page);
	else if (stall == IN_SCAN)
		while (!ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &scan) && !scan.used)
			CHECK_NE(scan.cursor, KLFU_SCAN_END);
	else if (stall == IN_PREFIX)
		klfu_clear(cache, page, 1);
	else if (stall == IN_NOTICE)
		SYS(read(klfu_watch_fd(watch), page, PAGE));
	else if (stall == IN_STATS)
		ioctl(klfu_fd(cache), KLFU_IOC_STATS, straddling(page, sizeof(struct klfu_stats)));
	else if (stall == IN_LIST)
		ioctl(open_device(), KLFU_IOC_LIST, straddling(page, sizeof(struct klfu_info)));
	else if (stall == IN_CREATE)
		ioctl(open_device(), KLFU_IOC_OPEN, &create);
	else
		exec_by(stall == IN_BATCH ? BY_BATCH :
			stall == IN_URING ? BY_URING :
					    BY_IOCTL,
			cache, &op);

	/* The entry was replaced and its cache destroyed meanwhile. */
	if (op.found_len && !op.result)
		check_value(page, op.found_len, one);
}

static void do_everything_else(void)
{
	struct klfu_watch *other;
	struct klfu_info listed;

	CHECK(fetch(cache, 1));
	OK(put(cache, 1, LEN, NULL));
	OK(klfu_watch_open(cache, 0, 0, 0, &other));
	put_range(cache, 2, 300, LEN, 0);
	CHECK_EQ(settled(cache).entries, 100);
	OK(klfu_resize(cache, 50, 0));
	OK(klfu_clear(cache, NULL, 0));
	klfu_watch_close(other);
	OK(klfu_list(0, VAR(listed)));
	OK(klfu_destroy("stalled"));
	/* Waits for an RCU grace period. */
	SYS(syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0));
}

static void stall_everywhere(bool kill)
{
	for (long stall = 0; stall < NR_STALLS; stall++) {
		pid_t client;

		context("stall %ld", stall);
		state = shared(sizeof(*state));
		cache = NAMED("stalled", ENTRIES(100));
		OK(klfu_watch_open(cache, 0, 0, 0, &watch));
		OK(put(cache, 1, LEN, NULL));
		OK(put(cache, 1, LEN, NULL));
		client = spawn(call_with_missing_page, stall);
		EVENTUALLY(state->stalled);
		do_everything_else();
		state->resume = !kill;
		(kill ? kill_and_reap : join)(client);
		klfu_watch_close(watch);
		klfu_close(cache);
	}
}

TEST(client_stalled_in_a_page_fault_holds_up_no_other)
{
	stall_everywhere(false);
}

TEST(client_stalled_in_a_page_fault_can_be_killed)
{
	stall_everywhere(true);
}

static struct klfu_op *ops;

static void run_long_batch(long unused UNUSED)
{
	const size_t len = 4 * MIB;
	char *value = cliff(len) - len;

	for (int i = 0; i < KLFU_BATCH_MAX; i++) {
		klfu_op_init(&ops[i], KLFU_OP_SET, STR("key"), value, len);
		ops[i].result = 1;
	}
	klfu_batch(cache, ops, KLFU_BATCH_MAX);
}

TEST(long_batch_stops_when_its_caller_is_killed)
{
	pid_t client;

	cache = CACHE(ROOMY);
	ops = shared(KLFU_BATCH_MAX * sizeof(*ops));
	pin(0);
	client = spawn(run_long_batch, 0);
	EVENTUALLY(stats(cache).keys_added);
	kill_and_reap(client);
	CHECK_LE(stats(cache).keys_updated, KLFU_BATCH_MAX - 2);
}

static atomic_int ticks;

static void tick(long unused UNUSED)
{
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 }));
	for (;; ticks++)
		nap(MSEC / 2);
}

/* Debian's kernels do not preempt the module, so it must give the CPU up by itself. */
#define CHECK_YIELDS(call)                    \
	({                                    \
		int before_ = ticks;          \
		OK(call);                     \
		CHECK_GE(ticks - before_, 3); \
	})

TEST(long_requests_let_the_cpu_reschedule)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;

	if (instrumented())
		skip("this kernel preempts the module anyway");
	pin(0);
	cache = NAMED("large", ENTRIES(1000000));
	put_range(cache, 0, 150000, VALUE_MIN, 0);
	OK(klfu_sync(cache));
	start_thread(tick, 0);
	EVENTUALLY(ticks);
	OK(klfu_iter_open(cache, STR("no key has this"), 0, &iter));
	CHECK_YIELDS(klfu_iter_next(iter, &record));
	CHECK_YIELDS(klfu_clear(cache, STR("no key has this")));
	CHECK_YIELDS(klfu_resize(cache, 75000, 0));
	CHECK_YIELDS(klfu_destroy("large"));
}
