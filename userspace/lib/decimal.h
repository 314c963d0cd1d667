/* SPDX-License-Identifier: MIT */
/* Decimal numbers in text that need not end with a NUL. For this tree alone: it is not installed. */
#ifndef KLFU_DECIMAL_H
#define KLFU_DECIMAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* It is kept as text, so that no digit is lost to floating point. */
struct decimal {
	const char *whole;
	size_t whole_len;
	const char *fraction;
	size_t fraction_len;
};

static inline bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline size_t count_digits(const char *text, size_t len)
{
	size_t count = 0;

	while (count < len && is_digit(text[count]))
		count++;
	return count;
}

/* Returns whether all of @text is digits, and their number fits. */
static inline bool digits_to_number(const char *text, size_t len, uint64_t *number)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < len; i++)
		if (!is_digit(text[i]) || __builtin_mul_overflow(sum, 10, &sum) ||
		    __builtin_add_overflow(sum, text[i] - '0', &sum))
			return false;
	*number = sum;
	return len;
}

/* Returns the length of the number that starts @text, or 0. A fraction follows one of @points. */
static inline size_t decimal_find(const char *text, size_t len, const char *points,
				  struct decimal *number)
{
	size_t whole = count_digits(text, len);

	*number = (struct decimal){ text, whole, text + whole, 0 };
	if (whole && whole < len && strchr(points, text[whole]))
		number->fraction_len = count_digits(++number->fraction, len - whole - 1);
	return whole + !!number->fraction_len + number->fraction_len;
}

/* Returns whether the product fits. It rounds up, lest a tiny lifetime become 0, which is none. */
static inline bool decimal_scale(const struct decimal *number, uint64_t unit, uint64_t *product)
{
	uint64_t part = 0;

	for (size_t i = number->fraction_len; i--;)
		part = (part + (number->fraction[i] - '0') * unit + 9) / 10;
	return digits_to_number(number->whole, number->whole_len, product) &&
	       !__builtin_mul_overflow(*product, unit, product) &&
	       !__builtin_add_overflow(*product, part, product);
}

#endif /* KLFU_DECIMAL_H */
