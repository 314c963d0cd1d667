/* SPDX-License-Identifier: MIT */
/* The meta commands of the text protocol: mg, ms, md, ma, me and mn. */
#ifndef SERVE_META_H
#define SERVE_META_H

#include "line.h"

static inline bool meta_is_command(struct word name)
{
	return name.len == 2 && name.text[0] == 'm';
}

/* As classic_length_position(). */
static inline int meta_length_position(struct word name)
{
	return name.text[1] == 's' ? 2 : 0;
}

/* Fill in a zeroed @request. A key in base64 is checked, and left for the caller to decode. */
enum sequel meta_parse(struct request *request, struct word name, struct word args);

reply_fn meta_reply;

#endif
