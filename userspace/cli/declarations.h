/* SPDX-License-Identifier: MIT */
/* Files that declare caches: a line is a name and the options of create. */
#ifndef KLFU_CLI_DECLARATIONS_H
#define KLFU_CLI_DECLARATIONS_H

#include "settings.h"

struct declaration {
	struct settings settings;
	char *place; /* its file and line */
	char *words; /* what @settings points into */
};

struct declarations {
	struct declaration *all;
	size_t count;
};

/* Add those in @path, which may be "-". Exits at a bad line, and names it. */
void declarations_read(struct declarations *declarations, const char *path);
void declarations_free(struct declarations *declarations);

#endif /* KLFU_CLI_DECLARATIONS_H */
