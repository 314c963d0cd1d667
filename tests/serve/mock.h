/* SPDX-License-Identifier: MIT */
#ifndef SERVE_MOCK_H
#define SERVE_MOCK_H

/* Start again from an empty cache, with the clocks standing still. */
void mock_rewind(void);

#endif
