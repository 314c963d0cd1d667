/* SPDX-License-Identifier: GPL-2.0 */
/* The kfuncs are registered only in a kernel that can call them. */
#ifndef _KLFU_BPF_H
#define _KLFU_BPF_H

#include "../compat.h"

#ifdef KLFU_HAVE_KFUNCS
int klfu_bpf_register(void);
#else
static inline int klfu_bpf_register(void)
{
	return 0;
}
#endif

#endif /* _KLFU_BPF_H */
