/* SPDX-License-Identifier: MIT */
/* Sizes, times and operations as traces write them. Each returns whether @field is one. */
#ifndef KLFU_TRACE_VALUES_H
#define KLFU_TRACE_VALUES_H

#include "span.h"
#include "types.h"

#define NS_PER_MS 1000000
#define NS_PER_SECOND 1000000000
/* Two of these can be added. */
#define MAX_NS (INT64_MAX / 2)

/* Nothing, or a word that programs write for it. */
bool value_is_missing(struct span field);
/* 106, or 106.0 as a table of floating-point numbers has it. */
bool value_to_size(struct span field, uint64_t *size);
/* A decimal number of @unit nanoseconds. The result stops at MAX_NS. */
bool value_to_duration(struct span field, int64_t unit, int64_t *ns);
/* The same, or a date that starts with its year or names its month, and a time of day. */
bool value_to_time(struct span field, int64_t unit, int64_t *ns);
/* The nanoseconds in the unit of a count since 1970, or 0 if @field is none. */
int64_t value_unit_since_1970(struct span field);
bool value_to_op(struct span field, enum trace_op *op);

/* Digits, perhaps with a fraction. */
bool value_is_number(struct span field);
/* A date, a time of day, or a count since 1970. */
bool value_is_timestamp(struct span field);
/* A path, a URL or an address in hexadecimal. */
bool value_is_location(struct span field);
/* Such as "GET /index.html HTTP/1.1". */
bool value_is_request(struct span field);

#endif /* KLFU_TRACE_VALUES_H */
