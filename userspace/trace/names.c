// SPDX-License-Identifier: MIT
#include "names.h"

#define LIST(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* Likeliest first. */
static const char *const *const names[NR_ROLES] = {
	[ROLE_KEY] = LIST("key", "keys", "cache_key", "obj_id", "object_id", "lbn", "lba", "block",
			  "url", "id", "requestpath", "path", "uri", "request_uri", "request_path"),
	[ROLE_SIZE] = LIST("size", "obj_size", "object_size", "bytes", "cost", "value_size",
			   "size_bytes", "body_bytes_sent", "bytes_sent", "content_length",
			   "length", "downstreamcontentsize"),
	[ROLE_OP] = LIST("op", "operation", "command", "cmd", "action", "verb"),
	[ROLE_TIME] = LIST("time", "timestamp", "ts", "t", "time_s", "time_ms", "timestamp_ms",
			   "time_us", "time_ns", "op_time", "@timestamp", "datetime", "date"),
	[ROLE_TTL] = LIST("ttl", "ttl_s", "ttl_seconds", "ttl_ms", "lifetime", "exptime"),
	[ROLE_COUNT] = LIST("op_count"),
};

int column_called(const struct row *header, const char *name)
{
	for (int column = 0; column < header->width; column++)
		if (span_is(header->fields[column], name))
			return column;
	return -1;
}

int column_for(const struct row *header, enum role role)
{
	for (const char *const *name = names[role]; *name; name++) {
		int column = column_called(header, *name);

		if (column >= 0)
			return column;
	}
	return -1;
}
