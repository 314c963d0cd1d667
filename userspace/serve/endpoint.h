/* SPDX-License-Identifier: MIT */
/* The sockets that the server listens on. Failures are reported here, and give -1 or NULL. */
#ifndef SERVE_ENDPOINT_H
#define SERVE_ENDPOINT_H

#include <sys/types.h>

/* Where a cache's socket goes if no path is given, for free(). Makes the directory. */
char *endpoint_default_path(const char *cache_name);

/* Each returns a non-blocking socket that listens, and says on stdout where. */
int endpoint_unix(const char *path, mode_t mode);
/* @where is PORT, ADDRESS:PORT or [ADDRESS]:PORT. */
int endpoint_tcp(const char *where);

/* How many sockets a service manager has passed, from descriptor ENDPOINT_FIRST_PASSED on. */
#define ENDPOINT_FIRST_PASSED 3
unsigned int endpoint_count_passed(void);
/* Make such a socket like the others. */
int endpoint_passed(int fd);
/* The file of a unix socket, for free(); NULL, and no failure, if it has none. */
char *endpoint_path(int fd);

#endif
