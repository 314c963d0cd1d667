// SPDX-License-Identifier: MIT
#include <iconv.h>
#include <inttypes.h>
#include <stdbool.h>
#include <wchar.h>

#include <klfu.h>

#include "print.h"

#define REPLACEMENT_CHARACTER 0xfffd
#define PIECE_SIZE 17 /* four bytes as \xHH */

/* Returns the length of the character at @bytes, or 0 if it is not UTF-8. */
static size_t decode(const uint8_t *bytes, size_t len, uint32_t *code)
{
	/* Unlike mbrtowc(), this does not depend on the locale. */
	static _Thread_local iconv_t from_utf8;
	char *in = (char *)bytes, *out = (char *)code;
	size_t room = sizeof(*code);

	*code = bytes[0];
	if (bytes[0] < 0x80)
		return 1;
	if (!from_utf8)
		from_utf8 = iconv_open("WCHAR_T", "UTF-8");
	iconv(from_utf8, &in, &len, &out, &room);
	return *code <= 0x10ffff ? in - (char *)bytes : 0;
}

/* C0 and C1, and what ends a line or reverses the rest of it. */
static bool is_control(uint32_t code)
{
	return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
	       (code >= 0x2066 && code <= 0x2069);
}

static const char *short_escape(uint32_t code)
{
	switch (code) {
	case '\\':
		return "\\\\";
	case '\n':
		return "\\n";
	case '\r':
		return "\\r";
	case '\t':
		return "\\t";
	default:
		return NULL;
	}
}

/* One character, as print_escaped() shows it. */
struct piece {
	char text[PIECE_SIZE];
	size_t taken;
	int width;
};

static struct piece escape_one(const uint8_t *bytes, size_t len)
{
	struct piece piece = { 0 };
	uint32_t code;
	size_t valid = decode(bytes, len, &code);

	piece.taken = valid ? valid : 1;
	if (valid && short_escape(code)) {
		piece.width = sprintf(piece.text, "%s", short_escape(code));
	} else if (!valid || is_control(code)) {
		for (size_t i = 0; i < piece.taken; i++)
			piece.width += sprintf(piece.text + piece.width, "\\x%02x", bytes[i]);
	} else {
		memcpy(piece.text, bytes, valid);
		piece.width = valid > 1 && wcwidth(code) >= 0 ? wcwidth(code) : 1;
	}
	return piece;
}

void print_escaped(FILE *out, const void *bytes, size_t len)
{
	for (size_t i = 0; i < len;) {
		struct piece piece = escape_one((const uint8_t *)bytes + i, len - i);

		fputs_unlocked(piece.text, out);
		i += piece.taken;
	}
}

void print_pair(FILE *out, const void *key, size_t key_len, const void *value, size_t value_len)
{
	print_escaped(out, key, key_len);
	if (value) {
		fputc('\t', out);
		print_escaped(out, value, value_len);
	}
	fputc('\n', out);
}

/* The width of as much of @text as fits in @limit columns, whose length goes in @fits. */
static int fit(const char *text, int limit, size_t *fits)
{
	size_t len = strlen(text);
	int width = 0;

	for (*fits = 0; *fits < len;) {
		struct piece piece = escape_one((const uint8_t *)text + *fits, len - *fits);

		if (piece.width > limit - width)
			break;
		width += piece.width;
		*fits += piece.taken;
	}
	return width;
}

int escaped_width(const char *text)
{
	size_t len;

	return fit(text, INT32_MAX, &len);
}

void print_column_with_tail(FILE *out, const char *text, int width, int tail)
{
	int left = escaped_width(text), used;
	bool cut = left > width;
	size_t len;

	used = fit(text, cut ? width - 1 - tail : width, &len);
	print_escaped(out, text, len);
	if (cut) {
		while (left > tail) {
			struct piece piece = escape_one((const uint8_t *)text, strlen(text));

			text += piece.taken;
			left -= piece.width;
		}
		fputc('+', out);
		print_escaped(out, text, left ? strlen(text) : 0);
		used += 1 + left;
	}
	fprintf(out, "%*s", width - used, "");
}

void print_column(FILE *out, const char *text, int width)
{
	print_column_with_tail(out, text, width, 0);
}

/* Returns whether bytes were lost. */
static bool print_json_text(FILE *out, const uint8_t *text, size_t len)
{
	bool lossy = false;

	fputc('"', out);
	for (size_t i = 0; i < len;) {
		uint32_t code;
		size_t valid = decode(text + i, len - i, &code);

		if (!valid) {
			fprintf(out, "\\u%04x", REPLACEMENT_CHARACTER);
			lossy = true;
		} else if (short_escape(code)) {
			fputs(short_escape(code), out);
		} else if (is_control(code)) {
			fprintf(out, "\\u%04x", code);
		} else if (code == '"') {
			fputs("\\\"", out);
		} else {
			fwrite_unlocked(text + i, 1, valid, out);
		}
		i += valid ? valid : 1;
	}
	fputc('"', out);
	return lossy;
}

static bool print_json_hex(FILE *out, const uint8_t *bytes, size_t len)
{
	fputc('"', out);
	for (size_t i = 0; i < len; i++)
		fprintf(out, "%02x", bytes[i]);
	fputc('"', out);
	return false;
}

void print_json_bytes(FILE *out, const char *name, const void *bytes, size_t len)
{
	fprintf(out, "\"%s\":", name);
	if (!print_json_text(out, bytes, len))
		return;
	fprintf(out, ",\"%s_hex\":", name);
	print_json_hex(out, bytes, len);
}

static bool print_json_array(FILE *out, const char *name, const struct klfu_record *record,
			     typeof(print_json_text) *print)
{
	bool lossy = false;
	const void *label;
	size_t len;

	fprintf(out, ",\"%s\":[", name);
	for (unsigned int i = 0; (label = klfu_record_label(record, i, &len)); i++) {
		fputs(i ? "," : "", out);
		lossy |= print(out, label, len);
	}
	fputc(']', out);
	return lossy;
}

void print_json_labels(FILE *out, const struct klfu_record *record)
{
	if (record->flags & KLFU_RECORD_LABELS &&
	    print_json_array(out, "labels", record, print_json_text))
		print_json_array(out, "labels_hex", record, print_json_hex);
}

void print_label(FILE *out, const char *text)
{
	for (size_t len = strlen(text), i = 0; i < len;) {
		uint32_t code;
		size_t valid = decode((const uint8_t *)text + i, len - i, &code);

		/* The format has no escape for such a byte, and no cache's name has a slash. */
		if (!valid || is_control(code)) {
			fprintf(out, "/%02x", (uint8_t)text[i++]);
			continue;
		}
		if (code == '"' || code == '\\')
			fputc('\\', out);
		fwrite(text + i, 1, valid, out);
		i += valid;
	}
}

static struct figure format_scaled(double number, double base, const char *const *units)
{
	struct figure figure;
	unsigned int tenths;

	for (; number >= 999.5 && units[1]; units++)
		number /= base;
	tenths = (unsigned int)(number * 10 + 0.5);
	snprintf(figure.text, sizeof(figure.text), "%.*f%s", tenths < 1000 && tenths % 10, number,
		 *units);
	return figure;
}

struct figure format_size(uint64_t bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB", NULL };

	return format_scaled((double)bytes, 1024, units);
}

struct figure format_count(uint64_t count)
{
	static const char *const units[] = { "", "k", "M", "G", "T", "P", "E", NULL };
	struct figure figure;

	if (count >= 100000)
		return format_scaled((double)count, 1000, units);
	snprintf(figure.text, sizeof(figure.text), "%" PRIu64, count);
	return figure;
}

struct figure format_seconds(int64_t ns)
{
	int64_t ms = (ns + KLFU_MSEC - 1) / KLFU_MSEC;
	struct figure figure = { "0" };

	if (ms)
		snprintf(figure.text, sizeof(figure.text), "%" PRId64 ".%03d", ms / 1000,
			 (int)(ms % 1000));
	return figure;
}
