// SPDX-License-Identifier: MIT
#include "endpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "../cli/cli.h"
#include "word.h"

#define SOCKET_TYPE (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define LOOPBACK "127.0.0.1"

char *endpoint_default_path(const char *cache_name)
{
	const char *base = geteuid() ? getenv("XDG_RUNTIME_DIR") : "/run";
	char *path, *slash;

	if (!base || base[0] != '/') {
		cli_error("XDG_RUNTIME_DIR is not set; give the socket a path with --socket");
		return NULL;
	}
	if (asprintf(&path, "%s/klfu/%s.sock", base, cache_name) < 0) {
		cli_error("out of memory");
		return NULL;
	}
	slash = strrchr(path, '/');
	*slash = '\0';
	if (mkdir(path, 0755) && errno != EEXIST) {
		cli_error("%s: %m; give the socket another path with --socket", path);
		free(path);
		return NULL;
	}
	*slash = '/';
	return path;
}

/* Returns the socket or a negative errno. */
static int listen_at(const struct sockaddr *address, socklen_t len)
{
	int fd = socket(address->sa_family, SOCKET_TYPE, 0), err;
	const int on = 1;

	if (fd < 0)
		return -errno;
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (!bind(fd, address, len) && !listen(fd, SOMAXCONN))
		return fd;
	err = -errno;
	close(fd);
	return err;
}

/* Is this a socket that a killed server has left behind? */
static bool is_stale(const struct sockaddr_un *address)
{
	struct stat status;
	bool refused;
	int fd;

	if (lstat(address->sun_path, &status) || !S_ISSOCK(status.st_mode))
		return false;
	fd = socket(AF_UNIX, SOCKET_TYPE, 0);
	if (fd < 0)
		return false;
	refused = connect(fd, (const struct sockaddr *)address, sizeof(*address)) &&
		  errno == ECONNREFUSED;
	close(fd);
	return refused;
}

int endpoint_unix(const char *path, mode_t mode)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	mode_t old_mask;
	int fd;

	if (!path[0] || strlen(path) >= sizeof(address.sun_path)) {
		cli_error("'%s': a socket's path has 1 to %zu bytes; give another with --socket",
			  path, sizeof(address.sun_path) - 1);
		return -1;
	}
	memcpy(address.sun_path, path, strlen(path));
	if (is_stale(&address))
		unlink(path);

	/* Rather than chmod(), so that the socket never has a wider mode. */
	old_mask = umask(~mode & 0777);
	fd = listen_at((struct sockaddr *)&address, sizeof(address));
	umask(old_mask);

	if (fd == -EADDRINUSE)
		cli_error("%s: another server or a file is there; give another path with --socket",
			  path);
	else if (fd < 0)
		cli_error("%s: %s", path, strerror(-fd));
	else
		printf("listening on %s\n", path);
	return fd < 0 ? -1 : fd;
}

static struct addrinfo *resolve(const char *where)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM };
	const char *colon = strrchr(where, ':'), *port = colon ? colon + 1 : where;
	int len = colon ? colon - where : 0;
	bool bracketed = len > 2 && where[0] == '[' && where[len - 1] == ']';
	struct addrinfo *found;
	char host[NI_MAXHOST];
	uint64_t number;
	int err;

	if (!word_to_number((struct word){ port, strlen(port) }, UINT16_MAX, &number) ||
	    (!bracketed && memchr(where, ':', len))) {
		cli_error("--tcp takes PORT, ADDRESS:PORT or [IPV6]:PORT, not '%s'", where);
		return NULL;
	}
	snprintf(host, sizeof(host), "%.*s", len - 2 * bracketed, where + bracketed);
	err = getaddrinfo(len ? host : LOOPBACK, port, &hints, &found);
	if (err) {
		cli_error("%s: %s", where, gai_strerror(err));
		return NULL;
	}
	return found;
}

/* From the socket, as the kernel chooses the port if it was 0. */
static void announce_tcp(int fd)
{
	struct sockaddr_storage address = {};
	char host[NI_MAXHOST] = "?", port[NI_MAXSERV] = "?";
	socklen_t len = sizeof(address);

	if (!getsockname(fd, (struct sockaddr *)&address, &len))
		getnameinfo((struct sockaddr *)&address, len, host, sizeof(host), port,
			    sizeof(port), NI_NUMERICHOST | NI_NUMERICSERV);
	if (address.ss_family == AF_INET6)
		printf("listening on [%s]:%s\n", host, port);
	else
		printf("listening on %s:%s\n", host, port);
}

int endpoint_tcp(const char *where)
{
	struct addrinfo *found = resolve(where);
	int fd = -EADDRNOTAVAIL;

	if (!found)
		return -1;
	for (struct addrinfo *each = found; each && fd < 0; each = each->ai_next)
		fd = listen_at(each->ai_addr, each->ai_addrlen);
	freeaddrinfo(found);
	if (fd < 0) {
		cli_error("cannot listen on %s: %s", where, strerror(-fd));
		return -1;
	}
	announce_tcp(fd);
	return fd;
}

static uint64_t number_in_environment(const char *name)
{
	const char *text = getenv(name) ?: "";
	uint64_t number;

	return word_to_number((struct word){ text, strlen(text) }, INT32_MAX, &number) ? number : 0;
}

/* The protocol is that of sd_listen_fds(3). */
unsigned int endpoint_count_passed(void)
{
	bool ours = number_in_environment("LISTEN_PID") == (uint64_t)getpid();

	return ours ? number_in_environment("LISTEN_FDS") : 0;
}

int endpoint_passed(int fd)
{
	socklen_t len = sizeof(int);
	int listens = 0;

	if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens, &len) || !listens ||
	    fcntl(fd, F_SETFL, O_NONBLOCK)) {
		cli_error("descriptor %d, passed by LISTEN_FDS, is not a listening socket", fd);
		return -1;
	}
	return fd;
}

char *endpoint_path(int fd)
{
	struct sockaddr_un address = {};
	socklen_t len = sizeof(address);
	char *path;

	if (getsockname(fd, (struct sockaddr *)&address, &len) || address.sun_family != AF_UNIX ||
	    !address.sun_path[0])
		return NULL;
	path = strndup(address.sun_path, sizeof(address.sun_path));
	if (!path)
		exit(cli_error("out of memory"));
	return path;
}
