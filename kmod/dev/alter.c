// SPDX-License-Identifier: GPL-2.0
/* KLFU_IOC_ALTER changes a live cache's owner, group, mode, default lifetime and seal. */
#include <linux/cred.h>
#include <linux/kobject.h>
#include <linux/module.h>

#include "../os/cache.h"
#include "files.h"
#include "registry.h"
#include "rights.h"

#define SEAL_FLAGS (KLFU_ALTER_SEAL | KLFU_ALTER_UNSEAL)
#define CHOWN_FLAGS (KLFU_ALTER_UID | KLFU_ALTER_GID | KLFU_ALTER_NO_QUOTA)
#define OWNER_FLAGS (KLFU_ALTER_MODE | KLFU_ALTER_TTL | SEAL_FLAGS)

static int check_args(const struct klfu_alter_args *args, kuid_t uid, kgid_t gid)
{
	u32 flags = args->flags;

	if ((flags & ~(CHOWN_FLAGS | OWNER_FLAGS)) || args->reserved ||
	    (flags & SEAL_FLAGS) == SEAL_FLAGS)
		return -EINVAL;
	if (flags & KLFU_ALTER_UID ? !uid_valid(uid) : flags & KLFU_ALTER_NO_QUOTA)
		return -EINVAL;
	if (((flags & KLFU_ALTER_GID) && !gid_valid(gid)) ||
	    ((flags & KLFU_ALTER_MODE) && (args->mode & ~0777)))
		return -EINVAL;
	return flags & KLFU_ALTER_TTL ? klfu_check_duration(args->ttl_ns) : 0;
}

/* @payer goes with @uid. */
static int alter_locked(struct klfu_cache *cache, const struct klfu_alter_args *args, kuid_t uid,
			kgid_t gid, struct klfu_account *payer)
{
	struct klfu_identity *identity = &cache->identity;
	bool no_quota = args->flags & KLFU_ALTER_NO_QUOTA;

	lockdep_assert_held(&cache->identity_lock);
	if (!(args->flags & KLFU_ALTER_UID))
		uid = identity->uid;
	if (!(args->flags & KLFU_ALTER_GID))
		gid = identity->gid;
	if (identity->kernel || ((args->flags & OWNER_FLAGS) && !klfu_current_owns(identity)) ||
	    ((args->flags & CHOWN_FLAGS) && !klfu_current_may_chown(identity, uid, gid)))
		return -EPERM;

	if (no_quota || !uid_eq(uid, identity->uid)) {
		if (klfu_os_set_payer(cache->os, payer))
			return -EDQUOT;
		identity->no_quota = no_quota;
	}
	identity->uid = uid;
	identity->gid = gid;
	if (args->flags & KLFU_ALTER_MODE)
		identity->mode = args->mode;
	if (args->flags & KLFU_ALTER_TTL)
		WRITE_ONCE(cache->ttl_ns, args->ttl_ns);
	if (args->flags & KLFU_ALTER_SEAL && uid_eq(current_fsuid(), GLOBAL_ROOT_UID))
		identity->sealed_by_root = true;
	return 0;
}

/*
 * The cache is about to lose its seal or its name, so a dump of it may go stale. No sign
 * of that would outlast the module, hence the uevent. Only root's seals get one, lest any
 * user keep udev busy.
 */
void klfu_report_unsealing(struct klfu_cache *cache)
{
	char variable[sizeof("KLFU_UNSEALED=") + KLFU_NAME_SIZE];
	bool wanted;

	klfu_lock(&cache->identity_lock);
	wanted = cache->identity.sealed_by_root && READ_ONCE(cache->id);
	cache->identity.sealed_by_root = false;
	spin_unlock(&cache->identity_lock);
	if (!wanted)
		return;
	snprintf(variable, sizeof(variable), "KLFU_UNSEALED=%s", cache->identity.name);
	kobject_uevent_env(&THIS_MODULE->mkobj.kobj, KOBJ_CHANGE, (char *[]){ variable, NULL });
}

int klfu_ioctl_alter(struct klfu_call *call)
{
	const struct klfu_alter_args *args = &call->args.alter;
	kuid_t uid = make_kuid(current_user_ns(), args->uid);
	kgid_t gid = make_kgid(current_user_ns(), args->gid);
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_account *payer = NULL;
	int err;

	err = check_args(args, uid, gid);
	if (err)
		return err;
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (args->flags & KLFU_ALTER_UID)
		payer = klfu_payer_for(uid, args->flags & KLFU_ALTER_NO_QUOTA);
	if (IS_ERR(payer))
		return PTR_ERR(payer);

	klfu_lock(&cache->identity_lock);
	err = alter_locked(cache, args, uid, gid, payer);
	spin_unlock(&cache->identity_lock);
	klfu_account_put(payer);
	if (err)
		return err;

	if (args->flags & KLFU_ALTER_UID) {
		klfu_registry_review_trust(cache);
		klfu_cache_fit_payer(cache);
	}
	if (args->flags & KLFU_ALTER_UNSEAL)
		klfu_report_unsealing(cache);
	if (args->flags & SEAL_FLAGS)
		klfu_cache_seal(cache, args->flags & KLFU_ALTER_SEAL);
	return 0;
}
