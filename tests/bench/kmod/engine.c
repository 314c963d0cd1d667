// SPDX-License-Identifier: GPL-2.0
/* A private copy of klfu's table, which klfu.ko does not export, and of its allocator. */
#include "../../../kmod/engine/memory.c"
#include "../../../kmod/engine/quota.c"
#include "../../../kmod/engine/table.c"
