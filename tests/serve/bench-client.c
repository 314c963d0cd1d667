// SPDX-License-Identifier: MIT
/*
 * usage: bench-client PATH|PORT speed NAME ROUNDS
 *        bench-client PATH|PORT replay NAME <KEYS
 *        bench-client PATH|PORT stats
 *
 * The client of both servers in bench-guest.sh. To time them it does less than any
 * library, whose work would hide their difference: its messages are laid out beforehand.
 */
#include <err.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "../../userspace/bench/workload.h"
#include "../../userspace/cli/cli.h"

#define BATCH 32
#define KEYS 30000
#define CALLS 2000
#define TRACE_VALUE_LEN 1000
#define START_POLLS 6000

struct message {
	char *bytes;
	size_t len;
};

static int server;
static char received[1 << 16];

static bool try_connect(const char *where)
{
	struct sockaddr_un path = { .sun_family = AF_UNIX };
	struct sockaddr_in port = { .sin_family = AF_INET,
				    .sin_port = htons(atoi(where)),
				    .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	bool local = where[0] == '/';

	snprintf(path.sun_path, sizeof(path.sun_path), "%s", where);
	server = socket(local ? AF_UNIX : AF_INET, SOCK_STREAM, 0);
	if (local ? !connect(server, (struct sockaddr *)&path, sizeof(path)) :
		    !connect(server, (struct sockaddr *)&port, sizeof(port)))
		return true;
	close(server);
	return false;
}

/* Returns the length of the reply, which is read until it ends with @last. */
static size_t exchange(struct message request, const char *last)
{
	size_t len = 0, last_len = strlen(last);

	if (write(server, request.bytes, request.len) != (ssize_t)request.len)
		err(1, "write");
	while (len < last_len || memcmp(received + len - last_len, last, last_len)) {
		ssize_t got = read(server, received + len, sizeof(received) - 1 - len);

		if (got <= 0)
			errx(1, "no reply to %.30s", request.bytes);
		len += got;
	}
	received[len] = '\0';
	return len;
}

/* A get of @count keys, or with none a set of the first. */
static struct message lay_out(const struct record_key *keys, int count)
{
	struct message message;
	FILE *out = open_memstream(&message.bytes, &message.len);

	if (!count)
		fprintf(out, "set %.*s 0 0 %d\r\n%*s", (int)sizeof(*keys), (const char *)keys,
			RECORD_VALUE_LEN, RECORD_VALUE_LEN, "");
	for (int i = 0; i < count; i++)
		fprintf(out, "%s %.*s", i ? "" : "get", (int)sizeof(*keys), (const char *)&keys[i]);
	fputs("\r\n", out);
	fclose(out);
	return message;
}

/* Each round asks for other keys. The first is a warm-up. */
static void time_calls(const char *name, const char *call, int count, int rounds)
{
	const size_t hit_len =
		strlen("VALUE  0 64\r\n\r\n") + sizeof(struct record_key) + RECORD_VALUE_LEN;
	const char *last = count ? "END\r\n" : "STORED\r\n";
	const struct requests requests = workload_requests(&usual_workload);
	struct message messages[CALLS];
	size_t next = 0;

	printf("%s.%s", name, call);
	for (int round = 0; round <= rounds; round++) {
		int64_t start;

		for (int i = 0; i < CALLS; i++, next += BATCH)
			messages[i] = lay_out(&requests.keys[next % requests.count], count);
		start = cli_now_ns();
		for (int i = 0; i < CALLS; i++)
			if (exchange(messages[i], last) != count * hit_len + strlen(last))
				errx(1, "%s: %.80s", call, received);
		if (round)
			printf("\t%.0f", (double)(cli_now_ns() - start) / CALLS);
		for (int i = 0; i < CALLS; i++)
			free(messages[i].bytes);
	}
	putchar('\n');
}

static void speed(const char *name, int rounds)
{
	workloads_init(KEYS);
	for (uint32_t i = 0; i < KEYS; i++) {
		struct record_key key = record_key(i);
		struct message set = lay_out(&key, 0);

		exchange(set, "\r\n");
		free(set.bytes);
	}
	time_calls(name, "batch", BATCH, rounds);
	time_calls(name, "get", 1, rounds);
	time_calls(name, "set", 0, rounds);
}

/* Get a batch of keys, then store those that missed. A key asked for twice misses twice. */
static void replay(const char *name)
{
	char keys[BATCH][64], found[80];
	long requests = 0, hits = 0;
	int count;

	do {
		struct message request;
		FILE *out = open_memstream(&request.bytes, &request.len);

		fputs("get", out);
		for (count = 0; count < BATCH && scanf("%63s", keys[count]) == 1; count++)
			fprintf(out, " %s", keys[count]);
		fputs("\r\n", out);
		fclose(out);
		if (count)
			exchange(request, "END\r\n");
		free(request.bytes);

		out = open_memstream(&request.bytes, &request.len);
		for (const char *next = received, (*key)[64] = keys; key < keys + count; key++) {
			int len = snprintf(found, sizeof(found), "VALUE %s ", *key);

			if (!strncmp(next, found, len)) {
				next = strchr(next, '\n') + 1 + TRACE_VALUE_LEN + 2;
				hits++;
			} else {
				fprintf(out, "set %s 0 0 %d noreply\r\n%*s\r\n", *key,
					TRACE_VALUE_LEN, TRACE_VALUE_LEN, "");
			}
		}
		fputs("mn\r\n", out);
		fclose(out);
		exchange(request, "MN\r\n");
		free(request.bytes);
		requests += count;
	} while (count == BATCH);
	printf("%s\t%.2f\n", name, 100.0 * hits / requests);
}

int main(int argc, char **argv)
{
	char stats[] = "stats\r\nstats slabs\r\nmn\r\n";

	if (argc < 3)
		errx(2, "see the top of bench-client.c");
	for (int polls = 0; !try_connect(argv[1]); polls++) {
		if (polls == START_POLLS)
			errx(1, "no server at %s", argv[1]);
		usleep(10000);
	}
	if (argc == 5 && !strcmp(argv[2], "speed")) {
		speed(argv[3], atoi(argv[4]));
	} else if (argc == 4 && !strcmp(argv[2], "replay")) {
		replay(argv[3]);
	} else {
		exchange((struct message){ stats, strlen(stats) }, "MN\r\n");
		fputs(received, stdout);
	}
	return 0;
}
