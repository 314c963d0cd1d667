// SPDX-License-Identifier: MIT
/* Handles, names, and the calls on a whole cache. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "descriptor.h"
#include "map.h"

static int device_ioctl(unsigned int command, void *arg)
{
	int device = open(KLFU_DEVICE, O_RDWR | O_CLOEXEC);
	int ret;

	if (device < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	ret = klfu__ioctl(device, command, arg);
	close(device);
	return ret;
}

/* @field is KLFU_NAME_SIZE zeroes. */
static int copy_name(char *field, const char *name)
{
	size_t len = name ? strnlen(name, KLFU_NAME_SIZE) : 0;

	if (len == KLFU_NAME_SIZE)
		return -ENAMETOOLONG;
	if (len)
		memcpy(field, name, len + 1);
	return 0;
}

static struct klfu *new_handle(unsigned int flags)
{
	struct klfu *cache = aligned_alloc(CACHE_LINE, sizeof(*cache));

	if (!cache)
		return NULL;
	*cache = (struct klfu){
		.may_map = !(flags & KLFU_OPEN_NO_MAP),
		.may_write = flags & KLFU_OPEN_WRITE,
		.view = &klfu__no_view,
	};
	return cache;
}

int klfu_open_with(const char *name, unsigned int flags, const struct klfu_config *config,
		   uid_t owner, struct klfu **cache)
{
	struct klfu_open_args args = {
		.size = sizeof(args),
		.flags = flags & ~KLFU_OPEN_NO_MAP,
		.config = (uintptr_t)config,
		.owner = owner,
	};
	struct klfu *handle;
	int ret;

	*cache = NULL;
	ret = copy_name(args.name, name);
	if (ret)
		return ret;
	/* Allocate first, so that a call that fails has created nothing. */
	handle = new_handle(flags);
	if (!handle)
		return -ENOMEM;
	ret = device_ioctl(KLFU_IOC_OPEN, &args);
	if (ret < 0) {
		free(handle);
		return ret;
	}
	klfu__adopt(handle, ret);
	*cache = handle;
	return 0;
}

int klfu_open(const char *name, unsigned int flags, struct klfu **cache)
{
	*cache = NULL;
	if (flags & ~(KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP))
		return -EINVAL;
	return klfu_open_with(name, flags, NULL, 0, cache);
}

int klfu_create(const char *name, const struct klfu_config *config, struct klfu **cache)
{
	return klfu_open_with(name, KLFU_OPEN_RDWR | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL, config, 0,
			      cache);
}

int klfu_from_fd(int fd, unsigned int flags, struct klfu **cache)
{
	struct klfu_info info = { .size = sizeof(info) };
	int ret;

	*cache = NULL;
	if (flags & ~KLFU_OPEN_NO_MAP)
		return -EINVAL;
	ret = klfu__ioctl(fd, KLFU_IOC_INFO, &info);
	if (ret)
		return ret == -EINVAL ? -ENOTTY : ret;
	*cache = new_handle(flags | info.rights);
	if (!*cache)
		return -ENOMEM;
	klfu__adopt(*cache, fd);
	fcntl(fd, F_SETFD, FD_CLOEXEC);
	return 0;
}

int klfu_fd(const struct klfu *cache)
{
	return cache->fd;
}

void klfu_close(struct klfu *cache)
{
	if (!cache)
		return;
	if (!klfu__check(cache))
		close(cache->fd);
	klfu__map_release(cache);
	free(cache);
}

static int unlink_cache(const char *name, unsigned int flags)
{
	struct klfu_unlink_args args = { .size = sizeof(args), .flags = flags };
	int ret = copy_name(args.name, name);

	return ret ? ret : device_ioctl(KLFU_IOC_UNLINK, &args);
}

int klfu_unlink(const char *name)
{
	return unlink_cache(name, 0);
}

int klfu_destroy(const char *name)
{
	return unlink_cache(name, KLFU_UNLINK_DESTROY);
}

/* Every reply starts with its size, and what the kernel does not know must be zero. */
static int prepare_reply(void *reply, size_t size)
{
	uint32_t size32 = size;

	if (size < sizeof(uint64_t) || size != size32)
		return -EINVAL;
	memset(reply, 0, size);
	memcpy(reply, &size32, sizeof(size32));
	return 0;
}

int klfu_list(uint32_t after, struct klfu_info *info, size_t size)
{
	int ret = prepare_reply(info, size);

	if (ret)
		return ret;
	info->id = after;
	return device_ioctl(KLFU_IOC_LIST, info);
}

int klfu_get_info(struct klfu *cache, struct klfu_info *info, size_t size)
{
	int ret = prepare_reply(info, size);

	return ret ? ret : klfu__call(cache, KLFU_IOC_INFO, info);
}

int klfu_get_stats(struct klfu *cache, struct klfu_stats *stats, size_t size)
{
	int ret = prepare_reply(stats, size);

	return ret ? ret : klfu__call(cache, KLFU_IOC_STATS, stats);
}

int klfu_reset_stats(struct klfu *cache)
{
	return klfu__call(cache, KLFU_IOC_RESET_STATS, NULL);
}

int klfu_clear(struct klfu *cache, const void *prefix, size_t prefix_len)
{
	struct klfu_clear_args args = {
		.size = sizeof(args),
		.prefix = (uintptr_t)prefix,
		.prefix_len = klfu__length(prefix_len),
	};

	return klfu__call(cache, KLFU_IOC_CLEAR, &args);
}

int klfu_clear_label(struct klfu *cache, const void *label, size_t len, size_t *removed)
{
	struct klfu_clear_args args = {
		.size = sizeof(args),
		.flags = KLFU_CLEAR_LABEL | KLFU_CLEAR_COUNT,
		.prefix = (uintptr_t)label,
		.prefix_len = klfu__length(len),
	};
	int ret = klfu__call(cache, KLFU_IOC_CLEAR, &args);

	if (removed)
		*removed = ret < 0 ? 0 : ret;
	return ret < 0 ? ret : 0;
}

int klfu_resize(struct klfu *cache, uint64_t capacity, uint64_t max_bytes)
{
	struct klfu_resize_args args = {
		.size = sizeof(args),
		.capacity = capacity,
		.max_bytes = max_bytes,
	};

	return klfu__call(cache, KLFU_IOC_RESIZE, &args);
}

int klfu_alter(struct klfu *cache, const struct klfu_alter_args *changes)
{
	return klfu__call(cache, KLFU_IOC_ALTER, (void *)changes);
}

int klfu_sync(struct klfu *cache)
{
	return klfu__call(cache, KLFU_IOC_SYNC, NULL);
}

const char *klfu_version(void)
{
	return KLFU_VERSION;
}
