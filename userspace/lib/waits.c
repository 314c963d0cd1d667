// SPDX-License-Identifier: MIT
/* A set of waits for loads. Like a handle, it checks that its descriptor is still its own. */
#include "waits.h"

#include <stdlib.h>
#include <unistd.h>

#include "descriptor.h"

struct klfu_waits {
	int fd;
	int cookie;
};

static int check(const struct klfu_waits *waits)
{
	return klfu__cookie(waits->fd) == waits->cookie ? 0 : -EBADF;
}

int klfu_waits_open(struct klfu *cache, struct klfu_waits **waits)
{
	int fd = klfu__call(cache, KLFU_IOC_OPEN_WAITS, NULL);

	*waits = NULL;
	if (fd < 0)
		return fd;
	*waits = malloc(sizeof(**waits));
	if (!*waits) {
		close(fd);
		return -ENOMEM;
	}
	**waits = (struct klfu_waits){ fd, klfu__cookie(fd) };
	return 0;
}

int klfu__polled_op(struct klfu *cache, struct klfu_waits *waits, uint64_t id, struct klfu_op *op)
{
	struct klfu_wait_args args = { sizeof(args), cache->fd, id, (uintptr_t)op };
	int ret;

	op->flags |= cache->cookie_flag;
	op->result = cache->cookie;
	ret = check(waits) ?: klfu__ioctl(waits->fd, KLFU_IOC_WAIT, &args);
	op->flags &= ~KLFU_F_COOKIE;
	return ret == -EBADF ? klfu__check(cache) ?: ret : ret;
}

int klfu_waits_fd(const struct klfu_waits *waits)
{
	return waits->fd;
}

int klfu_waits_next(struct klfu_waits *waits, uint64_t *id)
{
	if (check(waits))
		return -EBADF;
	if (read(waits->fd, id, sizeof(*id)) > 0)
		return 1;
	return errno == EAGAIN ? 0 : -errno;
}

int klfu_waits_cancel(struct klfu_waits *waits, uint64_t id)
{
	struct klfu_wait_args args = { .size = sizeof(args), .id = id };

	return check(waits) ?: klfu__ioctl(waits->fd, KLFU_IOC_WAIT, &args);
}

void klfu_waits_close(struct klfu_waits *waits)
{
	if (waits && !check(waits))
		close(waits->fd);
	free(waits);
}
