// SPDX-License-Identifier: MIT
#include "command.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "../cli/cli.h"

/* Clients choose commands by this number: 1.5.3 has gat, and not yet the meta commands. */
#define SERVER_VERSION "1.5.3-klfu-" KLFU_VERSION

/* Where memcached has words for an error, clients look for them. */
static void reply_error(struct service *service, const struct request *request,
			struct evbuffer *out, int err)
{
	if (err == -EIDRM) {
		service->cache_gone = true;
		event_base_loopexit(service->base, NULL);
	}
	if (err == -EDOM)
		command_reply(request, out,
			      "CLIENT_ERROR cannot increment or decrement non-numeric value");
	else if (err == -EFBIG)
		command_reply(request, out, "SERVER_ERROR object too large for cache");
	else if (err == -ENOMEM || err == -EDQUOT)
		command_reply(request, out, "SERVER_ERROR out of memory storing object");
	else if (!request->noreply)
		evbuffer_add_printf(out, "SERVER_ERROR %s\r\n", klfu_explain(err, KLFU_ABOUT_KEY));
}

static void reply_result(struct service *service, const struct request *request,
			 struct evbuffer *out, int err, const char *done, const char *absent)
{
	if (!err)
		command_reply(request, out, done);
	else if (err == -ENOENT)
		command_reply(request, out, absent);
	else if (err == -EEXIST)
		command_reply(request, out, "NOT_STORED");
	else if (err == -ESTALE)
		command_reply(request, out, "EXISTS");
	else
		reply_error(service, request, out, err);
}

void command_refuse(struct service *service, const struct request *request, int err,
		    struct evbuffer *out)
{
	/* The client meant to replace the old value, so that one is stale now. */
	if (request->verb == VERB_SET)
		store_delete(&service->store, request);
	service->counters.cmd_set++;
	reply_error(service, request, out, err);
}

static void release_value(const void *value, size_t len, void *budget)
{
	budget_free(budget, value, len);
}

static bool send_item(struct service *service, const struct request *request,
		      const struct item *item, struct evbuffer *out)
{
	char *large = NULL;
	int failed;

	if (item->len > BUDGET_SMALL) {
		large = budget_alloc(&service->budget, item->len);
		if (!large) {
			command_reply(request, out,
				      "SERVER_ERROR out of memory writing get response");
			return false;
		}
		memcpy(large, item->value, item->len);
	}

	failed = evbuffer_add(out, "VALUE ", strlen("VALUE "));
	failed |= evbuffer_add(out, request->key, request->key_len);
	failed |= evbuffer_add_printf(out, " %" PRIu32 " %zu", item->flags, item->len) < 0;
	if (request->verb == VERB_GETS || request->verb == VERB_GATS)
		failed |= evbuffer_add_printf(out, " %" PRIu64, item->cas) < 0;
	failed |= evbuffer_add(out, "\r\n", 2);
	if (large)
		failed |= evbuffer_add_reference(out, large, item->len, release_value,
						 &service->budget);
	else
		failed |= evbuffer_add(out, item->value, item->len);
	failed |= evbuffer_add(out, "\r\n", 2);

	/* A reply with a piece missing would read as another value. Stopping loses no entry. */
	if (failed)
		exit(cli_error("out of memory"));
	return true;
}

bool command_fetch(struct service *service, const struct request *request, struct evbuffer *out)
{
	struct item item;
	int err;

	service->counters.cmd_get++;
	if (request->verb == VERB_GAT || request->verb == VERB_GATS) {
		service->counters.cmd_touch++;
		err = store_get_and_touch(&service->store, request, &item);
	} else {
		err = store_get(&service->store, request, &item);
	}
	if (!err)
		return send_item(service, request, &item, out);
	if (err != -ENOENT)
		reply_error(service, request, out, err);
	return err == -ENOENT;
}

static void run_storage(struct service *service, const struct request *request,
			struct evbuffer *out)
{
	bool extends = request->verb == VERB_APPEND || request->verb == VERB_PREPEND;
	int err = (extends ? store_extend : store_put)(&service->store, request);

	service->counters.cmd_set++;
	reply_result(service, request, out, err, "STORED",
		     request->verb == VERB_CAS ? "NOT_FOUND" : "NOT_STORED");
}

static void run_count(struct service *service, const struct request *request, struct evbuffer *out)
{
	char text[sizeof("18446744073709551615")];
	uint64_t sum = 0;
	int err = store_count(&service->store, request, &sum);

	snprintf(text, sizeof(text), "%" PRIu64, sum);
	reply_result(service, request, out, err, text, "NOT_FOUND");
}

/* As in memcached, a flush takes the place of one that is still to come. */
static int flush_all(struct service *service, int64_t exptime)
{
	int64_t delay_ns = lifetime_of(exptime);
	struct timeval delay = { delay_ns / KLFU_SEC, delay_ns % KLFU_SEC / 1000 };

	service->counters.cmd_flush++;
	if (delay_ns > 0)
		return evtimer_add(service->flush_timer, &delay) ? -ENOMEM : 0;
	evtimer_del(service->flush_timer);
	return klfu_clear(service->store.cache, NULL, 0);
}

static void send_stat(struct evbuffer *out, const char *name, uint64_t value)
{
	evbuffer_add_printf(out, "STAT %s %" PRIu64 "\r\n", name, value);
}

static int send_general_stats(struct service *service, struct evbuffer *out)
{
	struct klfu_stats stats;
	struct klfu_info info;
	int err = klfu_get_stats(service->store.cache, &stats, sizeof(stats));

	err = err ?: klfu_get_info(service->store.cache, &info, sizeof(info));
	if (err)
		return err;
	send_stat(out, "pid", getpid());
	send_stat(out, "uptime", service_clock() - service->started);
	send_stat(out, "time", time(NULL));
	evbuffer_add_printf(out, "STAT version %s\r\n", SERVER_VERSION);
	send_stat(out, "pointer_size", 8 * sizeof(void *));
	send_stat(out, "threads", 1);
	send_stat(out, "max_connections", service->max_connections);
	send_stat(out, "curr_connections", service->connections);
	send_stat(out, "total_connections", service->counters.total_connections);
	send_stat(out, "rejected_connections", service->counters.rejected_connections);
	send_stat(out, "cmd_get", service->counters.cmd_get);
	send_stat(out, "cmd_set", service->counters.cmd_set);
	send_stat(out, "cmd_touch", service->counters.cmd_touch);
	send_stat(out, "cmd_flush", service->counters.cmd_flush);
	send_stat(out, "get_hits", stats.hits);
	send_stat(out, "get_misses", stats.misses);
	send_stat(out, "curr_items", stats.entries);
	send_stat(out, "total_items", stats.keys_added + stats.keys_updated);
	send_stat(out, "evictions", stats.keys_evicted);
	send_stat(out, "reclaimed", stats.keys_expired);
	send_stat(out, "bytes", stats.bytes);
	send_stat(out, "limit_maxbytes", info.max_bytes);
	return 0;
}

static bool asks_for(const struct request *request, const char *topic)
{
	return request->key_len == strlen(topic) && !memcmp(request->key, topic, request->key_len);
}

static void run_stats(struct service *service, const struct request *request, struct evbuffer *out)
{
	const char *done = "END";
	int err = 0;

	if (asks_for(request, "")) {
		err = send_general_stats(service, out);
	} else if (asks_for(request, "reset")) {
		memset(&service->counters, 0, sizeof(service->counters));
		err = klfu_reset_stats(service->store.cache);
		done = "RESET";
	} else if (asks_for(request, "settings")) {
		send_stat(out, "maxconns", service->max_connections);
		send_stat(out, "item_size_max", KLFU_VALUE_MAX);
	} else if (!asks_for(request, "items") && !asks_for(request, "slabs")) {
		done = "ERROR";
	}
	reply_result(service, request, out, err, done, "ERROR");
}

void command_run(struct service *service, const struct request *request, struct evbuffer *out)
{
	struct store *store = &service->store;

	switch (request->verb) {
	case VERB_SET:
	case VERB_ADD:
	case VERB_REPLACE:
	case VERB_APPEND:
	case VERB_PREPEND:
	case VERB_CAS:
		run_storage(service, request, out);
		break;
	case VERB_INCR:
	case VERB_DECR:
		run_count(service, request, out);
		break;
	case VERB_DELETE:
		reply_result(service, request, out, store_delete(store, request), "DELETED",
			     "NOT_FOUND");
		break;
	case VERB_TOUCH:
		service->counters.cmd_touch++;
		reply_result(service, request, out, store_touch(store, request), "TOUCHED",
			     "NOT_FOUND");
		break;
	case VERB_FLUSH_ALL:
		reply_result(service, request, out, flush_all(service, request->exptime), "OK",
			     "ERROR");
		break;
	case VERB_STATS:
		run_stats(service, request, out);
		break;
	case VERB_VERSION:
		command_reply(request, out, "VERSION " SERVER_VERSION);
		break;
	case VERB_VERBOSITY:
		command_reply(request, out, "OK");
		break;
	default:
		command_reply(request, out, "ERROR");
	}
}
