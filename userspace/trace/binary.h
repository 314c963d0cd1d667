/* SPDX-License-Identifier: MIT */
/* Little-endian records with no header: libCacheSim's oracleGeneral, or bare keys. */
#ifndef KLFU_TRACE_BINARY_H
#define KLFU_TRACE_BINARY_H

#include "digits.h"
#include "format.h"
#include "source.h"

struct binary {
	struct source *source;
	enum format format;
	uint64_t records;
	struct digits digits;
};

int binary_open(struct binary *binary, struct source *source, enum format format,
		const struct trace_options *options);
int binary_next(struct binary *binary, struct trace_request *request);

#endif /* KLFU_TRACE_BINARY_H */
