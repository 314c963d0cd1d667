// SPDX-License-Identifier: MIT
/*
 * The trace reader on generated files, under the sanitizers. A file saved in any of
 * the usual ways must give its requests; a damaged one must end, or fail with a
 * message. KLFU_EFFORT is a percentage of the usual rounds, and KLFU_SEED a seed.
 *
 * With -DLIBFUZZER it is a coverage-guided target, which `make fuzz` runs. Given a
 * directory, the plain build writes the files that it generates there, as a first corpus.
 */
#include <archive.h>
#include <archive_entry.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../userspace/trace/mix.h"
#include "../../userspace/trace/trace.h"
#include "../host/expect.h"

#define ROUNDS 400
#define MAX_REQUESTS 200
#define MAX_FILE (128 << 10)

#define PICK(choices) ((choices)[random_below(sizeof(choices) / sizeof((choices)[0]))])

/* What write_text() and write_records() make, in their order; then the others. */
static const char *const formats[] = { "keys",	"sized",  "csv",  "ops", "twitter",	  "weblog",
				       "jsonl", "tsv",	  "lirs", "arc", "oracleGeneral", "u32",
				       "u64",	"logfmt", NULL,	  NULL };

/* Each byte chooses an option, so that a fuzzer can vary them too. */
struct choices {
	uint8_t format;
	uint8_t columns[5];
	uint8_t flags;
	uint8_t skip;
};

static void take_note(const char *message)
{
	if (!*message)
		abort();
}

static struct trace_options options_of(const struct choices *choices)
{
	static const char *const columns[32] = { NULL, "key", "1", "2", "3", "300", "none", "" };

	return (struct trace_options){
		.format = formats[(choices->format + 15) % 16],
		.key_column = columns[choices->columns[0] % 32],
		.size_column = columns[choices->columns[1] % 32],
		.op_column = columns[choices->columns[2] % 32],
		.time_column = columns[choices->columns[3] % 32],
		.ttl_column = columns[choices->columns[4] % 32],
		.need_sizes = choices->flags & 1,
		.want_sizes = choices->flags & 2,
		.fill = choices->flags & 4,
		.skip_given = choices->skip >= 252,
		.skip = choices->skip >= 252 ? choices->skip % 4 : 0,
		.note = take_note,
	};
}

/* The trace must be closed before the next is opened. */
static struct trace *open_bytes(const void *bytes, size_t len, const struct trace_options *options)
{
	static char path[32];
	static int fd;

	if (!fd)
		fd = memfd_create("trace", 0);
	if (ftruncate(fd, 0) || pwrite(fd, bytes, len, 0) != (ssize_t)len)
		abort();
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return trace_open(path, options);
}

/* Whatever the bytes, each request is as trace.h promises, and a failure has a message. */
static bool keeps_promises(const void *bytes, size_t len, const struct choices *choices)
{
	struct trace_options options = options_of(choices);
	struct trace *trace = open_bytes(bytes, len, &options);
	struct trace_request request;
	unsigned int count = 0;
	int64_t time_ns = 0;
	bool kept = true;
	int ret;

	while ((ret = trace_next(trace, &request)) > 0 && count++ < 100 * MAX_REQUESTS) {
		kept &= request.key_len && request.size && request.op <= TRACE_DELETE;
		kept &= request.digest == mix_bytes(request.key, request.key_len);
		kept &= request.time_ns >= time_ns && request.ttl_ns >= 0 &&
			request.ttl_ns <= INT64_MAX - request.time_ns;
		time_ns = request.time_ns;
	}
	kept &= (ret < 0) == !!trace_error(trace);
	trace_close(trace);
	return kept;
}

#ifdef LIBFUZZER

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	const size_t head = sizeof(struct choices);

	if (len >= head && !keeps_promises(data + head, len - head, (const void *)data))
		abort();
	return 0;
}

#else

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

/* The formats whose lines have a form of their own, and so need no name. */
static void write_records(struct sample *sample)
{
	FILE *file = fmemopen(sample->bytes, MAX_FILE / 4, "w");
	const char *end = random_below(2) ? "\n" : "\r\n";
	unsigned int kind = random_below(4);

	sample->format = random_below(2) ? formats[3 + kind] : NULL;
	sample->has_sizes = true;
	for (unsigned int i = 0; i < sample->count; i++) {
		unsigned int key = sample->requests[i].key, size = sample->requests[i].size;
		const char *op = i % 3 ? "get" : "set";

		if (kind == 0)
			fprintf(file, "%u.5 %s %u %u 60", i, op, key, size);
		else if (kind == 1)
			fprintf(file, "%u,%u,1,%u,7,%s,60", i, key, size - 1, op);
		else if (kind == 2)
			fprintf(file, "::1 - - [1/May/2024:10:00:00] \"GET %u HTTP/2\" 200 %u", key,
				size);
		else
			fprintf(file, "{\"op\":\"%s\",\"in\":[{}],\"key\":%u,\"size\":%u}", op, key,
				size);
		fputs(end, file);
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
	(random_below(2) ? write_text : write_records)(sample);
	encode(sample);
}

static void damage(struct sample *sample)
{
	static const char awkward[] = "\0\r\n\t \",;|*#-E+9{}[]:.\\\xff\xfe\xc2\xa0";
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
static bool reads_back(const struct sample *sample)
{
	struct trace_options options = { .format = sample->format,
					 .need_sizes = sample->has_sizes };
	struct trace *trace = open_bytes(sample->bytes, sample->len, &options);
	struct trace_request request;
	unsigned int count = 0;
	bool same = true;
	char key[16];
	int ret;

	for (; (ret = trace_next(trace, &request)) > 0 && count < sample->count; count++) {
		size_t len = snprintf(key, sizeof(key), "%u", sample->requests[count].key);

		same &= request.key_len == len && !memcmp(request.key, key, len);
		same &= !sample->has_sizes || request.size == sample->requests[count].size;
	}
	trace_close(trace);
	return same && !ret && count == sample->count;
}

static bool survives_damage(struct sample *sample)
{
	struct choices choices = { .flags = sample->has_sizes };
	bool kept = true;

	for (int i = 0; i < 4; i++) {
		uint64_t bits = mix64(random_state++);

		damage(sample);
		kept &= keeps_promises(sample->bytes, sample->len, &choices);
		memcpy(&choices, &bits, sizeof(choices));
	}
	return kept;
}

/* Its start is enough, and a fuzzer is faster on short files. */
static void save(const struct sample *sample, const char *directory, unsigned long round)
{
	struct choices choices = { .flags = sample->has_sizes };
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/generated-%lu", directory, round);
	file = fopen(path, "w");
	if (!file)
		abort();
	fwrite(&choices, sizeof(choices), 1, file);
	fwrite(sample->bytes, 1, sample->len < 300 ? sample->len : 300, file);
	fclose(file);
}

int main(int argc, char **argv)
{
	unsigned long round, rounds = ROUNDS * setting("KLFU_EFFORT", 100) / 100;
	bool misread = false, silent = false;
	static struct sample sample;

	random_state = mix64(setting("KLFU_SEED", 1));
	for (round = 0; round < rounds && !misread && !silent; round++) {
		generate(&sample);
		if (!random_below(4))
			compress(&sample);
		if (argc > 1)
			save(&sample, argv[1], round);
		misread = !reads_back(&sample);
		silent = !survives_damage(&sample);
	}
	printf("# count %lu generated traces\n", round * 5);
	EXPECT(!misread, "in round %lu", round);
	conclude("files as people save them give their requests");
	EXPECT(!silent, "in round %lu", round);
	conclude("damaged files end, or fail with a message");
	return misread || silent;
}

#endif /* LIBFUZZER */
