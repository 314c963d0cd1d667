/* SPDX-License-Identifier: MIT */
/*
 * When this server last used each value, and whether it has been read: mg's flags l and h.
 *
 * A read through the mapping leaves no mark on an entry, so the marks are kept here, in a
 * table that forgets. Keys share its slots, and a value that has lost its slot counts as new.
 * Clients look for values that are hot, and those soon have their slots back.
 */
#ifndef SERVE_USES_H
#define SERVE_USES_H

#include <stdatomic.h>

#include "request.h"

#define USES_SLOTS (1 << 19)

struct uses {
	atomic_bool wanted; /* a client speaks the meta protocol, and so might ask */
	size_t mask; /* the number of slots, less one */
	atomic_uint_least64_t *slots;
};

/* Give @request OPT_NOTE_USE if it is a meta command or follows one, from any client. */
static inline void uses_prepare(struct uses *uses, struct request *request)
{
	if (atomic_load_explicit(&uses->wanted, memory_order_relaxed))
		request->options |= OPT_NOTE_USE;
	else if (request->options & OPT_NOTE_USE)
		uses->wanted = true;
}

/* Put the earlier use of the request's value in @result, and note this one. */
void uses_note(struct uses *uses, const struct request *request, struct result *result);

#endif
