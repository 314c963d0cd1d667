// SPDX-License-Identifier: MIT
#include "workers.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "../cli/cli.h"
#include "connection.h"

struct worker {
	struct clients clients;
	int pipe[2]; /* carries the descriptors of new clients; its end stops the thread */
	struct event *arrival;
	pthread_t thread;
	bool running;
};

static void on_arrival(int pipe, short events, void *context)
{
	struct worker *worker = context;
	int fds[64];
	ssize_t got = read(pipe, fds, sizeof(fds));

	if (!got)
		event_base_loopbreak(worker->clients.base);
	for (ssize_t i = 0; i < got / (ssize_t)sizeof(int); i++)
		connection_open(&worker->clients, fds[i]);
}

static void *work(void *context)
{
	struct worker *worker = context;

	if (event_base_dispatch(worker->clients.base))
		exit(cli_error("the event loop failed: %m"));
	connection_close_all(&worker->clients);
	return NULL;
}

static bool start_worker(struct worker *worker, struct desk *desk)
{
	*worker = (struct worker){ .clients.desk = desk, .pipe = { -1, -1 } };
	if (pipe2(worker->pipe, O_CLOEXEC))
		return false;
	worker->clients.base = event_base_new();
	if (!worker->clients.base)
		return false;
	worker->arrival = event_new(worker->clients.base, worker->pipe[0], EV_READ | EV_PERSIST,
				    on_arrival, worker);
	if (!worker->arrival || event_add(worker->arrival, NULL))
		return false;
	errno = pthread_create(&worker->thread, NULL, work, worker);
	worker->running = !errno;
	return worker->running;
}

bool workers_start(struct workers *workers, struct service *service)
{
	sigset_t all, before;
	bool started;

	workers->service = service;
	workers->each = calloc(service->nr_desks, sizeof(*workers->each));
	started = workers->each;

	/* The threads inherit this, so no signal interrupts their calls on the cache. */
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	for (; started && workers->count < service->nr_desks; workers->count++)
		started = start_worker(&workers->each[workers->count],
				       &service->desks[workers->count]);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return started;
}

void workers_stop(struct workers *workers)
{
	for (unsigned int i = 0; i < workers->count; i++) {
		struct worker *worker = &workers->each[i];

		close(worker->pipe[1]);
		if (worker->running)
			pthread_join(worker->thread, NULL);
		if (worker->arrival)
			event_free(worker->arrival);
		if (worker->clients.base)
			event_base_free(worker->clients.base);
		close(worker->pipe[0]);
	}
	free(workers->each);
	*workers = (struct workers){};
}

static void turn_away(struct service *service, int fd)
{
	static const char message[] = "SERVER_ERROR too many open connections\r\n";

	counter_add(&service->accepted, COUNT_REJECTED, 1);
	send(fd, message, strlen(message), MSG_NOSIGNAL);
	close(fd);
}

void workers_admit(struct workers *workers, int fd)
{
	struct service *service = workers->service;
	struct worker *idlest = workers->each;

	if (service->connections >= service->max_connections) {
		turn_away(service, fd);
		return;
	}
	for (unsigned int i = 1; i < workers->count; i++)
		if (workers->each[i].clients.count < idlest->clients.count)
			idlest = &workers->each[i];
	counter_add(&service->accepted, COUNT_CONNECTIONS, 1);
	clients_count(&idlest->clients, 1);
	if (write(idlest->pipe[1], &fd, sizeof(fd)) < 0) {
		clients_count(&idlest->clients, -1);
		close(fd);
	}
}
