// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dump_image.h"

int file_of(const struct image *image)
{
	static int scratch = -1;

	if (scratch < 0)
		scratch = memfd_create("dump", 0);
	if (ftruncate(scratch, 0) ||
	    pwrite(scratch, image->bytes, image->len, 0) != (ssize_t)image->len)
		abort();
	lseek(scratch, 0, SEEK_SET);
	return scratch;
}

int check(const struct image *image)
{
	return klfu_check_dump(file_of(image), NULL);
}

static uint32_t little_endian(const uint8_t *bytes, int len)
{
	uint32_t number = 0;

	while (len--)
		number = number << 8 | bytes[len];
	return number;
}

/* Rewrite the checksum after a part, bit by bit and so by other means than the library's. */
static bool seal_part(struct image *image, size_t *at, uint64_t len, uint32_t *crc)
{
	if (*at + len + CRC_LEN > image->len)
		return false;
	for (; len; len--) {
		*crc ^= image->bytes[(*at)++];
		for (int bit = 0; bit < 8; bit++)
			*crc = *crc & 1 ? *crc >> 1 ^ 0xedb88320 : *crc >> 1;
	}
	for (int i = 0; i < CRC_LEN; i++)
		image->bytes[(*at)++] = ~*crc >> 8 * i;
	return true;
}

void seal(struct image *image)
{
	uint32_t crc = ~0U;
	size_t at = 0;

	if (!seal_part(image, &at, PREAMBLE_LEN, &crc) || !seal_part(image, &at, HEADER_LEN, &crc))
		return;
	while (seal_part(image, &at, HEAD_LEN, &crc)) {
		const uint8_t *head = image->bytes + at - CRC_LEN - HEAD_LEN;
		uint64_t len = (uint64_t)little_endian(head, 2) + little_endian(head + 4, 4);

		if (!seal_part(image, &at, len + (uint64_t)head[3] * LABELS_UNIT, &crc))
			return;
	}
}

bool survives_rewriting(const struct image *image)
{
	int fd = memfd_create("copy", 0);
	struct dump_file *from = klfu__dump_open(file_of(image), -1);
	struct dump_file *to = klfu__dump_open(fd, -1);
	struct dump_header header;
	struct dump_entry entry;
	struct image copy, latest = *image;
	int ret = klfu__dump_read_header(from, &header) ?: klfu__dump_write_header(to, &header);

	while (!ret && klfu__dump_read_entry(from, &entry) > 0)
		ret = klfu__dump_write_entry(to, &entry);
	ret = ret ?: klfu__dump_write_end(to);
	copy.len = pread(fd, copy.bytes, sizeof(copy.bytes), 0);
	klfu__dump_close(from);
	klfu__dump_close(to);
	close(fd);
	latest.bytes[VERSION_AT] = LATEST_VERSION;
	seal(&latest);
	return !ret && copy.len == latest.len && !memcmp(copy.bytes, latest.bytes, copy.len);
}

bool is_sound_verdict(const struct image *image, int verdict)
{
	if (!verdict)
		return survives_rewriting(image);
	return verdict == -ENOEXEC || verdict == -EPROTONOSUPPORT || verdict == -ENODATA ||
	       verdict == -EBADMSG;
}
