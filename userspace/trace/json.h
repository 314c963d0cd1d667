/* SPDX-License-Identifier: MIT */
/* A line that holds a JSON object, as a row. Values are only compared, so escapes stay. */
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

#endif /* KLFU_TRACE_JSON_H */
