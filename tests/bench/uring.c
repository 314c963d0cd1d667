// SPDX-License-Identifier: MIT
/* klfu through io_uring: one get to a command, and a batch of commands to a submission. */
#include <errno.h>
#include <stdlib.h>

#include <klfu_uring.h>

#include "peers.h"

struct uring {
	struct io_uring ring;
	struct store *cache;
};

static void open_ring(struct store *store)
{
	struct uring *uring = cli_realloc(NULL, sizeof(*uring));
	int fd;

	uring->cache = store_open(&ioctl_backend, store->workload);
	fd = klfu_fd(uring->cache->handle);
	store_check(store, "set-up", io_uring_queue_init(BATCH, &uring->ring, 0));
	store_check(store, "set-up", io_uring_register_files(&uring->ring, &fd, 1));
	store->handle = uring;
}

static void close_ring(struct store *store)
{
	struct uring *uring = store->handle;

	io_uring_queue_exit(&uring->ring);
	store_close(uring->cache);
	free(uring);
}

static void fill(struct store *store)
{
	store_fill(((struct uring *)store->handle)->cache);
}

static void settle(struct store *store)
{
	store_settle(((struct uring *)store->handle)->cache);
}

static int get_batch(struct store *store, const struct record_key *keys, void *values)
{
	struct io_uring *ring = &((struct uring *)store->handle)->ring;
	struct io_uring_cqe *cqes[BATCH];
	uint32_t len = store->value_len;
	struct klfu_op ops[BATCH];
	int ret;

	for (unsigned int i = 0; i < BATCH; i++) {
		struct io_uring_sqe *sqe = io_uring_get_sqe(ring);

		if (!sqe)
			return -EBUSY;
		klfu_uring_prep_get(sqe, 0, &ops[i], &keys[i], sizeof(*keys),
				    (char *)values + (size_t)i * len, len);
		sqe->flags |= IOSQE_FIXED_FILE;
	}
	ret = io_uring_submit_and_wait(ring, BATCH);
	if (ret < 0)
		return ret;
	if (io_uring_peek_batch_cqe(ring, cqes, BATCH) != BATCH)
		return -EIO;
	ret = 0;
	for (unsigned int i = 0; !ret && i < BATCH; i++)
		ret = cqes[i]->res ?: (ops[i].found_len == len ? 0 : -EBADMSG);
	io_uring_cq_advance(ring, BATCH);
	return ret;
}

const struct backend uring_backend = {
	.name = "klfu through io_uring",
	.open = open_ring,
	.close = close_ring,
	.fill = fill,
	.get_batch = get_batch,
	.settle = settle,
};
