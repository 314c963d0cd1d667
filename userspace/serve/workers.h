/* SPDX-License-Identifier: MIT */
/* The threads that answer. Each has its own event loop, and keeps a client to the end. */
#ifndef SERVE_WORKERS_H
#define SERVE_WORKERS_H

#include "service.h"

#define DESCRIPTORS_PER_WORKER 5 /* its pipe, and libevent's epoll and pipe */

struct workers {
	struct service *service;
	struct worker *each;
	unsigned int count;
};

/* One for each desk. Returns false, with errno set, if it cannot; stop them either way. */
bool workers_start(struct workers *workers, struct service *service);
void workers_stop(struct workers *workers);

/* Takes over @fd, a non-blocking socket, even if it turns the client away. */
void workers_admit(struct workers *workers, int fd);

#endif
