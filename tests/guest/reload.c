// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest debug */
/* The module can be unloaded exactly when nobody uses it. */
#include <fcntl.h>
#include <sched.h>
#include <sys/syscall.h>

#include "lib/churn.h"
#include "lib/table.h"

static int unload(void)
{
	return or_errno(syscall(SYS_delete_module, "klfu", O_NONBLOCK));
}

static void load(const char *parameters)
{
	int image = SYS(open("/modules/klfu.ko", O_RDONLY));
	int result = or_errno(syscall(SYS_finit_module, image, parameters, 0));

	if (result != -EEXIST)
		OK(result);
	close(image);
}

static void check_unloads(void)
{
	EVENTUALLY(!unload());
	CHECK_EQ(count_tasks(0, "klfu/"), 0);
	load("");
}

TEST(unload_is_refused_while_anything_is_open)
{
	struct klfu_watch *watch;
	struct store store;
	struct klfu *cache;
	int device;

	defer(load, "");
	device = open_device();
	CHECK_EQ(unload(), -EWOULDBLOCK);
	close(device);

	cache = CACHE(ROOMY);
	CHECK_EQ(unload(), -EWOULDBLOCK);
	OK(klfu_watch_open(cache, 0, 0, 0, &watch));
	klfu_close(cache);
	CHECK_EQ(unload(), -EWOULDBLOCK);
	klfu_watch_close(watch);

	cache = CACHE(ROOMY);
	store = map_store(cache);
	klfu_close(cache);
	close(store.fd);
	CHECK_EQ(unload(), -EWOULDBLOCK);
	SYS(munmap(store.roots, store.args.roots_len));
	SYS(munmap(store.rings, store.args.rings_len));
	check_unloads();
	CHECK_EQ(klfu_open("any", 0, &cache), -ENOENT);
}

static bool destroy_and_unload(void)
{
	klfu_destroy(CHURN_CACHE);
	return !unload();
}

static void keep_reclaiming(long unused UNUSED)
{
	int fd = SYS(open("/proc/sys/vm/drop_caches", O_WRONLY));

	/* The 4 keeps it out of the kernel's log. */
	SYS(write(fd, "4", 1));
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	while (running()) {
		SYS(pwrite(fd, "2", 1, 0));
		nap(MSEC / 5);
	}
}

/* Each wake-up preempts the load, wherever that has got to. */
TEST(module_is_reloaded_while_shrinkers_run)
{
	if (instrumented())
		skip("the load would starve");
	defer(load, "");
	pin(0);
	crew_add(keep_reclaiming, 1);
	for (int cycle = 0; cycle < effort(20); cycle++)
		check_unloads();
	crew_stop();
}

TEST(module_is_reloaded_among_clients_that_keep_trying)
{
	const long long cycles = effort(2);

	churn_start(2, 200);
	defer(load, "");
	for (int cycle = 0; cycle < cycles; cycle++) {
		churn_hold(true);
		EVENTUALLY(destroy_and_unload());
		churn_hold(false);
		load("");
		churn_wait_for_progress();
	}
	churn_stop();
	tally("unloads and loads", cycles);
}
