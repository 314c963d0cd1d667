/* SPDX-License-Identifier: MIT */
/* A client's socket, joined to a session. */
#ifndef SERVE_CONNECTION_H
#define SERVE_CONNECTION_H

#include <event2/event.h>
#include <sys/queue.h>

#include "service.h"

/* One thread's connections. */
struct clients {
	struct event_base *base;
	struct desk *desk;
	LIST_HEAD(, connection) list;
	atomic_uint count; /* with those on their way to the thread */
};

/* Count a connection that is about to be opened, or is gone. Any thread may. */
void clients_count(struct clients *clients, int change);

/* Takes over @fd, a non-blocking socket that has been counted. */
void connection_open(struct clients *clients, int fd);
void connection_close_all(struct clients *clients);

#endif
