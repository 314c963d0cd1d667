/* SPDX-License-Identifier: GPL-2.0 */
/* The names of caches, and who may do what with them. A name holds a reference. */
#ifndef _KLFU_REGISTRY_H
#define _KLFU_REGISTRY_H

#include "../engine/cache.h"

#define KLFU_RIGHTS_RDWR (KLFU_RIGHT_READ | KLFU_RIGHT_WRITE)

int klfu_name_check(const char *name);

int klfu_registry_add(struct klfu_cache *cache);
void klfu_registry_remove(struct klfu_cache *cache);
struct klfu_cache *klfu_registry_find(const char *name);
struct klfu_cache *klfu_registry_next(u32 *id);
struct klfu_cache *klfu_registry_find_trusted(const char *name);
void klfu_registry_exit(void);

unsigned int klfu_rights_of_current(const struct klfu_cache *cache);
unsigned int klfu_rights_of_kernel(const struct klfu_cache *cache);
bool klfu_current_owns(const struct klfu_cache *cache);
bool klfu_current_sees(const struct klfu_cache *cache);

#endif /* _KLFU_REGISTRY_H */
