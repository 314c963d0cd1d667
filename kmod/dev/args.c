// SPDX-License-Identifier: GPL-2.0
/* Arguments are copied by their own size, so a program may be older or newer than the module. */
#include <linux/cred.h>
#include <linux/nospec.h>

#include "args.h"
#include "client.h"
#include "rights.h"

/* Returns the caller's size. That is read once, and takes its place in @args. */
int klfu_copy_args(void *args, u32 size, u32 min_size, const void __user *user)
{
	u32 user_size;
	int err;

	if (get_user(user_size, (const u32 __user *)user))
		return -EFAULT;
	if (user_size < min_size)
		return -EINVAL;
	if (user_size > PAGE_SIZE)
		return -E2BIG;
	err = copy_struct_from_user(args, size, user, user_size);
	*(u32 *)args = user_size;
	return err ?: user_size;
}

int klfu_dispatch(const struct klfu_command *table, size_t rows, struct klfu *klfu,
		  unsigned int number, unsigned long arg)
{
	struct klfu_call call = { .klfu = klfu, .user = (void __user *)arg };
	const struct klfu_command *command;
	int size;

	if (number != _IO(KLFU_IOC_MAGIC, _IOC_NR(number)) || _IOC_NR(number) >= rows)
		return -ENOTTY;
	command = &table[array_index_nospec(_IOC_NR(number), rows)];
	if (!command->run)
		return -ENOTTY;

	if (command->size) {
		size = klfu_copy_args(&call.args, command->size, command->min_size, call.user);
		if (size < 0)
			return size;
		call.size = command->size;
		call.user_size = size;
	} else if (arg) {
		return -EINVAL;
	}
	if (klfu && klfu_need(klfu, command->rights))
		return -EACCES;
	return command->run(&call);
}

/* Any tail beyond this kernel's size was found zero, and is left so. */
int klfu_reply(struct klfu_call *call)
{
	*(u32 *)&call->args = call->user_size;
	return copy_to_user(call->user, &call->args, min(call->size, call->user_size)) ? -EFAULT :
											 0;
}

/* The caller frees @prefix->data. */
int klfu_copy_prefix(struct klfu_key *prefix, u64 address, u32 len)
{
	void *data;

	if (len > KLFU_KEY_MAX)
		return -ENAMETOOLONG;
	data = len ? memdup_user(u64_to_user_ptr(address), len) : NULL;
	if (IS_ERR(data))
		return PTR_ERR(data);
	*prefix = (struct klfu_key){ .data = data, .len = len };
	return 0;
}

void klfu_describe(struct klfu_cache *cache, unsigned int rights, struct klfu_info *info)
{
	const struct klfu_identity identity = klfu_identity_of(cache);

	*info = (struct klfu_info){
		.id = READ_ONCE(cache->id),
		.flags = (cache->no_map ? KLFU_INFO_NO_MAP : 0) |
			 (identity.kernel ? KLFU_INFO_KERNEL : 0) |
			 (klfu_cache_sealed(cache) ? KLFU_INFO_SEALED : 0),
		.rights = rights,
		.policy = cache->policy_kind,
		.unit = cache->budget.unit,
		.capacity = READ_ONCE(cache->budget.capacity),
		.max_bytes = READ_ONCE(cache->budget.ceiling),
		.expected_entries = cache->expected_entries,
		.ttl_ns = READ_ONCE(cache->ttl_ns),
		.idle_ns = cache->idle_ns,
		.uid = from_kuid_munged(current_user_ns(), identity.uid),
		.gid = from_kgid_munged(current_user_ns(), identity.gid),
		.mode = identity.mode,
		.tuning = READ_ONCE(cache->partitions->tuning),
	};
	strscpy(info->name, identity.name, sizeof(info->name));
}
