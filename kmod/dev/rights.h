/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's identity says who may do what with it, and who pays for it. */
#ifndef _KLFU_RIGHTS_H
#define _KLFU_RIGHTS_H

#include "../engine/cache.h"

#define KLFU_RIGHTS_RDWR (KLFU_RIGHT_READ | KLFU_RIGHT_WRITE)

/* A copy, so that a decision never mixes one owner with another's mode. */
static inline struct klfu_identity klfu_identity_of(struct klfu_cache *cache)
{
	struct klfu_identity identity;

	klfu_lock(&cache->identity_lock);
	identity = cache->identity;
	spin_unlock(&cache->identity_lock);
	return identity;
}

/* Whoever may write also gets control, if that is allowed. */
static inline unsigned int klfu_rights_granted(unsigned int wanted, unsigned int allowed)
{
	return wanted & KLFU_RIGHT_WRITE ? wanted | (allowed & KLFU_RIGHT_CONTROL) : wanted;
}

unsigned int klfu_rights_of_current(const struct klfu_identity *identity);
unsigned int klfu_rights_of_kernel(const struct klfu_identity *identity);
bool klfu_current_owns(const struct klfu_identity *identity);
bool klfu_current_sees(const struct klfu_identity *identity);
bool klfu_current_may_chown(const struct klfu_identity *identity, kuid_t uid, kgid_t gid);
struct klfu_account *klfu_payer_for(kuid_t owner, bool no_quota);

#endif /* _KLFU_RIGHTS_H */
