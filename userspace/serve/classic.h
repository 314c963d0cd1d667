/* SPDX-License-Identifier: MIT */
/* The classic commands of the text protocol: get, set and their kin. */
#ifndef SERVE_CLASSIC_H
#define SERVE_CLASSIC_H

#include "line.h"

/* Fill in a zeroed @request. With SEQUEL_KEYS, they are left in @args. */
enum sequel classic_parse(struct request *request, struct word name, struct word *args);

/* Make @request the one that ends the reply to a retrieval with @line. */
void classic_end_list(struct request *request, const char *line);

/* Which argument, from 1, is the length of the command's data; 0 if it has none. */
int classic_length_position(struct word name);

#endif
