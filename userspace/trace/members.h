/* SPDX-License-Identifier: MIT */
/* Rows from lines whose fields carry their own names: JSON objects, and NAME=VALUE pairs. */
#ifndef KLFU_TRACE_MEMBERS_H
#define KLFU_TRACE_MEMBERS_H

#include "fields.h"
#include "source.h"

struct members {
	struct row names;
	bool learning; /* a new name joins @names, while there is room for it */
	size_t names_len;
	char names_text[MAX_FIELDS * 64];
	char values_text[SOURCE_BUFFER_SIZE]; /* holds those of the latest line */
};

/*
 * Each gives @row a field for each name, which is empty if the line has no such member, and
 * returns NULL or what is wrong with @line. A member of a nested object goes by its own name,
 * and gives way to one that is less deep. Arrays are passed over.
 */
const char *split_json(struct span line, struct members *members, struct row *row);
const char *split_logfmt(struct span line, struct members *members, struct row *row);

#endif /* KLFU_TRACE_MEMBERS_H */
