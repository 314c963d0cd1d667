/* SPDX-License-Identifier: GPL-2.0 */
/* Each resource has a limit for the module as a whole, and one for each user. */
#ifndef _KLFU_QUOTA_H
#define _KLFU_QUOTA_H

#include <linux/uidgid.h>

#include "../engine/os.h"

struct klfu_account *klfu_account_of_user(kuid_t uid);
struct klfu_account *klfu_account_of_current(void);
kuid_t klfu_account_uid(const struct klfu_account *account);

/* A listener or a recorder, with its queue. */
int klfu_quota_charge_queue(struct klfu_account *account, unsigned long bytes);
void klfu_quota_uncharge_queue(struct klfu_account *account, unsigned long bytes);
int klfu_quota_move_cache(struct klfu_account *from, struct klfu_account *to, unsigned long bytes);
unsigned long klfu_quota_limit(const struct klfu_account *account, enum klfu_resource resource);
long klfu_quota_room(const struct klfu_account *account, enum klfu_resource resource);

kuid_t klfu_account_next(kuid_t from);
void klfu_quota_describe(kuid_t uid, struct klfu_quotas *quotas);

void klfu_quota_init(void);
void klfu_quota_exit(void);

#endif /* _KLFU_QUOTA_H */
