// SPDX-License-Identifier: MIT
/* Encoding, decoding and checking of dump files. */
#include <endian.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "dump_format.h"

#define MAGIC "\x89KLFU\r\n\x1a"
#define MAGIC_LEN 8
#define FORMAT_VERSION 2
#define FIRST_VERSION_WITH_LABELS 2
#define LABELS_UNIT 8
#define FLAG_NO_MAP 1
#define BUFFER_LEN (64 << 10)
#define WINDOW_LEN (2 << 20)
#define CRC32_POLYNOMIAL 0xedb88320U

/* As on disk: little-endian and without padding. A checksum follows each. */
struct disk_preamble {
	char magic[MAGIC_LEN];
	uint32_t version;
};

struct disk_header {
	uint64_t wall_ns;
	uint64_t boot_ns;
	uint8_t boot_id[DUMP_BOOT_ID_LEN];
	uint64_t capacity;
	uint64_t max_bytes;
	uint64_t expected_entries;
	uint64_t ttl_ns;
	uint64_t idle_ns;
	uint32_t flags;
	uint32_t policy;
	uint32_t unit;
	uint32_t uid;
	uint32_t gid;
	uint32_t mode;
	uint32_t tuning;
	uint32_t reserved;
};

/* With a @key_len of 0 it ends the file, and @ttl_ns is the number of entries. */
struct disk_entry {
	uint16_t key_len;
	uint8_t popularity;
	uint8_t labels_units;
	uint32_t value_len;
	uint32_t cost;
	uint32_t tag;
	uint64_t ttl_ns;
};

_Static_assert(sizeof(struct disk_preamble) == 12, "the format is fixed");
_Static_assert(sizeof(struct disk_header) == 104, "the format is fixed");
_Static_assert(sizeof(struct disk_entry) == 24, "the format is fixed");

struct dump_file {
	int fd;
	int copy_fd;
	bool consume;
	uint64_t offset;
	uint64_t window; /* @offset when the file's pages were last let go */
	off_t writing_back; /* the file's position then */
	uint64_t entries;
	uint32_t version; /* of a file that is being read */
	uint32_t crc;
	char *body; /* the labels, key and value last read */
	size_t body_len;
	size_t next; /* the first byte of @buffer that a reader has not taken */
	size_t used;
	uint32_t crc_table[8][256];
	char buffer[BUFFER_LEN];
};

/* Row n is the effect of a byte that has n more after it, so that a step can take eight. */
static void build_crc_table(uint32_t table[8][256])
{
	for (uint32_t byte = 0; byte < 256; byte++) {
		uint32_t crc = byte;

		for (int row = 0; row < 8; row++) {
			for (int bit = 0; bit < 8; bit++)
				crc = crc >> 1 ^ (crc & 1 ? CRC32_POLYNOMIAL : 0);
			table[row][byte] = crc;
		}
	}
}

static void add_to_crc(struct dump_file *file, const uint8_t *bytes, size_t len)
{
	uint32_t crc = ~file->crc;

	for (; len >= 8; bytes += 8, len -= 8) {
		uint64_t word;

		memcpy(&word, bytes, 8);
		word = le64toh(word) ^ crc;
		crc = 0;
#pragma GCC unroll 8
		for (int i = 0; i < 8; i++)
			crc ^= file->crc_table[7 - i][(uint8_t)(word >> 8 * i)];
	}
	for (; len; bytes++, len--)
		crc = crc >> 8 ^ file->crc_table[0][(uint8_t)(crc ^ *bytes)];
	file->crc = ~crc;
}

struct dump_file *klfu__dump_open(int fd, int copy_fd)
{
	struct dump_file *file = calloc(1, sizeof(*file));

	if (!file)
		return NULL;
	file->fd = fd;
	file->copy_fd = copy_fd;
	build_crc_table(file->crc_table);
	return file;
}

void klfu__dump_consume(struct dump_file *file)
{
	file->consume = true;
}

void klfu__dump_close(struct dump_file *file)
{
	if (file)
		free(file->body);
	free(file);
}

uint64_t klfu__dump_offset(const struct dump_file *file)
{
	return file->offset;
}

uint64_t klfu__dump_entries(const struct dump_file *file)
{
	return file->entries;
}

/*
 * Reclaim takes from caches and from the page cache alike, so the pages of a large
 * file would push out the very cache that it holds. They are let go a window at a time.
 * Returns the file's position at the end of a window, or else a negative number.
 */
static off_t end_of_window(struct dump_file *file)
{
	if (file->offset - file->window < WINDOW_LEN)
		return -1;
	file->window = file->offset;
	return lseek(file->fd, 0, SEEK_CUR);
}

static void drop_pages_read(struct dump_file *file)
{
	off_t end = end_of_window(file);

	if (end <= 0)
		return;
	if (file->consume)
		fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, end);
	else
		posix_fadvise(file->fd, 0, end, POSIX_FADV_DONTNEED);
}

/* Advice drops clean pages and starts to write the dirty ones, so the disk stays busy. */
static int drop_pages_written(struct dump_file *file)
{
	off_t end = end_of_window(file);

	if (end <= 0)
		return 0;
	/* An error of the disk is told once, and fsync() would no longer see it. */
	if (file->writing_back &&
	    sync_file_range(file->fd, 0, file->writing_back,
			    SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
				    SYNC_FILE_RANGE_WAIT_AFTER) &&
	    (errno == EIO || errno == ENOSPC || errno == EDQUOT))
		return -errno;
	posix_fadvise(file->fd, 0, end, POSIX_FADV_DONTNEED);
	file->writing_back = end;
	return 0;
}

static int write_all(int fd, const char *bytes, size_t len)
{
	while (len) {
		ssize_t written = TEMP_FAILURE_RETRY(write(fd, bytes, len));

		if (written < 0)
			return -errno;
		bytes += written;
		len -= written;
	}
	return 0;
}

static int flush(struct dump_file *file)
{
	int ret = write_all(file->fd, file->buffer, file->used);

	file->used = 0;
	return ret ? ret : drop_pages_written(file);
}

static int put_raw(struct dump_file *file, const void *bytes, size_t len)
{
	int ret = len > BUFFER_LEN - file->used ? flush(file) : 0;

	if (ret || !len)
		return ret;
	file->offset += len;
	if (len > BUFFER_LEN)
		return write_all(file->fd, bytes, len);
	memcpy(file->buffer + file->used, bytes, len);
	file->used += len;
	return 0;
}

static int put(struct dump_file *file, const void *bytes, size_t len)
{
	add_to_crc(file, bytes, len);
	return put_raw(file, bytes, len);
}

/* Checksums are left out of the sum: taking one in would reset it to a constant. */
static int put_checked(struct dump_file *file, const void *bytes, size_t len)
{
	int ret = put(file, bytes, len);
	uint32_t crc = htole32(file->crc);

	return ret ? ret : put_raw(file, &crc, sizeof(crc));
}

int klfu__dump_write_header(struct dump_file *file, const struct dump_header *header)
{
	const struct klfu_config *config = &header->config;
	struct disk_preamble preamble = { .version = htole32(FORMAT_VERSION) };
	struct disk_header disk = {
		.wall_ns = htole64(header->time.wall_ns),
		.boot_ns = htole64(header->time.boot_ns),
		.capacity = htole64(config->capacity),
		.max_bytes = htole64(config->max_bytes),
		.expected_entries = htole64(config->expected_entries),
		.ttl_ns = htole64(config->ttl_ns),
		.idle_ns = htole64(config->idle_ns),
		.flags = htole32(config->flags & KLFU_CONFIG_NO_MAP ? FLAG_NO_MAP : 0),
		.policy = htole32(config->policy),
		.unit = htole32(config->unit),
		.uid = htole32(config->uid),
		.gid = htole32(config->gid),
		.mode = htole32(config->mode),
		.tuning = htole32(config->tuning),
	};
	int ret;

	memcpy(preamble.magic, MAGIC, sizeof(preamble.magic));
	memcpy(disk.boot_id, header->time.boot_id, DUMP_BOOT_ID_LEN);
	ret = put_checked(file, &preamble, sizeof(preamble));
	return ret ? ret : put_checked(file, &disk, sizeof(disk));
}

/* The length of a list without its closing zero, or 0 if none that is sound ends within @room. */
static size_t labels_len(const uint8_t *list, size_t room)
{
	size_t len = 0;

	for (int count = 0; len < room && list[len]; len += 1 + list[len])
		if (++count > KLFU_MAX_LABELS || list[len] > KLFU_LABEL_MAX)
			return 0;
	return len < room ? len : 0;
}

static const uint8_t zeroes[LABELS_UNIT];

/* How many of those follow a list. */
static size_t padding_of(size_t len)
{
	return len ? LABELS_UNIT - len % LABELS_UNIT : 0;
}

int klfu__dump_write_entry(struct dump_file *file, const struct dump_entry *entry)
{
	size_t len = entry->labels ? labels_len(entry->labels, KLFU_LABEL_LIST_MAX) : 0;
	struct disk_entry disk = {
		.key_len = htole16(entry->key_len),
		.popularity = entry->popularity,
		.labels_units = (len + padding_of(len)) / LABELS_UNIT,
		.value_len = htole32(entry->value_len),
		.cost = htole32(entry->cost),
		.tag = htole32(entry->tag),
		.ttl_ns = htole64(entry->ttl_ns),
	};
	int ret = put_checked(file, &disk, sizeof(disk));

	file->entries++;
	if (!ret && len)
		ret = put(file, entry->labels, len) ?: put(file, zeroes, padding_of(len));
	if (!ret)
		ret = put(file, entry->key, entry->key_len);
	return ret ? ret : put_checked(file, entry->value, entry->value_len);
}

int klfu__dump_write_end(struct dump_file *file)
{
	struct disk_entry end = { .ttl_ns = htole64(file->entries) };
	int ret = put_checked(file, &end, sizeof(end));

	return ret ? ret : flush(file);
}

static int refill(struct dump_file *file)
{
	ssize_t len = TEMP_FAILURE_RETRY(read(file->fd, file->buffer, BUFFER_LEN));

	if (len <= 0)
		return len ? -errno : -ENODATA;
	file->next = 0;
	file->used = len;
	drop_pages_read(file);
	return file->copy_fd < 0 ? 0 : write_all(file->copy_fd, file->buffer, len);
}

static int get_raw(struct dump_file *file, void *bytes, size_t len)
{
	for (size_t done = 0, part; done < len; done += part) {
		int ret = file->next == file->used ? refill(file) : 0;

		if (ret)
			return ret;
		part = file->used - file->next;
		if (part > len - done)
			part = len - done;
		memcpy((char *)bytes + done, file->buffer + file->next, part);
		file->next += part;
		file->offset += part;
	}
	return 0;
}

static int get_checked(struct dump_file *file, void *bytes, size_t len)
{
	uint32_t crc = 0;
	int ret = get_raw(file, bytes, len);

	if (!ret)
		ret = get_raw(file, &crc, sizeof(crc));
	if (ret)
		return ret;
	add_to_crc(file, bytes, len);
	return le32toh(crc) == file->crc ? 0 : -EBADMSG;
}

static int read_preamble(struct dump_file *file)
{
	struct disk_preamble preamble = { 0 };
	int ret = get_checked(file, &preamble, sizeof(preamble));

	if (memcmp(preamble.magic, MAGIC, file->offset < MAGIC_LEN ? file->offset : MAGIC_LEN))
		return -ENOEXEC;
	if (ret)
		return ret;
	file->version = le32toh(preamble.version);
	return file->version && file->version <= FORMAT_VERSION ? 0 : -EPROTONOSUPPORT;
}

static bool is_duration(int64_t ns)
{
	return ns >= 0 && ns <= KLFU_DURATION_MAX;
}

int klfu__dump_read_header(struct dump_file *file, struct dump_header *header)
{
	struct klfu_config *config = &header->config;
	struct disk_header disk = { 0 };
	int ret = read_preamble(file);

	if (!ret)
		ret = get_checked(file, &disk, sizeof(disk));
	if (ret)
		return ret;
	header->time.wall_ns = le64toh(disk.wall_ns);
	header->time.boot_ns = le64toh(disk.boot_ns);
	memcpy(header->time.boot_id, disk.boot_id, DUMP_BOOT_ID_LEN);
	*config = (struct klfu_config){
		.size = sizeof(*config),
		.flags = le32toh(disk.flags) & FLAG_NO_MAP ? KLFU_CONFIG_NO_MAP : 0,
		.policy = le32toh(disk.policy),
		.unit = le32toh(disk.unit),
		.capacity = le64toh(disk.capacity),
		.max_bytes = le64toh(disk.max_bytes),
		.expected_entries = le64toh(disk.expected_entries),
		.ttl_ns = le64toh(disk.ttl_ns),
		.idle_ns = le64toh(disk.idle_ns),
		.uid = le32toh(disk.uid),
		.gid = le32toh(disk.gid),
		.mode = le32toh(disk.mode),
		.tuning = le32toh(disk.tuning),
	};
	if (le32toh(disk.flags) & ~FLAG_NO_MAP || disk.reserved || header->time.wall_ns < 0 ||
	    header->time.boot_ns < 0 || !config->capacity || config->mode > 0777 ||
	    !is_duration(config->ttl_ns) || !is_duration(config->idle_ns))
		return -EBADMSG;
	return 0;
}

static int read_end(struct dump_file *file, const struct disk_entry *disk)
{
	struct disk_entry end = { .ttl_ns = htole64(file->entries) };
	char extra;
	int ret;

	if (memcmp(disk, &end, sizeof(end)))
		return -EBADMSG;
	ret = get_raw(file, &extra, 1);
	if (ret == -ENODATA)
		return 0;
	return ret ? ret : -EBADMSG;
}

static bool is_padded_list(const uint8_t *list, size_t room)
{
	size_t len = labels_len(list, room);

	return len + padding_of(len) == room && !memcmp(list + len, zeroes, padding_of(len));
}

int klfu__dump_read_entry(struct dump_file *file, struct dump_entry *entry)
{
	struct disk_entry disk = { 0 };
	int ret = get_checked(file, &disk, sizeof(disk));
	size_t len, labels_room = (size_t)disk.labels_units * LABELS_UNIT;

	if (ret)
		return ret;
	if (!disk.key_len)
		return read_end(file, &disk);
	*entry = (struct dump_entry){
		.key_len = le16toh(disk.key_len),
		.value_len = le32toh(disk.value_len),
		.ttl_ns = le64toh(disk.ttl_ns),
		.cost = le32toh(disk.cost),
		.tag = le32toh(disk.tag),
		.popularity = disk.popularity,
	};
	if ((labels_room && file->version < FIRST_VERSION_WITH_LABELS) ||
	    entry->key_len > KLFU_KEY_MAX || entry->value_len > KLFU_VALUE_MAX ||
	    !is_duration(entry->ttl_ns))
		return -EBADMSG;

	len = labels_room + entry->key_len + entry->value_len;
	if (len > file->body_len) {
		free(file->body);
		file->body = malloc(len);
		file->body_len = file->body ? len : 0;
		if (!file->body)
			return -ENOMEM;
	}
	ret = get_checked(file, file->body, len);
	if (ret)
		return ret;
	if (labels_room) {
		entry->labels = (const uint8_t *)file->body;
		if (!is_padded_list(entry->labels, labels_room))
			return -EBADMSG;
	}
	entry->key = file->body + labels_room;
	entry->value = file->body + labels_room + entry->key_len;
	file->entries++;
	return 1;
}
