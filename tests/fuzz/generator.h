/* SPDX-License-Identifier: MIT */
/*
 * Generated requests, valid and malformed, from an ordinary user. Each must end in success or in a
 * documented error, a refused one must change nothing, and a cache that the user may only read must
 * come through untouched.
 */
#ifndef KLFU_TEST_GENERATOR_H
#define KLFU_TEST_GENERATOR_H

#include "../guest/lib/cache.h"

/* The program's source of choices, each below @bound. A run of zeroes gives plain requests. */
uint32_t choose(uint32_t bound);

/* As root, before and after. The result is the cache that the user may only read. */
struct klfu *prepare_witness(void);
void check_witness(struct klfu *witness);

/* Become the user, for good. */
void become_sender(void);
/* A session starts from the same state, whatever the one before it did. */
void begin_session(void);
void end_session(void);
/* Returns 0 or a negative errno. All but one in @others are operations on a key. */
int send_request(unsigned int others);

#endif
