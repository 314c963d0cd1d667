// SPDX-License-Identifier: MIT
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "cli.h"
#include "screen.h"

/* The alternate screen, without a cursor and without wrapping. */
#define TAKE_SCREEN "\033[?1049h\033[?25l\033[?7l"
#define GIVE_SCREEN "\033[?7h\033[?25h\033[?1049l"

#define DEFAULT_ROWS 24
#define DEFAULT_COLUMNS 80

static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH };

static volatile sig_atomic_t fatal_signal, suspend;
static struct termios saved_modes;
static sigset_t saved_mask;
static bool has_keyboard;

static void note_signal(int number)
{
	if (number == SIGTSTP)
		suspend = true;
	else if (number != SIGWINCH)
		fatal_signal = number;
}

static void handle_signals(void (*handler)(int))
{
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (signal(signals[i], handler) == SIG_IGN)
			signal(signals[i], SIG_IGN);
}

void screen_enter(void)
{
	sigset_t mask;

	/* They get through only inside ppoll(), so none is missed just before it. */
	sigemptyset(&mask);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		sigaddset(&mask, signals[i]);
	sigprocmask(SIG_BLOCK, &mask, &saved_mask);
	handle_signals(note_signal);

	has_keyboard = !tcgetattr(STDIN_FILENO, &saved_modes);
	if (has_keyboard) {
		struct termios modes = saved_modes;

		modes.c_lflag &= ~(ICANON | ECHO);
		modes.c_cc[VMIN] = 1;
		modes.c_cc[VTIME] = 0;
		tcsetattr(STDIN_FILENO, TCSANOW, &modes);
	}
	fputs(TAKE_SCREEN, stdout);
}

void screen_leave(void)
{
	fputs(GIVE_SCREEN, stdout);
	fflush(stdout);
	if (has_keyboard)
		tcsetattr(STDIN_FILENO, TCSANOW, &saved_modes);
	handle_signals(SIG_DFL);
	sigprocmask(SIG_SETMASK, &saved_mask, NULL);
	if (fatal_signal)
		raise(fatal_signal);
}

void screen_size(int *rows, int *columns)
{
	struct winsize size = { 0 };

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	*rows = size.ws_row ? size.ws_row : DEFAULT_ROWS;
	*columns = size.ws_col ? size.ws_col : DEFAULT_COLUMNS;
}

enum screen_event screen_wait(int64_t deadline_ns)
{
	struct pollfd keyboard = { .fd = has_keyboard ? STDIN_FILENO : -1, .events = POLLIN };
	int64_t left_ns = deadline_ns - cli_now_ns();
	struct timespec timeout = { 0 };
	char key;
	int ready;

	if (left_ns > 0)
		timeout = (struct timespec){ left_ns / KLFU_SEC, left_ns % KLFU_SEC };
	ready = ppoll(&keyboard, 1, &timeout, &saved_mask);
	if (fatal_signal)
		return SCREEN_QUIT;
	if (ready > 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q'))
		return SCREEN_QUIT;
	if (suspend) {
		suspend = false;
		screen_leave();
		raise(SIGTSTP);
		screen_enter();
	}
	return ready ? SCREEN_REDRAW : SCREEN_TIMEOUT;
}
