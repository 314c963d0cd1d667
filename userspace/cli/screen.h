/* SPDX-License-Identifier: MIT */
/* The whole terminal, for klfu top; it is given back on a signal and on suspension. */
#ifndef KLFU_CLI_SCREEN_H
#define KLFU_CLI_SCREEN_H

#include <stdint.h>

enum screen_event {
	SCREEN_TIMEOUT,
	SCREEN_REDRAW,
	SCREEN_QUIT,
};

#define SCREEN_HOME "\033[H"
#define SCREEN_ERASE_LINE "\033[K"
#define SCREEN_ERASE_BELOW "\033[J"
#define SCREEN_REVERSE "\033[7m"
#define SCREEN_NORMAL "\033[m"

void screen_enter(void);

/* If a signal asked to quit, this does not return: the process dies of it. */
void screen_leave(void);

void screen_size(int *rows, int *columns);

/* Wait until @deadline_ns by cli_now_ns(), or until the user does something. */
enum screen_event screen_wait(int64_t deadline_ns);

#endif /* KLFU_CLI_SCREEN_H */
