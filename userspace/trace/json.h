/* SPDX-License-Identifier: MIT */
/* A line that holds a JSON object, as a row. */
#ifndef KLFU_TRACE_JSON_H
#define KLFU_TRACE_JSON_H

#include "fields.h"

/*
 * Each returns NULL, or what is wrong with @line. A member of a nested object goes by
 * its own name, and gives way to one that is less deep. Arrays are passed over.
 */

/* Add to @names those that it lacks. */
const char *json_add_names(struct span line, struct row *names);
/* Give @row a field for each of @names, which is empty for a missing member or null. */
const char *split_json(struct span line, const struct row *names, struct row *row);

/* A field with its escapes undone, in @room, which is as long as the field. */
struct span json_unescape(struct span field, char *room);

#endif /* KLFU_TRACE_JSON_H */
