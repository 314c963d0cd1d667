/* SPDX-License-Identifier: MIT */
/* What a client asks for and what comes of it, whichever protocol it speaks. */
#ifndef SERVE_REQUEST_H
#define SERVE_REQUEST_H

#include <stdbool.h>

#include "word.h"

#define REQUEST_KEY_MAX 250

/* Clients choose commands by the first number: that of the memcached whose answers these are. */
#define SERVER_VERSION "1.6.18-klfu-" KLFU_VERSION

enum verb {
	VERB_NONE, /* the reply is known already */
	VERB_GET,
	VERB_SET,
	VERB_ADD,
	VERB_REPLACE,
	VERB_APPEND,
	VERB_PREPEND,
	VERB_DELETE,
	VERB_INCR,
	VERB_DECR,
	VERB_TOUCH,
	VERB_FLUSH,
	VERB_STATS, /* the key is the topic */
};

/* What to do. */
#define OPT_COMPARE (1 << 0) /* only if the entry has @cas */
#define OPT_RETIME (1 << 1) /* a get, a count or an invalidation also sets @exptime */
#define OPT_CREATE (1 << 2) /* on a miss, lease the key or start the counter */
#define OPT_RECACHE (1 << 3) /* lease an entry that ends before @recache_exptime */
#define OPT_RETIME_FIRST (1 << 4) /* and judge that by its new lifetime */
#define OPT_RECACHE_STALE (1 << 5) /* lease an entry that is stale */
#define OPT_INVALIDATE (1 << 6) /* leave the entry stale, not deleted or refused */
#define OPT_NO_USE (1 << 7) /* a get that leaves the entry as if it had not been read */
#define OPT_COUNTED (1 << 8) /* a get that the cache has counted already */
#define OPT_NOTE_USE (1 << 9) /* see uses.h */
/* What to reply. */
#define OPT_VALUE (1 << 10)
#define OPT_CAS (1 << 11)
#define OPT_KEY (1 << 12)
#define OPT_BASE64 (1 << 13) /* the key came encoded */
#define OPT_QUIET (1 << 14)
#define OPT_CLOSE (1 << 15) /* the connection's last reply */

struct request;
struct result;
struct stream;

typedef void reply_fn(struct stream *stream, const struct request *request,
		      const struct result *result);

/* The words point into the connection's input. */
struct request {
	reply_fn *reply;
	enum verb verb;
	unsigned int options;
	int refusal; /* why the value could not be taken in, or 0 */
	uint32_t flags;
	struct word key;
	struct word value;
	uint64_t cas;
	uint64_t step;
	uint64_t initial;
	int64_t exptime;
	int64_t create_exptime;
	int64_t recache_exptime;
	union { /* for @reply alone */
		const char *line;
		struct word meta_flags;
		struct {
			uint32_t opaque;
			uint16_t status;
			uint8_t opcode;
		};
	};
};

static inline bool request_stores(const struct request *request)
{
	return request->verb >= VERB_SET && request->verb <= VERB_PREPEND;
}

enum claim {
	CLAIM_NONE,
	CLAIM_WON, /* this client is to load the value */
	CLAIM_LOST, /* another is loading it */
};

struct statistic {
	const char *name;
	char value[32];
};

/* It lasts until the thread's next request. */
struct result {
	int error; /* 0, or one of libklfu's */
	uint32_t flags;
	uint32_t cost;
	enum claim claim;
	bool stale;
	bool created;
	bool fetched; /* before this request */
	uint32_t idle_seconds; /* likewise */
	struct word value;
	uint64_t cas;
	uint64_t sum;
	int64_t ttl_ns; /* 0 for no deadline */
	int64_t old_ttl_ns; /* before OPT_RETIME */
	const struct statistic *statistics; /* ended by one with no name; NULL after a reset */
};

#endif
