// SPDX-License-Identifier: MIT
/* Built against an installed libklfu, with pkg-config's flags alone. */

#include <klfu.h>
#include <stdio.h>

int main(void)
{
	struct klfu_config config = { .size = sizeof(config), .capacity = 1 << 20 };
	struct klfu *cache;
	char value[16];
	size_t len;

	if (klfu_create("hello", &config, &cache) || klfu_set(cache, "key", 3, "value", 5, NULL) ||
	    klfu_get(cache, "key", 3, value, sizeof(value), &len))
		return 1;
	printf("%.*s\n", (int)len, value);
	klfu_close(cache);
	return 0;
}
