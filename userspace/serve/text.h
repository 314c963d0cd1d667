/* SPDX-License-Identifier: MIT */
/* The text protocol: cut it into lines, lists of keys and data blocks. */
#ifndef SERVE_TEXT_H
#define SERVE_TEXT_H

#include "stream.h"

#define TEXT_LINE_MAX 2048 /* with the newline; a list of keys may go on for ever */
#define TEXT_LIST_MAX (4 << 20) /* a longer list is answered in parts */

parse_fn text_parse;

#endif
