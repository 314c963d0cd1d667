/* SPDX-License-Identifier: GPL-2.0 */
/* Limits for each user and for the module as a whole. */
#ifndef _KLFU_QUOTA_H
#define _KLFU_QUOTA_H

#include <linux/types.h>
#include <linux/uidgid.h>

enum klfu_resource {
	KLFU_QUOTA_BYTES,
	KLFU_QUOTA_CACHES,
	KLFU_QUOTA_LEASES,
	KLFU_QUOTA_WATCHES,
	KLFU_QUOTA_QUEUE_BYTES,
	KLFU_NR_RESOURCES
};

/* One user's share. NULL stands for those whom only the module's limits bind. */
struct klfu_account;

struct klfu_account *klfu_account_of_user(kuid_t uid);
struct klfu_account *klfu_account_of_current(void);
kuid_t klfu_account_uid(const struct klfu_account *account);
struct klfu_account *klfu_account_get(struct klfu_account *account);
void klfu_account_put(struct klfu_account *account);

int klfu_quota_charge(struct klfu_account *account, enum klfu_resource resource,
		      unsigned long amount);
void klfu_quota_uncharge(struct klfu_account *account, enum klfu_resource resource,
			 unsigned long amount);
int klfu_quota_move_cache(struct klfu_account *from, struct klfu_account *to, unsigned long bytes);
bool klfu_quota_spent(const struct klfu_account *account, enum klfu_resource resource);
unsigned long klfu_quota_limit(const struct klfu_account *account, enum klfu_resource resource);

void klfu_quota_init(void);
void klfu_quota_exit(void);

#endif /* _KLFU_QUOTA_H */
