// SPDX-License-Identifier: MIT
/* How old a dump is, by clocks that may be wrong. */
#include <fcntl.h>
#include <unistd.h>

#include "dump_format.h"

/* Too great an age costs a miss, and too small a one brings back what has expired. */
#define CLOCK_DOUBT_NS (90 * KLFU_SEC)
#define WRONG_CLOCK_DOUBT_NS (86400 * KLFU_SEC)
/* Two sound clocks may differ by this much. */
#define SKEW_NS KLFU_SEC

static void read_boot_id(uint8_t id[DUMP_BOOT_ID_LEN])
{
	static const char digits[] = "0123456789abcdef";
	int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
	char text[64];
	ssize_t len;

	memset(id, 0, DUMP_BOOT_ID_LEN);
	if (fd < 0)
		return;
	len = read(fd, text, sizeof(text));
	close(fd);
	for (ssize_t i = 0, nibble = 0; i < len && nibble < 2 * DUMP_BOOT_ID_LEN; i++) {
		const char *digit = text[i] ? strchr(digits, text[i]) : NULL;

		if (!digit)
			continue;
		id[nibble / 2] = id[nibble / 2] << 4 | (digit - digits);
		nibble++;
	}
}

void klfu__dump_time_now(struct dump_time *time)
{
	read_boot_id(time->boot_id);
	time->wall_ns = klfu__clock_ns(CLOCK_REALTIME);
	time->boot_ns = klfu__clock_ns(CLOCK_BOOTTIME);
}

static bool same_boot(const struct dump_time *then, const struct dump_time *now)
{
	static const uint8_t unknown[DUMP_BOOT_ID_LEN];

	return !memcmp(then->boot_id, now->boot_id, DUMP_BOOT_ID_LEN) &&
	       memcmp(now->boot_id, unknown, DUMP_BOOT_ID_LEN);
}

static int64_t at_most_max(int64_t ns)
{
	return ns < KLFU_DURATION_MAX ? ns : KLFU_DURATION_MAX;
}

int64_t klfu__dump_age_ns(const struct dump_time *then, const struct dump_time *now)
{
	int64_t wall_ns = now->wall_ns - then->wall_ns;
	int64_t boot_ns = now->boot_ns - then->boot_ns;

	if (same_boot(then, now) && boot_ns >= 0)
		return at_most_max(boot_ns > wall_ns ? boot_ns : wall_ns);
	/* The dump is from the future. That proves a clock wrong, and not by how much. */
	if (wall_ns < -SKEW_NS)
		return WRONG_CLOCK_DOUBT_NS;
	return at_most_max(at_most_max(wall_ns) + CLOCK_DOUBT_NS);
}
