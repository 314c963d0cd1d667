// SPDX-License-Identifier: MIT
/* libCacheSim's oracleGeneral format: little-endian records with no header. */
#include <endian.h>
#include <inttypes.h>
#include <string.h>

#include "internal.h"

struct record {
	uint32_t time;
	uint64_t key;
	uint32_t size;
	uint64_t next_access; /* the number of a request; -1 or INT64_MAX for none */
} __attribute__((packed));

/* The format has no signature, but text and other records fail this. */
static bool is_plausible(const struct record *record)
{
	int64_t next_access = le64toh(record->next_access);

	return next_access == INT64_MAX || (next_access >= -2 && next_access < 1LL << 48);
}

int oracle_next(struct trace *trace, struct trace_request *request)
{
	struct buffer *bytes = &trace->source.bytes;
	struct record record;

	while (bytes->end - bytes->start < sizeof(record)) {
		int ret = source_fill(trace);

		if (!ret && bytes->start < bytes->end)
			return trace_fail(trace, "record %" PRIu64 " is cut short",
					  trace->requests + 1);
		if (ret <= 0)
			return ret;
	}
	memcpy(&record, bytes->data + bytes->start, sizeof(record));
	bytes->start += sizeof(record);
	if (!is_plausible(&record))
		return trace_fail(trace, "record %" PRIu64 " is not in the oracleGeneral format",
				  trace->requests + 1);

	trace_number_key(trace, le64toh(record.key), request);
	request->size = le32toh(record.size);
	return 1;
}
