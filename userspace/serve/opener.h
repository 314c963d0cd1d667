/* SPDX-License-Identifier: MIT */
/*
 * How the server gets its cache again after that has been destroyed. Anyone can take a free
 * name, so a new cache is served only if it belongs to those whom the old one did.
 *
 * A server that gives up its capabilities leaves them with a child, which opens this one
 * cache on request and reads nothing that a client has sent.
 */
#ifndef SERVE_OPENER_H
#define SERVE_OPENER_H

#include <klfu.h>

struct opener {
	const char *name;
	uid_t owner;
	pid_t child; /* 0 if the server opens the cache itself */
	int channel; /* to the child */
	int last_error; /* so that a failure is reported once, and not at each request */
};

/* Open the cache with the server's own rights, or report why not and exit. */
struct klfu *opener_start(struct opener *opener, const char *name);

/*
 * Start the child and drop every capability, or report why not and exit. Call it before there
 * are threads. Whoever may connect to the socket at @path, if any, must have a right to the cache.
 */
void opener_start_child(struct opener *opener, const char *name, const char *path);

/* Returns NULL while there is no such cache. For one thread at a time. */
struct klfu *opener_open(struct opener *opener);

void opener_stop(struct opener *opener);

#endif
