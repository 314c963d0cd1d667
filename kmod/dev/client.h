/* SPDX-License-Identifier: GPL-2.0 */
/* A client is one cache with the rights that were checked when it was opened. */
#ifndef _KLFU_CLIENT_H
#define _KLFU_CLIENT_H

#include "../engine/cache.h"

/* Constant, but for @recording. Behind a cache descriptor, and the opaque type of the kernel API. */
struct klfu {
	struct klfu_cache *cache;
	unsigned int rights;
	int cookie;
	struct klfu_account *account; /* the opener's, which pays for leases and listeners */
	kuid_t opened_as; /* the owner who opened it; root if a privilege gave the rights */
	bool is_creator; /* of a kernel cache, which ends with this handle */
	const struct klfu_ops *ops; /* the creator's */
	struct klfu_recording *recording; /* a descriptor's; it is set once */
	struct { /* a module's; see holders.c */
		struct list_head link;
		u64 id;
		char module[sizeof_field(struct klfu_holder, module)];
	} holder;
};

static __always_inline int klfu_need(const struct klfu *klfu, unsigned int rights)
{
	return likely((klfu->rights & rights) == rights) ? 0 : -EACCES;
}

int klfu_new_cookie(void);
struct klfu *klfu_client_alloc(struct klfu_account *account);
void klfu_client_free(struct klfu *klfu);
int klfu_client_resize(struct klfu *klfu, u64 capacity, u64 max_bytes);

#endif /* _KLFU_CLIENT_H */
