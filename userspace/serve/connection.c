// SPDX-License-Identifier: MIT
#include "connection.h"

#include <event2/bufferevent.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "session.h"

#define WRITE_MAX (1 << 20)
#define LINGER_SECONDS 10

struct connection {
	LIST_ENTRY(connection) link;
	struct bufferevent *socket;
	struct session session;
	bool input_ended;
};

static void connection_close(struct connection *connection)
{
	session_release(&connection->session);
	connection->session.service->connections--;
	LIST_REMOVE(connection, link);
	bufferevent_free(connection->socket);
	free(connection);
}

/* Closing with input unread resets the connection, and the client may lose the last reply. */
static void linger(struct connection *connection)
{
	const struct timeval patience = { .tv_sec = LINGER_SECONDS };

	evbuffer_drain(connection->session.in, SIZE_MAX);
	bufferevent_set_timeouts(connection->socket, &patience, NULL);
	if (!evbuffer_get_length(connection->session.out))
		shutdown(bufferevent_getfd(connection->socket), SHUT_WR);
}

/* Called when input has come, when it has ended, and when all output has gone. */
static void advance(struct bufferevent *socket, void *context)
{
	struct connection *connection = context;
	enum session_need need = session_run(&connection->session);
	bool reading = bufferevent_get_enabled(socket) & EV_READ;

	if (connection->input_ended) {
		if (!evbuffer_get_length(connection->session.out))
			connection_close(connection);
		return;
	}
	if (need == SESSION_NEEDS_CLOSE)
		linger(connection);
	if (need == SESSION_NEEDS_FLUSH)
		bufferevent_disable(socket, EV_READ);
	else if (!reading)
		bufferevent_enable(socket, EV_READ);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
	struct connection *connection = context;

	/* A client that has only finished writing still gets its replies. */
	if ((events & BEV_EVENT_READING) && (events & (BEV_EVENT_EOF | BEV_EVENT_TIMEOUT))) {
		connection->input_ended = true;
		advance(socket, connection);
	} else {
		connection_close(connection);
	}
}

static void turn_away(struct service *service, int fd)
{
	static const char message[] = "SERVER_ERROR too many open connections\r\n";

	service->counters.rejected_connections++;
	send(fd, message, strlen(message), 0);
	close(fd);
}

void connection_open(struct service *service, int fd)
{
	struct connection *connection = NULL;
	struct bufferevent *socket = NULL;
	const int on = 1;

	if (service->connections < service->max_connections)
		connection = calloc(1, sizeof(*connection));
	if (connection)
		socket = bufferevent_socket_new(service->base, fd, BEV_OPT_CLOSE_ON_FREE);
	if (!socket) {
		free(connection);
		turn_away(service, fd);
		return;
	}
	/* A unix socket refuses this, and has no need of it. */
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof(on));

	connection->socket = socket;
	connection->session = (struct session){
		.service = service,
		.in = bufferevent_get_input(socket),
		.out = bufferevent_get_output(socket),
	};
	LIST_INSERT_HEAD(&service->clients, connection, link);
	service->connections++;
	service->counters.total_connections++;

	bufferevent_set_max_single_write(socket, WRITE_MAX);
	bufferevent_setcb(socket, advance, advance, on_event, connection);
	if (bufferevent_enable(socket, EV_READ))
		connection_close(connection);
}

void connection_close_all(struct service *service)
{
	struct connection *connection, *next;

	for (connection = LIST_FIRST(&service->clients); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		connection_close(connection);
	}
}
