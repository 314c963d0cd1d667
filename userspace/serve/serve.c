// SPDX-License-Identifier: MIT
/* klfu serve: options, start-up and shutdown. */
#include <errno.h>
#include <event2/listener.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "../cli/cli.h"
#include "../cli/commands.h"
#include "endpoint.h"
#include "opener.h"
#include "workers.h"

#define SPARE_DESCRIPTORS 32
#define DEFAULT_THREADS_MAX 4
#define THREADS_MAX 256
#define LISTENERS_MAX 16

static const char help[] =
	"usage: klfu serve NAME [OPTION]...\n"
	"\n"
	"Serve a cache in memcached's text, meta and binary protocols, until SIGINT or\n"
	"SIGTERM. The entries stay in the cache. Whoever can connect may read and write\n"
	"all of them. Under systemd it listens on the sockets that it is passed.\n"
	"\n"
	"  --socket PATH          the unix socket; by default /run/klfu/NAME.sock for root\n"
	"                         and $XDG_RUNTIME_DIR/klfu/NAME.sock for others\n"
	"  --mode MODE            the socket's permissions, in octal; default 600\n"
	"  --tcp [ADDRESS:]PORT   listen on TCP instead, or with --socket as well;\n"
	"                         the address is 127.0.0.1 unless given\n"
	"  --threads N            by default one for each CPU, up to 4\n"
	"  --max-connections N    default 1024\n"
	"  --buffers SIZE         memory for values over 64 KiB in transit; default 128M\n"
	"  --unprivileged         drop all capabilities; a child keeps them, only to open\n"
	"                         the cache\n";

struct settings {
	const char *name;
	const char *path;
	const char *tcp;
	mode_t mode;
	unsigned int threads;
	unsigned int max_connections;
	size_t buffers;
	unsigned int nr_passed;
	bool unprivileged;
};

struct listener {
	struct workers *workers;
	struct evconnlistener *socket;
	struct event *pause;
};

struct server {
	struct opener opener;
	struct service service;
	struct workers workers;
	struct event_base *base;
	struct listener listeners[LISTENERS_MAX];
	unsigned int nr_listeners;
	struct event *watches[3];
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

static unsigned int default_threads(void)
{
	cpu_set_t cpus;

	/* It fails on a host with more CPUs than the set holds. */
	if (sched_getaffinity(0, sizeof(cpus), &cpus) || CPU_COUNT(&cpus) > DEFAULT_THREADS_MAX)
		return DEFAULT_THREADS_MAX;
	return CPU_COUNT(&cpus);
}

static struct settings parse_settings(int argc, char **argv)
{
	static const struct option options[] = {
		{ "socket", required_argument, NULL, 's' },
		{ "mode", required_argument, NULL, 'm' },
		{ "tcp", required_argument, NULL, 't' },
		{ "threads", required_argument, NULL, 'j' },
		{ "max-connections", required_argument, NULL, 'c' },
		{ "buffers", required_argument, NULL, 'b' },
		{ "unprivileged", no_argument, NULL, 'u' },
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
		case 'j':
			settings.threads = cli_number("--threads", optarg, 1, THREADS_MAX);
			break;
		case 'c':
			settings.max_connections =
				cli_number("--max-connections", optarg, 1, 1000000);
			break;
		case 'u':
			settings.unprivileged = true;
			break;
		case 'b':
			settings.buffers = cli_size("--buffers", optarg, 0, SIZE_MAX);
			break;
		}
	}
	settings.threads = settings.threads ?: default_threads();
	settings.name = cli_operands(argc, argv, 1, 1)[0];
	if (has_mode && settings.tcp && !settings.path)
		cli_usage_error("--mode guards a unix socket; a TCP port is open to every user");
	settings.nr_passed = endpoint_count_passed();
	if (settings.nr_passed > LISTENERS_MAX)
		cli_usage_error("more than %d sockets are passed", LISTENERS_MAX);
	if (settings.unprivileged && !settings.nr_passed)
		cli_usage_error("--unprivileged is for passed sockets; see klfu-serve@.socket");
	if (settings.nr_passed && (settings.path || settings.tcp || has_mode))
		cli_usage_error("with passed sockets there is no --socket, --tcp or --mode");
	return settings;
}

/* Returns how many connections the limit on descriptors leaves room for. */
static unsigned int make_room_for(unsigned int connections, unsigned int threads)
{
	rlim_t spare = SPARE_DESCRIPTORS + threads * DESCRIPTORS_PER_WORKER;
	rlim_t wanted = connections + spare;
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= wanted)
		return connections;
	limit.rlim_cur = wanted < limit.rlim_max ? wanted : limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
	if (limit.rlim_cur == wanted)
		return connections;
	connections = limit.rlim_cur > spare ? limit.rlim_cur - spare : 1;
	cli_error("the limit on open files allows only %u connections", connections);
	return connections;
}

static void on_accept(struct evconnlistener *socket, int fd, struct sockaddr *peer, int peer_len,
		      void *context)
{
	struct listener *listener = context;

	workers_admit(listener->workers, fd);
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

static void on_signal(int number, short events, void *server)
{
	event_base_loopbreak(((struct server *)server)->base);
}

static void flush(struct server *server)
{
	int err = service_clear(&server->service);

	if (err)
		cli_fail("flush_all", err, KLFU_ABOUT_CACHE);
}

/* The read fails if a later flush_all has set the timer again. */
static void on_flush_due(int timer, short events, void *server)
{
	uint64_t expirations;

	if (read(timer, &expirations, sizeof(expirations)) > 0)
		flush(server);
}

static int start_listener(struct server *server, int fd)
{
	struct listener *listener = &server->listeners[server->nr_listeners++];

	if (fd < 0)
		return EXIT_ERROR;
	listener->workers = &server->workers;
	listener->pause = evtimer_new(server->base, on_pause_over, listener);
	listener->socket =
		evconnlistener_new(server->base, on_accept, listener, LEV_OPT_CLOSE_ON_FREE, 0, fd);
	if (!listener->pause || !listener->socket)
		return cli_error("out of memory");
	evconnlistener_set_error_cb(listener->socket, on_accept_error);
	return EXIT_DONE;
}

static bool start_watching(struct server *server)
{
	const struct {
		int what;
		short kind;
		event_callback_fn callback;
	} watches[ARRAY_SIZE(server->watches)] = {
		{ SIGINT, EV_SIGNAL, on_signal },
		{ SIGTERM, EV_SIGNAL, on_signal },
		{ server->service.flush_timer, EV_READ, on_flush_due },
	};

	signal(SIGPIPE, SIG_IGN);
	server->base = event_base_new();
	for (size_t i = 0; server->base && i < ARRAY_SIZE(watches); i++) {
		server->watches[i] = event_new(server->base, watches[i].what,
					       watches[i].kind | EV_PERSIST, watches[i].callback,
					       server);
		if (!server->watches[i] || event_add(server->watches[i], NULL))
			return false;
	}
	return server->base;
}

static struct klfu *open_again(void *opener)
{
	return opener_open(opener);
}

/* With a child, the first request opens the cache, which need not be there yet. */
static struct klfu *start_opener(struct opener *opener, const struct settings *settings)
{
	char *path = NULL;

	if (!settings->unprivileged)
		return opener_start(opener, settings->name);
	for (unsigned int i = 0; i < settings->nr_passed && !path; i++)
		path = endpoint_path(ENDPOINT_FIRST_PASSED + i);
	opener_start_child(opener, settings->name, path);
	free(path);
	return NULL;
}

static int start_service(struct server *server, const struct settings *settings)
{
	struct klfu *cache = start_opener(&server->opener, settings);
	struct service *service = &server->service;

	service->open = open_again;
	service->open_context = &server->opener;
	service->budget = settings->buffers;
	service->max_connections = make_room_for(settings->max_connections, settings->threads);
	if (!service_init(service, cache, settings->threads) || !start_watching(server) ||
	    !workers_start(&server->workers, service))
		return cli_error("cannot start: %m");
	return EXIT_DONE;
}

static int start_listeners(struct server *server, const struct settings *settings)
{
	const char *path = settings->path;
	int fd;

	for (unsigned int i = 0; i < settings->nr_passed; i++)
		if (start_listener(server, endpoint_passed(ENDPOINT_FIRST_PASSED + i)))
			return EXIT_ERROR;
	if (settings->nr_passed)
		return EXIT_DONE;
	if (settings->tcp) {
		int status = start_listener(server, endpoint_tcp(settings->tcp));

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
	return start_listener(server, fd);
}

static int run(struct server *server)
{
	struct itimerspec flush_due = {};

	fflush(stdout);
	if (event_base_dispatch(server->base))
		return cli_error("the event loop failed: %m");
	workers_stop(&server->workers);

	/* Nobody would be left to do it on time, and early is the safe side. */
	timerfd_gettime(server->service.flush_timer, &flush_due);
	if (flush_due.it_value.tv_sec || flush_due.it_value.tv_nsec)
		flush(server);
	else
		on_flush_due(server->service.flush_timer, EV_READ, server);
	return EXIT_DONE;
}

static void stop_listener(struct listener *listener)
{
	if (listener->socket)
		evconnlistener_free(listener->socket);
	if (listener->pause)
		event_free(listener->pause);
}

static void stop(struct server *server)
{
	if (server->bound_path)
		unlink(server->bound_path);
	free(server->default_path);
	for (unsigned int i = 0; i < server->nr_listeners; i++)
		stop_listener(&server->listeners[i]);
	workers_stop(&server->workers);
	for (size_t i = 0; i < ARRAY_SIZE(server->watches); i++)
		if (server->watches[i])
			event_free(server->watches[i]);
	if (server->base)
		event_base_free(server->base);
	service_release(&server->service);
	opener_stop(&server->opener);
}

int cmd_serve(int argc, char **argv)
{
	struct settings settings = parse_settings(argc, argv);
	struct server server = {};
	int status = start_service(&server, &settings);

	status = status ?: start_listeners(&server, &settings);
	status = status ?: run(&server);
	stop(&server);
	return status;
}
