// SPDX-License-Identifier: MIT
#include "connection.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "session.h"

#define LINGER_SECONDS 10
#define WRITES_PER_TURN 8 /* then the thread's other clients have theirs */

struct connection {
	LIST_ENTRY(connection) link;
	struct clients *clients;
	struct event *readable, *writable;
	struct event *awaited; /* one of the two */
	int fd;
	bool lingering;
	struct session session;
};

void clients_count(struct clients *clients, int change)
{
	clients->count += change;
	clients->desk->service->connections += change;
}

static void connection_close(struct connection *connection)
{
	if (connection->readable)
		event_free(connection->readable);
	if (connection->writable)
		event_free(connection->writable);
	session_release(&connection->session);
	clients_count(connection->clients, -1);
	close(connection->fd);
	LIST_REMOVE(connection, link);
	free(connection);
}

/* These return false if the connection is to be closed. */

static bool await(struct connection *connection, struct event *event)
{
	if (connection->awaited == event)
		return true;
	if (connection->awaited)
		event_del(connection->awaited);
	connection->awaited = event;
	return !event_add(event, NULL);
}

static bool is_transient(ssize_t done)
{
	return done < 0 && (errno == EAGAIN || errno == EINTR);
}

/* Closing with input unread resets the connection, and the client may lose the last reply. */
static bool linger(struct connection *connection)
{
	const struct timeval patience = { .tv_sec = LINGER_SECONDS };

	connection->lingering = true;
	session_release(&connection->session);
	return !shutdown(connection->fd, SHUT_WR) && await(connection, connection->readable) &&
	       !event_add(connection->readable, &patience);
}

static bool discard_input(struct connection *connection)
{
	char unwanted[BUFFER_MIN];
	ssize_t got = recv(connection->fd, unwanted, sizeof(unwanted), 0);

	return got > 0 || is_transient(got);
}

/* Nothing is read while a reply is unsent, so the end of the input is the end of the work. */
static bool receive(struct connection *connection)
{
	struct buffer *in = &connection->session.stream.in;
	ssize_t got;

	if (!session_make_room(&connection->session))
		return false;
	got = recv(connection->fd, buffer_tail(in), buffer_room(in), 0);
	if (got <= 0)
		return is_transient(got);
	buffer_commit(in, buffer_tail(in) + got);
	counter_add(&connection->clients->desk->counters, COUNT_BYTES_READ, got);
	return true;
}

static bool transmit(struct connection *connection)
{
	struct buffer *out = &connection->session.stream.out;
	ssize_t sent;

	if (!buffer_len(out))
		return true;
	sent = send(connection->fd, buffer_data(out), buffer_len(out), MSG_NOSIGNAL);
	if (sent < 0)
		return is_transient(sent);
	counter_add(&connection->clients->desk->counters, COUNT_BYTES_WRITTEN, sent);
	buffer_consume(out, sent);
	if (!buffer_len(out))
		buffer_release(out);
	return true;
}

static bool converse(struct connection *connection)
{
	struct session *session = &connection->session;

	for (int writes = 0; writes < WRITES_PER_TURN && !buffer_len(&session->stream.out);
	     writes++) {
		enum session_need need = session_run(session);

		if (!transmit(connection))
			return false;
		if (need == SESSION_NEEDS_FLUSH || buffer_len(&session->stream.out))
			continue;
		return need == SESSION_NEEDS_INPUT ? await(connection, connection->readable) :
						     linger(connection);
	}
	return await(connection, connection->writable);
}

static void on_readable(int fd, short events, void *context)
{
	struct connection *connection = context;
	bool goes_on;

	if (connection->lingering)
		goes_on = events & EV_READ && discard_input(connection);
	else
		goes_on = receive(connection) && converse(connection);
	if (!goes_on)
		connection_close(connection);
}

static void on_writable(int fd, short events, void *connection)
{
	if (!transmit(connection) || !converse(connection))
		connection_close(connection);
}

void connection_open(struct clients *clients, int fd)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	const int on = 1;

	if (!connection) {
		clients_count(clients, -1);
		close(fd);
		return;
	}
	/* A unix socket refuses this, and has no need of it. */
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof(on));

	connection->clients = clients;
	connection->fd = fd;
	session_init(&connection->session, clients->desk);
	LIST_INSERT_HEAD(&clients->list, connection, link);
	connection->readable =
		event_new(clients->base, fd, EV_READ | EV_PERSIST, on_readable, connection);
	connection->writable =
		event_new(clients->base, fd, EV_WRITE | EV_PERSIST, on_writable, connection);
	if (!connection->readable || !connection->writable ||
	    !await(connection, connection->readable))
		connection_close(connection);
}

void connection_close_all(struct clients *clients)
{
	struct connection *connection, *next;

	for (connection = LIST_FIRST(&clients->list); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		connection_close(connection);
	}
}
