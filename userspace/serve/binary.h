/* SPDX-License-Identifier: MIT */
/* The binary protocol. */
#ifndef SERVE_BINARY_H
#define SERVE_BINARY_H

#include "stream.h"

#define BINARY_MAGIC 0x80 /* the first byte of every request */

parse_fn binary_parse;

#endif
