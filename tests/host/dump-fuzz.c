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

#define USUAL_ROUNDS 5000

/* A dump that each version wrote. The tests take them in turn. */
static const struct {
	const char *path;
	uint64_t entries;
} stored[LATEST_VERSION] = {
	{ "tests/host/data/version-1.dump", 5 },
	{ "tests/host/data/version-2.dump", 3 },
};

static struct image fixture;
static uint64_t fixture_entries;

static void stored_dump_is_read_and_written(void)
{
	struct klfu_dump_report found;
	struct image sealed = fixture;

	EXPECT(!klfu_check_dump(file_of(&fixture), &found), "refused");
	EXPECT(found.entries == fixture_entries && found.offset == fixture.len, "miscounted");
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
	EXPECT(check_with_byte(VERSION_AT, LATEST_VERSION + 1) == -EPROTONOSUPPORT, "a later one");
	EXPECT(check_with_byte(VERSION_AT, 0) == -EPROTONOSUPPORT, "version 0");
	EXPECT(check_with_byte(FIRST_HEAD + 1, 0x10) == -EBADMSG, "a key over the limit");
	EXPECT(check_with_byte(FIRST_HEAD + 7, 1) == -EBADMSG, "a value over the limit");
	EXPECT(check_with_byte(FIRST_HEAD + 23, 0x80) == -EBADMSG, "a negative lifetime");
	EXPECT(check_with_byte(FIRST_HEAD + 23, 0x41) == -EBADMSG, "a lifetime over the limit");
	EXPECT(check_with_byte(fixture.len - CRC_LEN - 8, 4) == -EBADMSG, "a wrong count");
	EXPECT(check_with_byte(FIRST_HEAD + 12, 9) == 0, "another tag");
}

/* The verdict on a file of one entry, whose labels are @room bytes that start with @list. */
static int check_with_labels(int version, const char *list, size_t len, size_t room)
{
	struct image image = {};
	uint8_t *head = image.bytes + FIRST_HEAD, *body = head + HEAD_LEN + CRC_LEN;
	uint8_t *end = body + room + 1 + CRC_LEN;

	memcpy(image.bytes, fixture.bytes, FIRST_HEAD);
	image.bytes[VERSION_AT] = version;
	head[0] = 1;
	head[3] = room / LABELS_UNIT;
	memcpy(body, list, len);
	end[16] = 1;
	image.len = end + HEAD_LEN + CRC_LEN - image.bytes;
	seal(&image);
	return check(&image);
}

static void labels_are_checked_behind_a_good_checksum(void)
{
	EXPECT(check_with_labels(2, "\1a\1b\1c\1d", 8, 16) == 0, "four");
	EXPECT(check_with_labels(2, "\200", 1, 136) == 0, "the longest");
	EXPECT(check_with_labels(1, "\1a", 2, 8) == -EBADMSG, "in version 1");
	EXPECT(check_with_labels(2, "\1a\1b\1c\1d\1e", 10, 16) == -EBADMSG, "five");
	EXPECT(check_with_labels(2, "\201", 1, 136) == -EBADMSG, "one that is too long");
	EXPECT(check_with_labels(2, "\7", 1, 8) == -EBADMSG, "no closing zero");
	EXPECT(check_with_labels(2, "", 0, 8) == -EBADMSG, "an empty list");
	EXPECT(check_with_labels(2, "\1a", 2, 16) == -EBADMSG, "too much padding");
	EXPECT(check_with_labels(2, "\1a\0x", 4, 8) == -EBADMSG, "padding that is not zero");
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
	for (int i = 0; i < LATEST_VERSION; i++) {
		FILE *file = fopen(stored[i].path, "r");

		if (!file) {
			perror(stored[i].path);
			return 1;
		}
		fixture.len = fread(fixture.bytes, 1, sizeof(fixture.bytes), file);
		fixture_entries = stored[i].entries;
		fclose(file);

		printf("# %s\n", stored[i].path);
		RUN(stored_dump_is_read_and_written);
		RUN(every_cut_is_called_a_cut);
		RUN(every_flipped_bit_is_called_damage);
		RUN(fields_are_checked_behind_a_good_checksum);
		RUN(generated_files_are_refused_or_read_exactly);
	}
	RUN(labels_are_checked_behind_a_good_checksum);
	RUN(age_is_the_longer_by_either_clock);
	RUN(slow_clock_never_shortens_the_age);
	return 0;
}
