// SPDX-License-Identifier: MIT
/*
 * The trace reader on generated files, under the sanitizers. A file saved in any of
 * the usual ways must give its requests; a damaged one must end, or fail with a
 * message. KLFU_EFFORT is a percentage of the usual rounds, and KLFU_SEED a seed.
 */
#include <archive.h>
#include <archive_entry.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../userspace/trace/mix.h"
#include "../../userspace/trace/trace.h"

#define ROUNDS 400
#define MAX_REQUESTS 200
#define MAX_FILE (64 << 10)

#define PICK(choices) ((choices)[random_below(sizeof(choices) / sizeof((choices)[0]))])

static const char *const formats[] = { "keys", "sized", "csv",		 "tsv",
				       "lirs", "arc",	"oracleGeneral", NULL };

struct sample {
	const char *format;
	bool has_sizes;
	unsigned int count;
	struct {
		unsigned int key;
		unsigned int size;
	} requests[MAX_REQUESTS];
	size_t len;
	char bytes[MAX_FILE];
};

static uint64_t random_state;

static unsigned int random_below(unsigned int bound)
{
	return mix64(random_state++) % bound;
}

static void write_text(struct sample *sample)
{
	static const char *const endings[] = { "\n", "\r\n", "\r" };
	static const char *const delimiters[] = { ",", ";", "\t", ", " };
	const char *end = PICK(endings), *gap = PICK(delimiters),
		   *quote = random_below(3) ? "" : "\"";
	FILE *file = fmemopen(sample->bytes, MAX_FILE / 4, "w");
	unsigned int i, columns = 1 + random_below(3);

	sample->format = formats[columns - 1];
	sample->has_sizes = columns > 1;
	if (columns == 2 && random_below(2))
		gap = " ";
	if (random_below(2))
		fprintf(file, "Requests of last week%s%s", end, end);
	if (columns == 3)
		fprintf(file, "%stime%s%s%sKey%s%ssize%s", quote, quote, gap, quote, quote, gap,
			end);
	else if (random_below(2))
		fprintf(file, "key%s%s%s", columns > 1 ? gap : "", columns > 1 ? "size" : "", end);

	for (i = 0; i < sample->count; i++) {
		if (columns == 3)
			fprintf(file, "%u%s", i, gap);
		fprintf(file, "%s%u%s", quote, sample->requests[i].key, quote);
		if (columns > 1)
			fprintf(file, "%s%u", gap, sample->requests[i].size);
		if (i + 1 < sample->count || random_below(2))
			fprintf(file, "%s%s", end, random_below(20) ? "" : end);
	}
	sample->len = ftell(file);
	fclose(file);
}

static void encode(struct sample *sample)
{
	unsigned int big_endian = random_below(2), marked = random_below(2);
	size_t i = sample->len;

	if (random_below(2)) {
		memmove(sample->bytes + 3 * marked, sample->bytes, sample->len);
		memcpy(sample->bytes, "\xef\xbb\xbf", 3 * marked);
		sample->len += 3 * marked;
		return;
	}
	while (i--) {
		char byte = sample->bytes[i];

		sample->bytes[2 * (i + marked) + big_endian] = byte;
		sample->bytes[2 * (i + marked) + !big_endian] = 0;
	}
	memcpy(sample->bytes, big_endian ? "\xfe\xff" : "\xff\xfe", 2 * marked);
	sample->len = 2 * (sample->len + marked);
}

static void compress(struct sample *sample)
{
	static const int filters[] = { ARCHIVE_FILTER_GZIP, ARCHIVE_FILTER_ZSTD };
	struct archive_entry *entry = archive_entry_new();
	struct archive *archive = archive_write_new();
	static char plain[MAX_FILE];
	size_t len = sample->len;

	memcpy(plain, sample->bytes, len);
	archive_write_add_filter(archive, PICK(filters));
	archive_write_set_format_raw(archive);
	archive_write_set_bytes_in_last_block(archive, 1);
	archive_write_open_memory(archive, sample->bytes, MAX_FILE, &sample->len);
	archive_entry_set_filetype(entry, AE_IFREG);
	archive_write_header(archive, entry);
	archive_write_data(archive, plain, len);
	archive_write_free(archive);
	archive_entry_free(entry);
}

static void generate(struct sample *sample)
{
	unsigned int i;

	sample->count = 10 + random_below(MAX_REQUESTS - 10);
	for (i = 0; i < sample->count; i++) {
		sample->requests[i].key = random_below(1000);
		sample->requests[i].size = 1 + random_below(100000);
	}
	write_text(sample);
	encode(sample);
}

static void damage(struct sample *sample)
{
	static const char awkward[] = "\0\r\n\t \",;|*#-E+9\xff\xfe\xc2\xa0";
	unsigned int changes = 1 + random_below(12);

	while (changes-- && sample->len) {
		size_t at = random_below(random_below(2) || sample->len < 64 ? sample->len : 64);
		size_t run = random_below(8) ? 1 : random_below(600);

		memset(sample->bytes + at, random_below(4) ? PICK(awkward) : (int)random_below(256),
		       run);
		if (!random_below(16))
			sample->len = at;
	}
}

/* Returns whether the reader gave exactly the sample's requests. */
static bool read_back(const struct sample *sample, const struct trace_options *options,
		      bool *silent)
{
	int fd = memfd_create("trace", 0), ret;
	struct trace_request request;
	unsigned int count = 0;
	struct trace *trace;
	char path[32], key[16];
	bool same;

	same = write(fd, sample->bytes, sample->len) == (ssize_t)sample->len;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	trace = trace_open(path, options);
	for (; (ret = trace_next(trace, &request)) > 0 && count < 100 * MAX_REQUESTS; count++) {
		size_t len = snprintf(key, sizeof(key), "%u",
				      sample->requests[count % MAX_REQUESTS].key);

		same &= request.key_len == len && !memcmp(request.key, key, len);
		same &= !options->need_sizes ||
			request.size == sample->requests[count % MAX_REQUESTS].size;
		*silent |= !request.key_len || !request.size;
	}
	*silent |= (ret < 0) != !!trace_error(trace);
	trace_close(trace);
	close(fd);
	return same && !ret && count == sample->count;
}

static unsigned long setting(const char *name, unsigned long fallback)
{
	return getenv(name) ? strtoul(getenv(name), NULL, 0) : fallback;
}

int main(void)
{
	static const char *const columns[] = { NULL, NULL, NULL, "key", "1", "3", "300" };
	unsigned long round, rounds = ROUNDS * setting("KLFU_EFFORT", 100) / 100;
	bool misread = false, silent = false;
	static struct sample sample;

	random_state = mix64(setting("KLFU_SEED", 1));
	for (round = 0; round < rounds && !misread && !silent; round++) {
		struct trace_options options;
		unsigned int i;

		generate(&sample);
		if (!random_below(4))
			compress(&sample);
		options = (struct trace_options){ .format = sample.format,
						  .need_sizes = sample.has_sizes };
		misread = !read_back(&sample, &options, &silent);

		for (i = 0; i < 4 && !misread; i++) {
			damage(&sample);
			read_back(&sample, &options, &silent);
			options = (struct trace_options){ .format = PICK(formats),
							  .key_column = PICK(columns),
							  .size_column = PICK(columns),
							  .need_sizes = random_below(2) };
		}
	}
	printf("# count %lu generated traces\n", round * 5);
	printf("%sok files as people save them give their requests\n", misread ? "not " : "");
	printf("%sok damaged files end, or fail with a message\n", silent ? "not " : "");
	return misread || silent;
}
