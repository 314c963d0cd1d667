/* SPDX-License-Identifier: MIT */
/* A client's socket, joined to a session. */
#ifndef SERVE_CONNECTION_H
#define SERVE_CONNECTION_H

#include "service.h"

/* Takes over @fd, a non-blocking socket, even if it turns the client away. */
void connection_open(struct service *service, int fd);
void connection_close_all(struct service *service);

#endif
