// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 */
/* Handles whose descriptors the program has closed, as daemons do, and used again. */
#include <fcntl.h>
#include <sys/socket.h>

#include "lib/cache.h"

static void check_every_call_fails(struct klfu *lost)
{
	struct klfu_op ops[] = { text_op(KLFU_OP_SET, "key", "astray"),
				 text_op(KLFU_OP_DELETE, "key", NULL) };
	const struct klfu_record *record;
	struct klfu_watch *watch;
	struct klfu_stats unread;
	struct klfu_iter *iter;
	uint64_t token;
	char buf[16];
	void *value;
	size_t len;

	CHECK_EQ(klfu_delete(lost, STR("key")), -EBADF);
	CHECK_EQ(klfu_get(lost, STR("key"), VAR(buf), &len), -EBADF);
	CHECK_EQ(len, 0);
	CHECK_EQ(klfu_set(lost, STR("key"), STR("astray"), NULL), -EBADF);
	CHECK_EQ(klfu_lease(lost, STR("key"), NULL, &value, &len, &token), -EBADF);
	CHECK_EQ(klfu_exec(lost, ops), -EBADF);
	CHECK_EQ(klfu_batch(lost, ops, ARRAY_SIZE(ops)), -EBADF);
	CHECK_EQ(ops[1].result, -EBADF);
	CHECK_EQ(klfu_clear(lost, NULL, 0), -EBADF);
	CHECK_EQ(klfu_resize(lost, MIB, 0), -EBADF);
	CHECK_EQ(klfu_get_stats(lost, VAR(unread)), -EBADF);
	CHECK_EQ(klfu_watch_open(lost, 0, 0, 0, &watch), -EBADF);
	OK(klfu_iter_open(lost, NULL, 0, 0, &iter));
	CHECK_EQ(klfu_iter_next(iter, &record), -EBADF);
	klfu_iter_close(iter);
}

static struct klfu *mapped_cache(void)
{
	struct klfu *cache = CACHE(ROOMY);

	set(cache, "key", "first");
	heat(cache, STR("key"));
	return cache;
}

TEST(handle_never_reaches_the_cache_that_took_its_number)
{
	struct klfu *lost = mapped_cache(), *other = CACHE(ROOMY);
	int number = SYS(dup2(klfu_fd(other), klfu_fd(lost)));

	set(other, "key", "second");
	check_every_call_fails(lost);
	CHECK(holds(other, "key", "second"));
	klfu_close(lost);
	SYS(fcntl(number, F_GETFD));
	CHECK(!strstr(read_text("/proc/self/maps"), "klfu"));
}

TEST(handle_leaves_files_of_other_kinds_alone)
{
	const int files[] = { SYS(open("/dev/null", O_RDWR)), SYS(open("/dev/urandom", O_RDWR)),
			      SYS(socket(AF_INET, SOCK_DGRAM, 0)), open_device() };
	struct klfu *lost;

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		int number;

		context("file %zu", i);
		lost = mapped_cache();
		number = SYS(dup2(files[i], klfu_fd(lost)));
		check_every_call_fails(lost);
		klfu_close(lost);
		SYS(close(number));
	}
	lost = mapped_cache();
	SYS(close(klfu_fd(lost)));
	check_every_call_fails(lost);
}

TEST(watch_reads_nothing_of_the_file_that_took_its_number)
{
	const struct klfu_record *record;
	struct klfu_watch *watch;
	int ends[2], number;
	char byte;

	OK(klfu_watch_open(CACHE(ROOMY), 0, 0, 0, &watch));
	SYS(pipe2(ends, O_NONBLOCK));
	SYS(write(ends[1], "x", 1));
	number = SYS(dup2(ends[0], klfu_watch_fd(watch)));
	CHECK_EQ(klfu_watch_next(watch, &record), -EBADF);
	klfu_watch_close(watch);
	CHECK_EQ(read(number, VAR(byte)), 1);
}

TEST(cookie_stays_with_the_open_file)
{
	struct klfu *cache = NAMED("twice", ROOMY);
	int copy = SYS(dup(klfu_fd(cache)));
	struct klfu_op op = text_op(KLFU_OP_SET, "key", "value");

	op.flags = KLFU_F_COOKIE;
	op.result = SYS(ioctl(klfu_fd(cache), KLFU_IOC_COOKIE, 0));
	CHECK_GE(op.result, KLFU_COOKIE_MIN);
	CHECK_EQ(or_errno(ioctl(klfu_fd(open_cache("twice", KLFU_OPEN_RDWR)), KLFU_IOC_OP, &op)),
		 -EBADF);
	CHECK(lacks(cache, "key"));
	SYS(ioctl(copy, KLFU_IOC_OP, &op));
	CHECK(holds(cache, "key", "value"));
}
