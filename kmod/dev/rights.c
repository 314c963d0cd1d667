// SPDX-License-Identifier: GPL-2.0
/* Rights are checked as a file's are, and only capabilities in the first user namespace count. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/user_namespace.h>

#include "../os/quota.h"
#include "rights.h"

/* @bits holds one class's permissions in its lowest three. */
static unsigned int rights_from_mode(umode_t bits)
{
	return (bits & MAY_READ ? KLFU_RIGHT_READ : 0) | (bits & MAY_WRITE ? KLFU_RIGHT_WRITE : 0);
}

/* Always in the first namespace: anyone can be privileged in one of their own. */
static bool privileged(int capability)
{
	return ns_capable_noaudit(&init_user_ns, capability);
}

bool klfu_current_owns(const struct klfu_identity *identity)
{
	return !identity->kernel &&
	       (uid_eq(current_fsuid(), identity->uid) || privileged(CAP_FOWNER));
}

/* What root may do. A kernel owner's word on its contents is final, and never changes. */
unsigned int klfu_rights_of_kernel(const struct klfu_identity *identity)
{
	if (identity->kernel)
		return rights_from_mode(identity->mode >> 6);
	return KLFU_RIGHTS_RDWR | KLFU_RIGHT_CONTROL;
}

unsigned int klfu_rights_of_current(const struct klfu_identity *identity)
{
	unsigned int rights;

	if (uid_eq(current_fsuid(), identity->uid))
		rights = rights_from_mode(identity->mode >> 6);
	else if (in_group_p(identity->gid))
		rights = rights_from_mode(identity->mode >> 3);
	else
		rights = rights_from_mode(identity->mode);
	if (rights != KLFU_RIGHTS_RDWR && privileged(CAP_DAC_OVERRIDE))
		rights |= klfu_rights_of_kernel(identity) & KLFU_RIGHTS_RDWR;
	if ((rights & KLFU_RIGHT_WRITE) && klfu_current_owns(identity))
		rights |= KLFU_RIGHT_CONTROL;
	return rights;
}

/* Whether the cache's settings and statistics are any of the caller's business. */
bool klfu_current_sees(const struct klfu_identity *identity)
{
	return identity->kernel || klfu_rights_of_current(identity) || klfu_current_owns(identity);
}

/* The rules of chown(2). */
bool klfu_current_may_chown(const struct klfu_identity *identity, kuid_t uid, kgid_t gid)
{
	if (uid_eq(current_fsuid(), identity->uid) && uid_eq(uid, identity->uid) &&
	    (gid_eq(gid, identity->gid) || in_group_p(gid)))
		return true;
	return capable(CAP_CHOWN);
}

/* A cache that is given to a user is that user's to resize, and so to pay for. */
struct klfu_account *klfu_payer_for(kuid_t owner, bool no_quota)
{
	if (no_quota)
		return capable(CAP_SYS_RESOURCE) ? NULL : ERR_PTR(-EPERM);
	if (uid_eq(owner, current_fsuid()) || uid_eq(owner, GLOBAL_ROOT_UID))
		return klfu_account_of_current();
	return klfu_account_of_user(owner);
}
