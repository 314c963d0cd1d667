// SPDX-License-Identifier: MIT
/*
 * klfu through io_uring: many keys to a system call, and a chain that counts a
 * visit only if its page is cached.
 *
 *	cc uring.c $(pkg-config --cflags --libs klfu liburing)
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <klfu_uring.h>

#define KEYS 3

static const char *const keys[KEYS] = { "index", "about", "missing" };

static void check(const char *what, int result, enum klfu_subject subject)
{
	if (result >= 0)
		return;
	fprintf(stderr, "%s: %s\n", what, klfu_explain(result, subject));
	exit(1);
}

static struct io_uring_sqe *next_sqe(struct io_uring *ring)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(ring);

	check("the ring is full", sqe ? 0 : -EBUSY, KLFU_ABOUT_CACHE);
	return sqe;
}

/* Each SQE's user_data is its place in @results, as completions come in any order. */
static void run(struct io_uring *ring, int *results, unsigned int count)
{
	struct io_uring_cqe *cqe;

	check("submit", io_uring_submit(ring), KLFU_ABOUT_CACHE);
	while (count--) {
		check("wait", io_uring_wait_cqe(ring, &cqe), KLFU_ABOUT_CACHE);
		results[cqe->user_data] = cqe->res;
		io_uring_cqe_seen(ring, cqe);
	}
}

static void get_all(struct io_uring *ring, int fd)
{
	struct klfu_op ops[KEYS];
	char values[KEYS][64];
	int results[KEYS] = { 0 };

	for (int i = 0; i < KEYS; i++) {
		struct io_uring_sqe *sqe = next_sqe(ring);

		klfu_uring_prep_get(sqe, fd, &ops[i], keys[i], strlen(keys[i]), values[i],
				    sizeof(values[i]));
		sqe->user_data = i;
	}
	run(ring, results, KEYS);
	for (int i = 0; i < KEYS; i++) {
		if (results[i])
			printf("%s: %s\n", keys[i], klfu_explain(results[i], KLFU_ABOUT_KEY));
		else
			printf("%s: %.*s\n", keys[i], (int)ops[i].found_len, values[i]);
	}
}

static void count_visit(struct io_uring *ring, int fd, const char *page)
{
	struct io_uring_sqe *first = next_sqe(ring), *second = next_sqe(ring);
	struct klfu_op get, incr;
	int results[2] = { 0 };
	char value[64];

	klfu_uring_prep_get(first, fd, &get, page, strlen(page), value, sizeof(value));
	klfu_uring_prep_incr(second, fd, &incr, "visits", strlen("visits"), 1);
	klfu_uring_link(first, second);
	second->user_data = 1;
	run(ring, results, 2);
	if (results[1] == -ECANCELED) {
		printf("%s: not counted\n", page);
		return;
	}
	check("incr", results[1], KLFU_ABOUT_KEY);
	printf("%s: visit %lld\n", page, (long long)incr.number);
}

int main(void)
{
	struct klfu_config config = { .size = sizeof(config), .capacity = 1 << 20 };
	struct io_uring ring;
	struct klfu *cache;

	check("create", klfu_create(NULL, &config, &cache), KLFU_ABOUT_NAME);
	check("set", klfu_set(cache, "index", 5, "Welcome", 7, NULL), KLFU_ABOUT_KEY);
	check("set", klfu_set(cache, "about", 5, "A cache", 7, NULL), KLFU_ABOUT_KEY);
	errno = -io_uring_queue_init(8, &ring, 0);
	if (errno) {
		perror("io_uring is not available");
		return 1;
	}

	get_all(&ring, klfu_fd(cache));
	count_visit(&ring, klfu_fd(cache), "missing");
	count_visit(&ring, klfu_fd(cache), "index");

	io_uring_queue_exit(&ring);
	klfu_close(cache);
	return 0;
}
