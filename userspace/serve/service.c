// SPDX-License-Identifier: MIT
#include "service.h"

#include <stdlib.h>
#include <sys/eventfd.h>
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
	service->cache_gone = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	service->desks = calloc(threads, sizeof(*service->desks));
	if (service->flush_timer < 0 || service->cache_gone < 0 || !service->desks)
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

void service_release(struct service *service)
{
	for (unsigned int i = 0; i < service->nr_desks; i++)
		free(service->desks[i].store.scratch);
	free(service->desks);
	close(service->cache_gone);
	close(service->flush_timer);
	klfu_close(service->cache);
}

int service_flush(struct service *service, int64_t exptime)
{
	int64_t delay_ns = lifetime_of(exptime);
	struct itimerspec due = {};

	if (delay_ns > 0)
		due.it_value = (struct timespec){ delay_ns / KLFU_SEC, delay_ns % KLFU_SEC };
	timerfd_settime(service->flush_timer, 0, &due, NULL);
	return delay_ns > 0 ? 0 : klfu_clear(service->cache, NULL, 0);
}
