/* SPDX-License-Identifier: MIT */
/* What a column can be for, and what headers call each. */
#ifndef KLFU_TRACE_NAMES_H
#define KLFU_TRACE_NAMES_H

#include "fields.h"

enum role {
	ROLE_KEY,
	ROLE_SIZE,
	ROLE_OP,
	ROLE_TIME,
	ROLE_TTL,
	ROLE_COUNT, /* of the requests that a line stands for, in Meta's traces */
	NR_ROLES
};

/* Each returns a column of @header, or -1. */
int column_called(const struct row *header, const char *name);
/* The one with the likeliest name for @role. */
int column_for(const struct row *header, enum role role);

#endif /* KLFU_TRACE_NAMES_H */
