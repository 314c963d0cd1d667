/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's side of a cache is made and ended here, and passes to another payer. */
#ifndef _KLFU_OS_CACHE_H
#define _KLFU_OS_CACHE_H

#include "internal.h"

int klfu_os_set_payer(struct klfu_os *os, struct klfu_account *account);

#endif /* _KLFU_OS_CACHE_H */
