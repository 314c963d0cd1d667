// SPDX-License-Identifier: MIT
/*
 * The dump reader against files that are cut, damaged or made up.
 *
 *   KLFU_SEED     seeds the generated files; 1 by default
 *   KLFU_EFFORT   how many there are, as a percentage of the usual 5,000
 */
#include <stdlib.h>

#include "../fuzz/dump_image.h"
#include "expect.h"

#define FIXTURE "tests/host/data/version-1.dump"
#define FIXTURE_ENTRIES 5
#define USUAL_ROUNDS 5000

static struct image fixture;

static void first_version_is_read_and_written(void)
{
	struct klfu_dump_report found;
	struct image sealed = fixture;

	EXPECT(!klfu_check_dump(file_of(&fixture), &found), "refused");
	EXPECT(found.entries == FIXTURE_ENTRIES && found.offset == fixture.len, "miscounted");
	EXPECT(survives_rewriting(&fixture), "written differently");
	seal(&sealed);
	EXPECT(!memcmp(sealed.bytes, fixture.bytes, fixture.len), "this test's checksum differs");
}

static void every_cut_is_called_a_cut(void)
{
	struct image image = fixture;

	for (image.len = 0; image.len < fixture.len; image.len++)
		EXPECT(check(&image) == -ENODATA, "at %zu bytes", image.len);
	image.len++;
	EXPECT(check(&image) == -EBADMSG, "with a byte after the end");
}

static void every_flipped_bit_is_called_damage(void)
{
	for (size_t bit = 0; bit < 8 * fixture.len; bit++) {
		struct image image = fixture;

		image.bytes[bit / 8] ^= 1 << bit % 8;
		EXPECT(check(&image) == (bit < 64 ? -ENOEXEC : -EBADMSG), "bit %zu", bit);
	}
}

static int check_with_byte(size_t at, uint8_t byte)
{
	struct image image = fixture;

	image.bytes[at] = byte;
	seal(&image);
	return check(&image);
}

static void fields_are_checked_behind_a_good_checksum(void)
{
	EXPECT(check_with_byte(8, 2) == -EPROTONOSUPPORT, "version 2");
	EXPECT(check_with_byte(FIRST_HEAD + 1, 0x10) == -EBADMSG, "a key over the limit");
	EXPECT(check_with_byte(FIRST_HEAD + 7, 1) == -EBADMSG, "a value over the limit");
	EXPECT(check_with_byte(FIRST_HEAD + 23, 0x80) == -EBADMSG, "a negative lifetime");
	EXPECT(check_with_byte(FIRST_HEAD + 23, 0x41) == -EBADMSG, "a lifetime over the limit");
	EXPECT(check_with_byte(fixture.len - CRC_LEN - 8, 4) == -EBADMSG, "a wrong count");
	EXPECT(check_with_byte(FIRST_HEAD + 12, 9) == 0, "another tag");
}

static void mutate(struct image *image)
{
	static const uint8_t edges[] = { 0, 1, 0x10, 0x40, 0x7f, 0x80, 0xff };
	size_t at = random() % image->len, from = random() % image->len;
	size_t len = random() % (image->len - (at > from ? at : from));

	switch (random() % 6) {
	case 0:
		memmove(image->bytes + at, image->bytes + from, len);
		break;
	case 1:
		memmove(image->bytes + at, image->bytes + at + len, image->len - at - len);
		image->len -= len;
		break;
	case 2:
		memset(image->bytes + at, edges[random() % sizeof(edges)], len % 9);
		break;
	default:
		image->bytes[at] = random();
	}
}

static void generated_files_are_refused_or_read_exactly(void)
{
	long rounds = USUAL_ROUNDS * setting("KLFU_EFFORT", 100) / 100, accepted = 0;

	srandom(setting("KLFU_SEED", 1));
	for (long round = 0; round < rounds; round++) {
		struct image image = fixture;
		int ret;

		do {
			mutate(&image);
		} while (random() % 2);
		if (random() % 4)
			seal(&image);
		ret = check(&image);
		accepted += !ret;
		EXPECT(is_sound_verdict(&image, ret), "round %ld gave %d", round, ret);
	}
	EXPECT(accepted && accepted < rounds, "%ld of %ld were accepted", accepted, rounds);
	printf("# count %ld generated dumps\n", rounds);
}

static void age_is_the_longer_by_either_clock(void)
{
	struct dump_time then = { .wall_ns = 1000, .boot_ns = 50, .boot_id = { 1 } };
	struct dump_time now = { .wall_ns = 10, .boot_ns = 80, .boot_id = { 1 } };

	EXPECT(klfu__dump_age_ns(&then, &now) == 30, "the wall clock stepped back");
	now.wall_ns = 1040;
	EXPECT(klfu__dump_age_ns(&then, &now) == 40, "the wall clock stepped on");
}

/* In seconds, after a reboot that took @down, by a clock that is now @behind. */
static int64_t age_after_reboot(int64_t down, int64_t behind)
{
	struct dump_time then = { .wall_ns = 1000000 * KLFU_SEC, .boot_id = { 1 } };
	struct dump_time now = { .wall_ns = then.wall_ns + (down - behind) * KLFU_SEC };

	return klfu__dump_age_ns(&then, &now) / KLFU_SEC;
}

static void slow_clock_never_shortens_the_age(void)
{
	for (int down = 0; down < 600; down++) {
		EXPECT(age_after_reboot(down, 0) == down + 90, "%d s by a sound clock", down);
		EXPECT(age_after_reboot(down, 60) >= down, "%d s, and a minute behind", down);
		EXPECT(age_after_reboot(down, 3600) >= down, "%d s, and an hour behind", down);
	}
}

int main(void)
{
	FILE *file = fopen(FIXTURE, "r");

	if (!file) {
		perror(FIXTURE);
		return 1;
	}
	fixture.len = fread(fixture.bytes, 1, sizeof(fixture.bytes), file);
	fclose(file);

	RUN(first_version_is_read_and_written);
	RUN(every_cut_is_called_a_cut);
	RUN(every_flipped_bit_is_called_damage);
	RUN(fields_are_checked_behind_a_good_checksum);
	RUN(generated_files_are_refused_or_read_exactly);
	RUN(age_is_the_longer_by_either_clock);
	RUN(slow_clock_never_shortens_the_age);
	return 0;
}
