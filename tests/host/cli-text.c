// SPDX-License-Identifier: MIT
/* What the tool reads from people and prints for them. */
#include <errno.h>
#include <stdlib.h>

#include "cli.h"
#include "expect.h"
#include "parse.h"
#include "print.h"

#define MINUTE (60 * KLFU_SEC)
#define DAY (1440 * MINUTE)

/* A negative @expected is an error. */
struct example {
	const char *text;
	int64_t expected;
};

static void check(const struct example *example, int ret, int64_t value)
{
	int64_t found = ret ? ret : value;

	EXPECT(found == example->expected, "'%s' gave %lld", example->text, (long long)found);
}

static void counts(void)
{
	static const struct example examples[] = {
		{ "7", 7 },
		{ "10k", 10000 },
		{ "1.5M", 1500000 },
		{ "2g", 2000000000 },
		{ "1.001K", 1001 },
		{ "1.0001k", -EINVAL },
		{ "1.000", -EINVAL },
		{ "10kb", -EINVAL },
		{ "k", -EINVAL },
		{ "10x", -EINVAL },
		{ "99999999999G", -ERANGE },
	};

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		uint64_t count = 0;
		int ret = klfu_parse_count(examples[i].text, &count);

		check(&examples[i], ret, (int64_t)count);
	}
}

static void sizes(void)
{
	static const struct example examples[] = {
		{ "0", 0 },
		{ "4096", 4096 },
		{ "12B", 12 },
		{ "010", 10 },
		{ "64k", 65536 },
		{ "64M", 64 << 20 },
		{ "64MiB", 64 << 20 },
		{ "64mb", 64 << 20 },
		{ "64Mi", 64 << 20 },
		{ "1.5G", 3LL << 29 },
		{ "64 MiB", 64 << 20 },
		{ "64 ", -EINVAL },
		{ "2T", 2LL << 40 },
		{ "16384P", -ERANGE },
		{ "18446744073709551616", -ERANGE },
		{ "", -EINVAL },
		{ "M", -EINVAL },
		{ "-1", -EINVAL },
		{ " 1", -EINVAL },
		{ "1.5", -EINVAL },
		{ "1.M", -EINVAL },
		{ "1,5M", -EINVAL },
		{ "1e3", -EINVAL },
		{ "0x10", -EINVAL },
		{ "64MM", -EINVAL },
		{ "64iB", -EINVAL },
		{ "64MiBs", -EINVAL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		uint64_t bytes = 0;
		int ret = klfu_parse_size(examples[i].text, &bytes);

		check(&examples[i], ret, bytes);
	}
}

static void durations(void)
{
	static const struct example examples[] = {
		{ "0", 0 },
		{ "0s", 0 },
		{ "200ms", 200 * KLFU_MSEC },
		{ "90s", 90 * KLFU_SEC },
		{ "90", 90 * KLFU_SEC },
		{ "59.987", 59987 * KLFU_MSEC },
		{ "5m", 5 * MINUTE },
		{ "5min", 5 * MINUTE },
		{ "1.5h", 90 * MINUTE },
		{ "1h30m", 90 * MINUTE },
		{ "31d", 31 * DAY },
		{ "2w", 14 * DAY },
		{ "7us", 7000 },
		{ "0.0000000000000000000001s", 1 },
		{ "53375d", 53375 * DAY },
		{ "53376d", -ERANGE },
		{ "53375d1d", -ERANGE },
		{ "213504d", -ERANGE },
		{ "18446744073709551617ns", -ERANGE },
		{ "", -EINVAL },
		{ "-1s", -EINVAL },
		{ "s", -EINVAL },
		{ "1h30", -EINVAL },
		{ "1M", -EINVAL },
		{ "1 s", -EINVAL },
		{ "1sec", -EINVAL },
		{ "inf", -EINVAL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		int64_t ns = 0;
		int ret = klfu_parse_duration(examples[i].text, &ns);

		check(&examples[i], ret, ns);
	}
}

static void modes(void)
{
	static const struct example examples[] = {
		{ "600", 0600 },   { "0664", 0664 },	       { "0", 0 },
		{ "", -EINVAL },   { "680", -EINVAL },	       { "1666", -EINVAL },
		{ "rw", -EINVAL }, { "40000000600", -EINVAL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		uint32_t mode = 0;
		int ret = parse_mode(examples[i].text, &mode);

		check(&examples[i], ret, mode);
	}
}

static void signed_numbers(void)
{
	int64_t n;

	EXPECT(!parse_signed("-9223372036854775808", &n) && n == INT64_MIN, "the least");
	EXPECT(!parse_signed("+9223372036854775807", &n) && n == INT64_MAX, "the greatest");
	EXPECT(parse_signed("9223372036854775808", &n) == -ERANGE, "one more");
	EXPECT(parse_signed("-9223372036854775809", &n) == -ERANGE, "one less");
	EXPECT(parse_signed("--1", &n) == -EINVAL && parse_signed("-", &n) == -EINVAL, "signs");
}

static char printed[256];
static FILE *out;

static const char *output(void)
{
	fputc('\0', out);
	rewind(out);
	return printed;
}

static void same(const char *found, const char *expected)
{
	EXPECT(!strcmp(found, expected), "'%s' is not '%s'", found, expected);
}

static void escapes(void)
{
	static const char *const examples[][3] = {
		{ "a\"\\\n\x7f", "a\"\\\\\\n\\x7f", "\"k\":\"a\\\"\\\\\\n\\u007f\"" },
		{ "\xf0\x9f\x98\x80", "\xf0\x9f\x98\x80", "\"k\":\"\xf0\x9f\x98\x80\"" },
		{ "\xc2\x9b", "\\xc2\\x9b", "\"k\":\"\\u009b\"" },
		{ "\xe2\x80\xa8", "\\xe2\\x80\\xa8", "\"k\":\"\\u2028\"" },
		/* Cut short, longer than need be, a surrogate, and past the last character. */
		{ "a\xc3", "a\\xc3", "\"k\":\"a\\ufffd\",\"k_hex\":\"61c3\"" },
		{ "\xc0\xaf", "\\xc0\\xaf", "\"k\":\"\\ufffd\\ufffd\",\"k_hex\":\"c0af\"" },
		{ "\xed\xa0\x80", "\\xed\\xa0\\x80", NULL },
		{ "\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80", NULL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
		print_escaped(out, examples[i][0], strlen(examples[i][0]));
		same(output(), examples[i][1]);
		if (!examples[i][2])
			continue;
		print_json_bytes(out, "k", examples[i][0], strlen(examples[i][0]));
		same(output(), examples[i][2]);
	}
	print_label(out, "a\"\\\xff");
	same(output(), "a\\\"\\\\/ff");
	print_column(out, "abc\x01xyz", 6);
	same(output(), "abc+  ");
	print_column_with_tail(out, "abcdef\x01yz", 8, 4);
	same(output(), "abc+yz  ");
}

static void escapes_can_be_undone(void)
{
	char bad[][5] = { "\\", "\\q", "\\x", "\\x4", "\\x4g" };
	size_t len;

	for (int round = 0; round < 20000; round++) {
		uint8_t bytes[6];

		for (size_t i = 0; i < sizeof(bytes); i++)
			bytes[i] = random();
		print_escaped(out, bytes, sizeof(bytes));
		for (const char *c = output(); *c; c++)
			EXPECT((uint8_t)*c >= ' ' && *c != 0x7f, "a control in round %d", round);
		EXPECT(!parse_escaped(printed, &len) && len == sizeof(bytes) &&
			       !memcmp(printed, bytes, len),
		       "round %d", round);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT(parse_escaped(bad[i], &len) == -EINVAL, "bad escape %zu", i);
}

static void figures(void)
{
	same(format_size(999).text, "999B");
	same(format_size(1536).text, "1.5KiB");
	same(format_size((1 << 20) - 1).text, "1MiB");
	same(format_size(UINT64_MAX).text, "16EiB");
	same(format_count(99999).text, "99999");
	same(format_count(999999).text, "1M");
	same(format_seconds(1).text, "0.001");
	same(format_seconds(KLFU_DURATION_MAX).text, "4611686018.428");
}

int main(void)
{
	out = fmemopen(printed, sizeof(printed), "w");
	RUN(counts);
	RUN(sizes);
	RUN(durations);
	RUN(modes);
	RUN(signed_numbers);
	RUN(escapes);
	RUN(escapes_can_be_undone);
	RUN(figures);
	return fclose(out);
}
