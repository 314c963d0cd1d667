// SPDX-License-Identifier: GPL-2.0
#include <linux/kallsyms.h>

#include "files.h"
#include "holders.h"
#include "rights.h"

/* Strangers share this lock, so its holder must not sleep. The list is in the order of the ids. */
static DEFINE_SPINLOCK(holders_lock);
static LIST_HEAD(holders);
static u64 last_id;

/* No lookup of a module by address is exported, but a symbol prints as "name [module]". */
void klfu_holder_add(struct klfu *klfu, const void *caller)
{
	char symbol[KSYM_SYMBOL_LEN], *rest = symbol;

	snprintf(symbol, sizeof(symbol), "%ps", caller);
	strsep(&rest, "[");
	strscpy(klfu->holder.module, strsep(&rest, "]") ?: "kernel", sizeof(klfu->holder.module));

	klfu_lock(&holders_lock);
	klfu->holder.id = ++last_id;
	list_add_tail(&klfu->holder.link, &holders);
	spin_unlock(&holders_lock);
}

void klfu_holder_remove(struct klfu *klfu)
{
	klfu_lock(&holders_lock);
	list_del(&klfu->holder.link);
	spin_unlock(&holders_lock);
}

int klfu_ioctl_holders(struct klfu_call *call)
{
	struct klfu_holder *reply = &call->args.holder;
	struct klfu_identity identity;
	int err = -ENOENT;
	struct klfu *klfu;

	klfu_lock(&holders_lock);
	list_for_each_entry(klfu, &holders, holder.link) {
		if (klfu->holder.id <= reply->id)
			continue;
		identity = klfu_identity_of(klfu->cache);
		if (!klfu_current_sees(&identity))
			continue;
		*reply = (struct klfu_holder){ .rights = klfu->rights, .id = klfu->holder.id };
		strscpy(reply->module, klfu->holder.module, sizeof(reply->module));
		strscpy(reply->name, identity.name, sizeof(reply->name));
		err = 0;
		break;
	}
	spin_unlock(&holders_lock);
	return err ?: klfu_reply(call);
}
