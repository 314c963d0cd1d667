/* SPDX-License-Identifier: MIT */
/* A small dump in memory, and what the reader must make of it. */
#ifndef KLFU_TEST_DUMP_IMAGE_H
#define KLFU_TEST_DUMP_IMAGE_H

#include "dump_format.h"

/* From docs/dump-format.md. */
#define PREAMBLE_LEN 12
#define VERSION_AT 8
#define LATEST_VERSION 2
#define HEADER_LEN 104
#define HEAD_LEN 24
#define LABELS_UNIT 8
#define CRC_LEN 4
#define FIRST_HEAD (PREAMBLE_LEN + CRC_LEN + HEADER_LEN + CRC_LEN)

struct image {
	uint8_t bytes[1024];
	size_t len;
};

/* A descriptor at the image's start. The next call reuses it. */
int file_of(const struct image *image);
/* The reader's verdict. */
int check(const struct image *image);
/* Make the checksums right, so that the reader has only the fields to go by. */
void seal(struct image *image);
/* Does the writer turn what the reader found back into the same bytes, but for the version? */
bool survives_rewriting(const struct image *image);
/* Is it a documented refusal, or the acceptance of a file that is read exactly? */
bool is_sound_verdict(const struct image *image, int verdict);

#endif
