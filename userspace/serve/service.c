// SPDX-License-Identifier: MIT
#include "service.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

time_t service_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec;
}

bool service_init(struct service *service, struct klfu *cache, unsigned int threads)
{
	service->cache = cache;
	service->started = service_clock();
	service->flush_timer = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC);
	pthread_mutex_init(&service->cache_lock, NULL);
	service->desks = calloc(threads, sizeof(*service->desks));
	service->uses.mask = USES_SLOTS - 1;
	service->uses.slots = calloc(USES_SLOTS, sizeof(*service->uses.slots));
	if (service->flush_timer < 0 || !service->desks || !service->uses.slots)
		return false;
	while (service->nr_desks < threads) {
		struct desk *desk = &service->desks[service->nr_desks++];

		desk->service = service;
		desk->store = (struct store){ cache, malloc(KLFU_VALUE_MAX) };
		if (!desk->store.scratch)
			return false;
	}
	return true;
}

/* Each thread moves to a new handle in its own time, and the last to leave one closes it. */
static void replace_handle(struct service *service, struct klfu **holder, struct klfu *fresh)
{
	struct klfu *old = *holder;

	*holder = fresh;
	for (unsigned int i = 0; i < service->nr_desks; i++)
		if (service->desks[i].store.cache == old)
			return;
	if (service->cache != old)
		klfu_close(old);
}

static bool reopen(struct service *service)
{
	replace_handle(service, &service->cache, service->open(service->open_context));
	return service->cache;
}

void service_release(struct service *service)
{
	for (unsigned int i = 0; i < service->nr_desks; i++) {
		replace_handle(service, &service->desks[i].store.cache, NULL);
		free(service->desks[i].store.scratch);
	}
	free(service->desks);
	free(service->uses.slots);
	close(service->flush_timer);
	klfu_close(service->cache);
}

bool desk_reopen(struct desk *desk)
{
	struct service *service = desk->service;

	pthread_mutex_lock(&service->cache_lock);
	if (!service->cache || service->cache == desk->store.cache)
		reopen(service);
	replace_handle(service, &desk->store.cache, service->cache);
	pthread_mutex_unlock(&service->cache_lock);
	return desk->store.cache;
}

int service_clear(struct service *service)
{
	int err;

	pthread_mutex_lock(&service->cache_lock);
	do
		err = service->cache ? klfu_clear(service->cache, NULL, 0) : -EIDRM;
	while (err == -EIDRM && reopen(service));
	pthread_mutex_unlock(&service->cache_lock);
	return err;
}

int service_flush(struct service *service, int64_t exptime)
{
	int64_t delay_ns = lifetime_of(exptime);
	struct itimerspec due = {};

	if (delay_ns > 0)
		due.it_value = (struct timespec){ delay_ns / KLFU_SEC, delay_ns % KLFU_SEC };
	timerfd_settime(service->flush_timer, 0, &due, NULL);
	return delay_ns > 0 ? 0 : service_clear(service);
}
