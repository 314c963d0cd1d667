/* SPDX-License-Identifier: GPL-2.0 */
/* Every choice of a run is a roll of dice, which follow either a seed or a fuzzer's bytes. */
#ifndef KLFU_NATIVE_DICE_H
#define KLFU_NATIVE_DICE_H

struct dice {
	u64 seed;
	const u8 *bytes; /* the rolls come from these while any are left */
	size_t left;
};

/* A number from 0 to @sides - 1. */
static inline u32 roll(struct dice *dice, u32 sides)
{
	u32 number = 0;

	if (!dice->left)
		return reciprocal_scale(native_mix(dice->seed += NATIVE_MIX_STEP), sides);
	for (u32 rest = sides - 1; rest && dice->left; rest >>= 8, dice->left--)
		number = number << 8 | *dice->bytes++;
	return number % sides;
}

/* Zeroes, of which a fuzzer's input has many, take the usual way. */
static inline bool one_in(struct dice *dice, u32 sides)
{
	return roll(dice, sides) == sides - 1;
}

/* A number from @least to @most, in which each power of two is as likely as the next. */
static inline u64 roll_scale(struct dice *dice, u64 least, u64 most)
{
	unsigned int bits = fls64(least) + roll(dice, fls64(most) - fls64(least) + 1);
	u64 base = BIT_ULL(bits) / 2;

	return clamp(base + mul_u64_u32_shr(base, roll(dice, SZ_64K), 16), least, most);
}

#endif /* KLFU_NATIVE_DICE_H */
