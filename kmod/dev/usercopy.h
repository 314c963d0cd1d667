/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Short copies to and from userspace, inline and a word at a time. For a key or a
 * small value, the calls and checks of copy_from_user() take longer than the copy.
 * The kernel's buffer is aligned to 8. All return 0 or -EFAULT.
 */
#ifndef _KLFU_USERCOPY_H
#define _KLFU_USERCOPY_H

#include <linux/uaccess.h>

#include "../engine/key.h"

static __always_inline bool klfu_is_short(u32 len)
{
	return IS_ENABLED(CONFIG_HAVE_EFFICIENT_UNALIGNED_ACCESS) && len >= sizeof(long) &&
	       len <= KLFU_SHORT_COPY;
}

/* Do @copy with @at the offset of each word: two to a round, and the last may overlap. */
#define klfu_each_word(copy, at, len)                                             \
	do {                                                                      \
		for (at = 0; at + 2 * sizeof(long) < (len); at += sizeof(long)) { \
			copy;                                                     \
			at += sizeof(long);                                       \
			copy;                                                     \
		}                                                                 \
		if (at + sizeof(long) < (len))                                    \
			copy;                                                     \
		at = (len) - sizeof(long);                                        \
		copy;                                                             \
	} while (0)

static __always_inline int klfu_copy_in(void *to, const void __user *from, u32 len)
{
	size_t at;

	if (!klfu_is_short(len))
		return copy_from_user(to, from, len) ? -EFAULT : 0;
	might_fault();
	if (!user_read_access_begin(from, len))
		return -EFAULT;
	klfu_each_word(unsafe_get_user(*(long *)(to + at), (const long __user *)(from + at), fault),
		       at, len);
	user_read_access_end();
	return 0;
fault:
	user_read_access_end();
	return -EFAULT;
}

static __always_inline int klfu_put_words(void __user *to, const void *from, u32 len)
{
	size_t at;

	if (!user_write_access_begin(to, len))
		return -EFAULT;
	klfu_each_word(unsafe_put_user(*(const long *)(from + at), (long __user *)(to + at), fault),
		       at, len);
	user_write_access_end();
	return 0;
fault:
	user_write_access_end();
	return -EFAULT;
}

/* Does not sleep, and so fails on a page that is not ready to be written. */
static __always_inline int klfu_copy_out_nofault(void __user *to, const void *from, u32 len)
{
	int err;

	if (!klfu_is_short(len))
		return len ? copy_to_user_nofault(to, from, len) : 0;
	pagefault_disable();
	err = klfu_put_words(to, from, len);
	pagefault_enable();
	return err;
}

#endif /* _KLFU_USERCOPY_H */
