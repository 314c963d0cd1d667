// SPDX-License-Identifier: MIT
/*
 * memcached and Redis on unix sockets. The client is cheaper than any library: its
 * messages are laid out beforehand, and a call is one write and, mostly, one read.
 */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "peers.h"

#define START_SECONDS 60
#define START_POLL_US 20000

/* @item is repeated for each key. In it '@' is the key, '#' the value and '%' its length. */
struct form {
	const char *head;
	const char *item;
	const char *tail;
};

enum call {
	GET,
	SET,
	GET_BATCH,
	SET_BATCH,
	NR_CALLS
};

struct dialect {
	const char *command; /* for the shell, with the socket's path in $0 */
	const char *tuning; /* its options, in $1 */
	struct form requests[NR_CALLS];
	struct form replies[NR_CALLS];
};

_Static_assert(BATCH == 32 && sizeof(struct record_key) == 16, "as in Redis's forms");

/* One worker, and no threads that tidy up in the background. */
static const struct dialect memcached = {
	.command = "exec memcached -u root -m 512 -s $0 $1",
	.tuning = "-t 1 -R 1000 -o hashpower=17,no_lru_maintainer,no_lru_crawler",
	.requests = {
		[GET] = { "get", " @", "\r\n" },
		[SET] = { "", "set @ 0 0 %\r\n#\r\n", "" },
		[GET_BATCH] = { "get", " @", "\r\n" },
		[SET_BATCH] = { "", "set @ 0 0 %\r\n#\r\n", "" },
	},
	.replies = {
		[GET] = { "", "VALUE @ 0 %\r\n#\r\n", "END\r\n" },
		[SET] = { "", "STORED\r\n", "" },
		[GET_BATCH] = { "", "VALUE @ 0 %\r\n#\r\n", "END\r\n" },
		[SET_BATCH] = { "", "STORED\r\n", "" },
	},
};

/* No persistence, no eviction and no timing of commands. */
static const struct dialect redis = {
	.command = "exec redis-server --port 0 --unixsocket $0 --save '' $1 >/dev/null",
	.tuning = "--hz 1 --latency-tracking no --slowlog-log-slower-than -1",
	.requests = {
		[GET] = { "*2\r\n$3\r\nGET\r\n", "$16\r\n@\r\n", "" },
		[SET] = { "", "*3\r\n$3\r\nSET\r\n$16\r\n@\r\n$%\r\n#\r\n", "" },
		[GET_BATCH] = { "*33\r\n$4\r\nMGET\r\n", "$16\r\n@\r\n", "" },
		[SET_BATCH] = { "*65\r\n$4\r\nMSET\r\n", "$16\r\n@\r\n$%\r\n#\r\n", "" },
	},
	.replies = {
		[GET] = { "", "$%\r\n#\r\n", "" },
		[SET] = { "", "+OK\r\n", "" },
		[GET_BATCH] = { "*32\r\n", "$%\r\n#\r\n", "" },
		[SET_BATCH] = { "+OK\r\n", "", "" },
	},
};

/* The offsets are 0 where the form has no key, or no value. */
struct message {
	char *bytes;
	size_t len;
	size_t key_at[BATCH];
	size_t value_at[BATCH];
};

struct daemon {
	pid_t pid;
	int fd;
	struct sockaddr_un address;
	struct message requests[NR_CALLS];
	struct message replies[NR_CALLS];
	char *received; /* as long as the longest reply */
};

static unsigned int keys_in(enum call call)
{
	return call == GET || call == SET ? 1 : BATCH;
}

static void lay_out(struct message *message, const struct form *form, unsigned int count,
		    int value_len)
{
	FILE *out = open_memstream(&message->bytes, &message->len);

	if (!out)
		fail_errno("open_memstream");
	fputs(form->head, out);
	for (unsigned int i = 0; i < count; i++) {
		for (const char *c = form->item; *c; c++) {
			if (*c == '@') {
				message->key_at[i] = ftell(out);
				fprintf(out, "%*s", (int)sizeof(struct record_key), "");
			} else if (*c == '#') {
				message->value_at[i] = ftell(out);
				fprintf(out, "%*s", value_len, "");
			} else if (*c == '%') {
				fprintf(out, "%d", value_len);
			} else {
				fputc(*c, out);
			}
		}
	}
	fputs(form->tail, out);
	if (fclose(out))
		fail_errno("open_memstream");
}

static void connect_when_ready(struct store *store, struct daemon *daemon)
{
	int64_t deadline = cli_now_ns() + START_SECONDS * KLFU_SEC;

	daemon->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (daemon->fd < 0)
		fail_errno("socket");
	while (connect(daemon->fd, (struct sockaddr *)&daemon->address, sizeof(daemon->address))) {
		if (waitpid(daemon->pid, NULL, WNOHANG) || cli_now_ns() > deadline)
			exit(cli_error("%s did not start", store->backend->name));
		usleep(START_POLL_US);
	}
}

static void start(struct store *store, const struct dialect *dialect)
{
	struct daemon *daemon = cli_realloc(NULL, sizeof(*daemon));
	static unsigned int started;

	*daemon = (struct daemon){ .address.sun_family = AF_UNIX };
	snprintf(daemon->address.sun_path, sizeof(daemon->address.sun_path), "/tmp/peer.%d.%u",
		 getpid(), started++);
	daemon->pid = fork();
	if (daemon->pid < 0)
		fail_errno("fork");
	if (!daemon->pid) {
		execl("/bin/sh", "sh", "-c", dialect->command, daemon->address.sun_path,
		      dialect->tuning, NULL);
		_exit(EXIT_ERROR);
	}
	connect_when_ready(store, daemon);

	for (enum call call = 0; call < NR_CALLS; call++) {
		lay_out(&daemon->requests[call], &dialect->requests[call], keys_in(call),
			store->value_len);
		lay_out(&daemon->replies[call], &dialect->replies[call], keys_in(call),
			store->value_len);
	}
	daemon->received = cli_realloc(NULL, daemon->replies[GET_BATCH].len);
	store->handle = daemon;
}

static void start_memcached(struct store *store)
{
	start(store, &memcached);
}

static void start_redis(struct store *store)
{
	start(store, &redis);
}

static void stop(struct store *store)
{
	struct daemon *daemon = store->handle;

	close(daemon->fd);
	kill(daemon->pid, SIGKILL);
	waitpid(daemon->pid, NULL, 0);
	unlink(daemon->address.sun_path);
	for (enum call call = 0; call < NR_CALLS; call++) {
		free(daemon->requests[call].bytes);
		free(daemon->replies[call].bytes);
	}
	free(daemon->received);
	free(daemon);
}

static int exchange(struct store *store, enum call call, const struct record_key *keys,
		    const char *values)
{
	struct daemon *daemon = store->handle;
	const struct message *request = &daemon->requests[call], *reply = &daemon->replies[call];
	size_t len = store->value_len;
	ssize_t done;

	for (unsigned int i = 0; i < keys_in(call); i++) {
		memcpy(request->bytes + request->key_at[i], &keys[i], sizeof(*keys));
		if (values)
			memcpy(request->bytes + request->value_at[i], values + i * len, len);
	}
	done = write(daemon->fd, request->bytes, request->len);
	if (done != (ssize_t)request->len)
		return done < 0 ? -errno : -EIO;
	for (size_t at = 0; at < reply->len; at += done) {
		done = read(daemon->fd, daemon->received + at, reply->len - at);
		if (done <= 0)
			return done ? -errno : -ECONNRESET;
		/* A miss or an error is shorter than the reply awaited, and starts otherwise. */
		if (daemon->received[0] != reply->bytes[0] ||
		    (at + done > 1 && daemon->received[1] != reply->bytes[1]))
			return -EPROTO;
	}
	return values && memcmp(daemon->received, reply->bytes, reply->len) ? -EPROTO : 0;
}

static int fetch(struct store *store, enum call call, const struct record_key *keys, char *values)
{
	struct daemon *daemon = store->handle;
	int ret = exchange(store, call, keys, NULL);
	size_t len = store->value_len;

	for (unsigned int i = 0; i < keys_in(call); i++)
		memcpy(values + i * len, daemon->received + daemon->replies[call].value_at[i], len);
	return ret;
}

static int get(struct store *store, const struct record_key *key, void *value, size_t *len)
{
	*len = store->value_len;
	return fetch(store, GET, key, value);
}

static int set(struct store *store, const struct record_key *key, const void *value)
{
	return exchange(store, SET, key, value);
}

static int get_batch(struct store *store, const struct record_key *keys, void *values)
{
	return fetch(store, GET_BATCH, keys, values);
}

static int set_batch(struct store *store, const struct record_key *keys, const void *values)
{
	return exchange(store, SET_BATCH, keys, values);
}

#define DAEMON_BACKEND(name_, start_)                                                         \
	{                                                                                     \
		.name = (name_), .remote = true, .open = (start_), .close = stop, .get = get, \
		.set = set, .get_batch = get_batch, .set_batch = set_batch                    \
	}

const struct backend memcached_backend = DAEMON_BACKEND("memcached", start_memcached);
const struct backend redis_backend = DAEMON_BACKEND("Redis", start_redis);
