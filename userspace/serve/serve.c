// SPDX-License-Identifier: MIT
/* klfu serve: options, start-up and shutdown. */
#include <errno.h>
#include <event2/listener.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../cli/cli.h"
#include "../cli/commands.h"
#include "connection.h"
#include "endpoint.h"

#define SPARE_DESCRIPTORS 32

static const char help[] =
	"usage: klfu serve NAME [OPTION]...\n"
	"\n"
	"Serve a cache in memcached's text protocol, until SIGINT or SIGTERM. The entries\n"
	"stay in the cache. Whoever can connect may read and write all of them.\n"
	"\n"
	"  --socket PATH          the unix socket; by default /run/klfu/NAME.sock for root\n"
	"                         and $XDG_RUNTIME_DIR/klfu/NAME.sock for others\n"
	"  --mode MODE            the socket's permissions, in octal; default 600\n"
	"  --tcp [ADDRESS:]PORT   listen on TCP instead, or with --socket as well;\n"
	"                         the address is 127.0.0.1 unless given\n"
	"  --max-connections N    default 1024\n"
	"  --buffers SIZE         memory for values over 64 KiB in transit; default 128M\n";

struct settings {
	const char *name;
	const char *path;
	const char *tcp;
	mode_t mode;
	unsigned int max_connections;
	size_t buffers;
};

struct listener {
	struct service *service;
	struct evconnlistener *socket;
	struct event *pause;
};

struct server {
	struct service service;
	struct listener local, tcp;
	struct event *signals[2];
	char *default_path;
	const char *bound_path;
};

static mode_t parse_mode(const char *text)
{
	size_t len = strspn(text, "01234567");
	unsigned long mode = strtoul(text, NULL, 8);

	if (!len || text[len] || mode > 0777)
		cli_usage_error("--mode takes an octal number up to 777, not '%s'", text);
	return mode;
}

static struct settings parse_settings(int argc, char **argv)
{
	static const struct option options[] = {
		{ "socket", required_argument, NULL, 's' },
		{ "mode", required_argument, NULL, 'm' },
		{ "tcp", required_argument, NULL, 't' },
		{ "max-connections", required_argument, NULL, 'c' },
		{ "buffers", required_argument, NULL, 'b' },
		{},
	};
	struct settings settings = { .mode = 0600, .max_connections = 1024, .buffers = 128 << 20 };
	bool has_mode = false;
	int option;

	while ((option = cli_next_option(argc, argv, options, help)) != -1) {
		switch (option) {
		case 's':
			settings.path = optarg;
			break;
		case 'm':
			settings.mode = parse_mode(optarg);
			has_mode = true;
			break;
		case 't':
			settings.tcp = optarg;
			break;
		case 'c':
			settings.max_connections =
				cli_number("--max-connections", optarg, 1, 1000000);
			break;
		case 'b':
			settings.buffers = cli_size("--buffers", optarg, 0, SIZE_MAX);
			break;
		}
	}
	settings.name = cli_operands(argc, argv, 1, 1)[0];
	if (has_mode && settings.tcp && !settings.path)
		cli_usage_error("--mode guards a unix socket; a TCP port is open to every user");
	return settings;
}

/* Returns how many connections the limit on descriptors leaves room for. */
static unsigned int make_room_for(unsigned int connections)
{
	rlim_t wanted = connections + SPARE_DESCRIPTORS;
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= wanted)
		return connections;
	limit.rlim_cur = wanted < limit.rlim_max ? wanted : limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
	if (limit.rlim_cur == wanted)
		return connections;
	connections = limit.rlim_cur > SPARE_DESCRIPTORS ? limit.rlim_cur - SPARE_DESCRIPTORS : 1;
	cli_error("the limit on open files allows only %u connections", connections);
	return connections;
}

static void on_accept(struct evconnlistener *socket, int fd, struct sockaddr *peer, int peer_len,
		      void *context)
{
	struct listener *listener = context;

	connection_open(listener->service, fd);
}

/* The client is still waiting, so without a pause the loop would spin on the error. */
static void on_accept_error(struct evconnlistener *socket, void *context)
{
	const struct timeval delay = { .tv_sec = 1 };
	struct listener *listener = context;

	cli_error("cannot accept a connection: %m");
	evconnlistener_disable(socket);
	evtimer_add(listener->pause, &delay);
}

static void on_pause_over(int fd, short events, void *listener)
{
	evconnlistener_enable(((struct listener *)listener)->socket);
}

static void on_signal(int number, short events, void *base)
{
	event_base_loopexit(base, NULL);
}

static void flush(struct service *service)
{
	int err = klfu_clear(service->store.cache, NULL, 0);

	if (err)
		cli_fail("flush_all", err, KLFU_ABOUT_CACHE);
}

static void on_flush_due(int fd, short events, void *service)
{
	flush(service);
}

static int start_listener(struct listener *listener, struct service *service, int fd)
{
	if (fd < 0)
		return EXIT_ERROR;
	listener->service = service;
	listener->pause = evtimer_new(service->base, on_pause_over, listener);
	listener->socket = evconnlistener_new(service->base, on_accept, listener,
					      LEV_OPT_CLOSE_ON_FREE, 0, fd);
	if (!listener->pause || !listener->socket)
		return cli_error("out of memory");
	evconnlistener_set_error_cb(listener->socket, on_accept_error);
	return EXIT_DONE;
}

static int start_service(struct server *server, const struct settings *settings)
{
	static const int stop_signals[ARRAY_SIZE(server->signals)] = { SIGINT, SIGTERM };
	struct service *service = &server->service;

	service->store.cache = cli_open(settings->name, KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP);
	service->store.scratch = malloc(KLFU_VALUE_MAX);
	service->budget.left = settings->buffers;
	service->max_connections = make_room_for(settings->max_connections);
	service->started = service_clock();
	service->base = event_base_new();
	if (service->base)
		service->flush_timer = evtimer_new(service->base, on_flush_due, service);
	if (!service->store.scratch || !service->flush_timer)
		return cli_error("cannot start: %m");

	signal(SIGPIPE, SIG_IGN);
	for (size_t i = 0; i < ARRAY_SIZE(stop_signals); i++) {
		server->signals[i] =
			evsignal_new(service->base, stop_signals[i], on_signal, service->base);
		if (!server->signals[i] || evsignal_add(server->signals[i], NULL))
			return cli_error("cannot start: %m");
	}
	return EXIT_DONE;
}

static int start_listeners(struct server *server, const struct settings *settings)
{
	const char *path = settings->path;
	int fd;

	if (settings->tcp) {
		int status =
			start_listener(&server->tcp, &server->service, endpoint_tcp(settings->tcp));

		if (status || !path)
			return status;
	}
	if (!path) {
		server->default_path = endpoint_default_path(settings->name);
		path = server->default_path;
	}
	fd = path ? endpoint_unix(path, settings->mode) : -1;
	if (fd >= 0)
		server->bound_path = path;
	return start_listener(&server->local, &server->service, fd);
}

static int run(struct service *service, const char *name)
{
	fflush(stdout);
	if (event_base_dispatch(service->base))
		return cli_error("the event loop failed: %m");
	if (service->cache_gone)
		return cli_fail(name, -EIDRM, KLFU_ABOUT_CACHE);
	/* Nobody would be left to do it on time, and early is the safe side. */
	if (evtimer_pending(service->flush_timer, NULL))
		flush(service);
	return EXIT_DONE;
}

static void stop(struct server *server)
{
	struct service *service = &server->service;
	struct event *events[] = { server->signals[0], server->signals[1], server->local.pause,
				   server->tcp.pause, service->flush_timer };

	if (server->bound_path)
		unlink(server->bound_path);
	if (server->local.socket)
		evconnlistener_free(server->local.socket);
	if (server->tcp.socket)
		evconnlistener_free(server->tcp.socket);
	connection_close_all(service);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		if (events[i])
			event_free(events[i]);
	event_base_free(service->base);
	free(server->default_path);
	free(service->store.scratch);
	klfu_close(service->store.cache);
}

int cmd_serve(int argc, char **argv)
{
	struct settings settings = parse_settings(argc, argv);
	struct server server = {};
	int status = start_service(&server, &settings);

	status = status ?: start_listeners(&server, &settings);
	status = status ?: run(&server.service, settings.name);
	stop(&server);
	return status;
}
