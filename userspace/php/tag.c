// SPDX-License-Identifier: MIT
#include "tag.h"

#include <sys/param.h>

struct entry_times tag_times(uint32_t tag, int64_t left_ns)
{
	const int64_t seconds = tag & TAG_SECONDS;
	int64_t deadline, age = 0;
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	deadline = now.tv_sec + (now.tv_nsec + left_ns) / KLFU_SEC;
	if (tag_type(tag) == VALUE_FOREIGN) {
		if (!left_ns)
			return (struct entry_times){ 0 };
	} else if (tag & TAG_LIFETIME) {
		/* Unless another front end has since given the entry more time, or no limit. */
		if (left_ns && left_ns / KLFU_SEC <= seconds)
			return (struct entry_times){ MIN(deadline - seconds, now.tv_sec), seconds };
	} else {
		age = (now.tv_sec - seconds) & TAG_SECONDS;
		/* The last eighth of the range means that the clock was set back. */
		if (age >= TAG_SECONDS / 8 * 7)
			age = 0;
	}
	return (struct entry_times){
		.written = now.tv_sec - age,
		.ttl = left_ns ? deadline - now.tv_sec + age : 0,
	};
}
