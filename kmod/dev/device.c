// SPDX-License-Identifier: GPL-2.0
/* Caches are opened, listed and unlinked through /dev/klfu. */
#include <linux/anon_inodes.h>
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "../os/quota.h"
#include "files.h"
#include "registry.h"
#include "rights.h"

#define OPEN_FLAGS (KLFU_OPEN_RDWR | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL | KLFU_OPEN_OWNER)
#define CONFIG_FLAGS                                                                 \
	(KLFU_CONFIG_NO_MAP | KLFU_CONFIG_UID | KLFU_CONFIG_GID | KLFU_CONFIG_MODE | \
	 KLFU_CONFIG_NO_QUOTA)

static int check_open_args(const struct klfu_open_args *args)
{
	if ((args->flags & ~OPEN_FLAGS) || args->reserved)
		return -EINVAL;
	if (!(args->flags & KLFU_OPEN_CREATE) &&
	    ((args->flags & KLFU_OPEN_EXCL) || args->config || !args->name[0]))
		return -EINVAL;
	return klfu_name_check(args->name);
}

static int copy_config(struct klfu_config *config, u64 address)
{
	int size = klfu_copy_args(config, sizeof(*config), offsetofend(struct klfu_config, tuning),
				  u64_to_user_ptr(address));

	if (size < 0)
		return size;
	if ((config->flags & ~CONFIG_FLAGS) ||
	    ((config->flags & KLFU_CONFIG_MODE) && (config->mode & ~0777)))
		return -EINVAL;
	return klfu_config_check(config);
}

static int choose_identity(struct klfu_identity *identity, const char *name,
			   const struct klfu_config *config)
{
	const struct klfu_identity creator = { .uid = current_fsuid(), .gid = current_fsgid() };

	*identity = creator;
	identity->mode = config->flags & KLFU_CONFIG_MODE ? config->mode : 0600;
	identity->no_quota = config->flags & KLFU_CONFIG_NO_QUOTA;
	strscpy(identity->name, name, sizeof(identity->name));
	if (config->flags & KLFU_CONFIG_UID)
		identity->uid = make_kuid(current_user_ns(), config->uid);
	if (config->flags & KLFU_CONFIG_GID)
		identity->gid = make_kgid(current_user_ns(), config->gid);
	if (!uid_valid(identity->uid) || !gid_valid(identity->gid))
		return -EINVAL;
	return klfu_current_may_chown(&creator, identity->uid, identity->gid) ? 0 : -EPERM;
}

/* An owner that has no id in the caller's namespace is nobody's expected one. */
static int check_owner(const struct klfu_open_args *args, const struct klfu_identity *identity)
{
	if (!(args->flags & KLFU_OPEN_OWNER))
		return 0;
	return uid_eq(make_kuid(current_user_ns(), args->owner), identity->uid) ? 0 : -EPERM;
}

static void grant(struct klfu *klfu, const struct klfu_open_args *args,
		  const struct klfu_identity *identity, unsigned int allowed)
{
	klfu->rights = klfu_rights_granted(args->flags & KLFU_OPEN_RDWR, allowed);
	if (uid_eq(identity->uid, current_fsuid()))
		klfu->opened_as = identity->uid;
}

static int admit(struct klfu *klfu, const struct klfu_open_args *args, struct klfu_cache *cache)
{
	unsigned int wanted = args->flags & KLFU_OPEN_RDWR, allowed;
	struct klfu_identity identity;

	if (args->flags & KLFU_OPEN_EXCL)
		return -EEXIST;
	identity = klfu_identity_of(cache);
	allowed = klfu_rights_of_current(&identity);
	if ((wanted & ~allowed) || !klfu_current_sees(&identity))
		return -EACCES;
	grant(klfu, args, &identity, allowed);
	return check_owner(args, &identity);
}

static int open_existing(struct klfu *klfu, const struct klfu_open_args *args)
{
	struct klfu_cache *cache = klfu_registry_find(args->name);
	int err;

	if (!cache)
		return -ENOENT;
	err = admit(klfu, args, cache);
	if (err)
		klfu_cache_put_later(cache);
	else
		klfu->cache = cache;
	return err;
}

/* As with a file, the creator gets the rights that it asks for, whatever the mode. */
static int open_new(struct klfu *klfu, const struct klfu_open_args *args,
		    const struct klfu_config *config)
{
	struct klfu_identity identity;
	struct klfu_account *payer;
	struct klfu_cache *cache;
	int err;

	err = choose_identity(&identity, args->name, config) ?: check_owner(args, &identity);
	if (err)
		return err;
	payer = klfu_payer_for(identity.uid, identity.no_quota);
	if (IS_ERR(payer))
		return PTR_ERR(payer);
	cache = klfu_cache_create(config, &identity, payer, NULL, NULL);
	klfu_account_put(payer);
	if (IS_ERR(cache))
		return PTR_ERR(cache);

	err = args->name[0] ? klfu_registry_add(cache) : 0;
	if (err) {
		klfu_cache_put(cache);
		return err;
	}
	klfu->cache = cache;
	grant(klfu, args, &identity, KLFU_RIGHT_CONTROL);
	return 0;
}

static int open_or_create(struct klfu *klfu, const struct klfu_open_args *args,
			  const struct klfu_config *config)
{
	int err;

	do {
		err = open_existing(klfu, args);
		if (err != -ENOENT || !(args->flags & KLFU_OPEN_CREATE))
			return err;
		err = open_new(klfu, args, config);
	} while (err == -EEXIST && !(args->flags & KLFU_OPEN_EXCL));
	return err;
}

static int ioctl_open(struct klfu_call *call)
{
	const struct klfu_open_args *args = &call->args.open;
	struct klfu_account *account;
	struct klfu_config config;
	struct klfu *klfu;
	struct file *file;
	int err, fd;

	err = check_open_args(args);
	if (!err && (args->flags & KLFU_OPEN_CREATE))
		err = copy_config(&config, args->config);
	if (err)
		return err;
	account = klfu_account_of_current();
	if (IS_ERR(account))
		return PTR_ERR(account);
	klfu = klfu_client_alloc(account);
	if (!klfu)
		return -ENOMEM;

	/* The descriptor comes first, so that a call that fails leaves no cache behind. */
	file = anon_inode_getfile("[klfu]", &klfu_cache_fops, klfu, O_RDWR);
	if (IS_ERR(file)) {
		klfu_client_free(klfu);
		return PTR_ERR(file);
	}
	fd = get_unused_fd_flags(O_CLOEXEC);
	err = fd < 0 ? fd : open_or_create(klfu, args, &config);
	if (!err) {
		fd_install(fd, file);
		return fd;
	}
	if (fd >= 0)
		put_unused_fd(fd);
	fput(file);
	return err;
}

static int ioctl_unlink(struct klfu_call *call)
{
	const struct klfu_unlink_args *args = &call->args.unlink;
	struct klfu_identity identity;
	struct klfu_cache *cache;
	int err;

	if ((args->flags & ~KLFU_UNLINK_DESTROY) || !args->name[0])
		return -EINVAL;
	err = klfu_name_check(args->name);
	if (err)
		return err;
	cache = klfu_registry_find(args->name);
	if (!cache)
		return -ENOENT;
	identity = klfu_identity_of(cache);
	if (!klfu_current_owns(&identity)) {
		klfu_cache_put_later(cache);
		return -EPERM;
	}
	klfu_report_unsealing(cache);
	klfu_registry_remove(cache);
	if (args->flags & KLFU_UNLINK_DESTROY)
		klfu_cache_kill(cache);
	klfu_cache_put(cache);
	return 0;
}

static int ioctl_list(struct klfu_call *call)
{
	u32 id = call->args.info.id;
	struct klfu_identity identity;
	struct klfu_cache *cache;
	bool seen;

	do {
		cache = klfu_registry_next(&id);
		if (!cache)
			return -ENOENT;
		identity = klfu_identity_of(cache);
		seen = klfu_current_sees(&identity);
		if (seen)
			klfu_describe(cache, klfu_rights_of_current(&identity), &call->args.info);
		klfu_cache_put_later(cache);
	} while (!seen);
	call->args.info.id = id;
	return klfu_reply(call);
}

static u32 count_hidden(void)
{
	struct klfu_identity identity;
	struct klfu_cache *cache;
	u32 id = 0, count = 0;

	while ((cache = klfu_registry_next(&id))) {
		identity = klfu_identity_of(cache);
		count += !klfu_current_sees(&identity);
		klfu_cache_put_later(cache);
		cond_resched();
	}
	return count;
}

/* Whose quotas are meant, or INVALID_UID if that is nobody whose the caller may see. */
static kuid_t user_asked_for(const struct klfu_quotas *args)
{
	kuid_t uid = make_kuid(current_user_ns(), args->uid);
	bool onward = args->flags & KLFU_QUOTAS_NEXT;

	/* Only the first namespace has this privilege, and it numbers users as the kernel does. */
	if (ns_capable_noaudit(&init_user_ns, CAP_DAC_OVERRIDE))
		return onward ? klfu_account_next(uid) : uid;
	if (onward && args->uid <= from_kuid(current_user_ns(), current_euid()))
		uid = current_euid();
	return uid_eq(uid, current_euid()) && kuid_has_mapping(current_user_ns(), uid) ?
		       uid :
		       INVALID_UID;
}

static int ioctl_quotas(struct klfu_call *call)
{
	struct klfu_quotas *args = &call->args.quotas;
	kuid_t uid = INVALID_UID;

	if (args->flags & KLFU_QUOTAS_USER ? args->flags & ~(KLFU_QUOTAS_USER | KLFU_QUOTAS_NEXT) :
					     args->flags || args->uid)
		return -EINVAL;
	if (args->flags) {
		uid = user_asked_for(args);
		if (!uid_valid(uid))
			return -ENOENT;
		args->uid = from_kuid(current_user_ns(), uid);
	}
	args->hidden = args->flags ? 0 : count_hidden();
	klfu_quota_describe(uid, args);
	return klfu_reply(call);
}

static const struct klfu_command commands[] = {
	KLFU_COMMAND(KLFU_IOC_OPEN, open, name, 0, ioctl_open),
	KLFU_COMMAND(KLFU_IOC_UNLINK, unlink, name, 0, ioctl_unlink),
	KLFU_COMMAND(KLFU_IOC_LIST, info, name, 0, ioctl_list),
	KLFU_COMMAND(KLFU_IOC_QUOTAS, quotas, limit, 0, ioctl_quotas),
	KLFU_COMMAND(KLFU_IOC_HOLDERS, holder, name, 0, klfu_ioctl_holders),
};

static long device_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	return klfu_dispatch(commands, ARRAY_SIZE(commands), NULL, number, arg);
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

/* The node is root's alone until an administrator, or udev, gives it a group. */
static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &device_fops,
	.mode = 0600,
};

int __init klfu_device_register(void)
{
	return misc_register(&device);
}

void klfu_device_unregister(void)
{
	misc_deregister(&device);
}
