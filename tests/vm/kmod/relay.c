// SPDX-License-Identifier: GPL-2.0
/* relay.h describes the device. A descriptor is for one thread. */
#include <linux/fs.h>
#include <linux/klfu.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "relay.h"

struct relay {
	struct klfu *cache;
	struct klfu_op op;
	bool loaded;
	char key[RELAY_KEY_MAX];
	char value[RELAY_VALUE_MAX];
	u8 label_bytes[KLFU_MAX_LABELS][U8_MAX];
	struct klfu_label labels[KLFU_MAX_LABELS];
	unsigned int nr_labels;
};

static struct klfu_value value_of(const struct relay *relay)
{
	return (struct klfu_value){
		.data = relay->value,
		.len = relay->op.value_len,
		.flags = relay->op.flags & ~KLFU_F_LABELS,
		.ttl_ns = relay->op.ttl_ns,
		.cost = relay->op.cost,
		.labels = relay->labels,
		.nr_labels = relay->nr_labels,
	};
}

static int get(struct relay *relay)
{
	struct klfu_op *op = &relay->op;
	ssize_t len = klfu_get(relay->cache, relay->key, op->key_len, relay->value, op->value_len);

	if (len < 0)
		return len;
	op->found_len = len;
	return 0;
}

static int get_entry(struct relay *relay)
{
	struct klfu_op *op = &relay->op;
	struct klfu_entry *entry;
	const void *value;
	size_t len;

	entry = klfu_get_entry(relay->cache, relay->key, op->key_len, op->flags & KLFU_F_PEEK);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	value = klfu_entry_value(entry, &len);
	op->found_len = len;
	op->version = klfu_entry_version(entry);
	if (len <= op->value_len)
		memcpy(relay->value, value, len);
	klfu_put_entry(relay->cache, entry);
	return len <= op->value_len ? 0 : -ERANGE;
}

static int loader(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	struct relay *relay = arg;

	relay->loaded = true;
	*value = value_of(relay);
	return 0;
}

static int load(struct relay *relay)
{
	struct klfu_op *op = &relay->op;
	struct klfu_entry *entry;
	const void *value;
	size_t len;

	relay->loaded = false;
	entry = klfu_get_or_load(relay->cache, relay->key, op->key_len, loader, relay, 0,
				 GFP_KERNEL);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	value = klfu_entry_value(entry, &len);
	op->found_len = len;
	op->number = relay_digest(value, len);
	op->version = klfu_entry_version(entry);
	klfu_put_entry(relay->cache, entry);
	return relay->loaded ? 0 : -EEXIST;
}

static int count_entry(void *count, const struct klfu_entry *entry)
{
	++*(s64 *)count;
	return 0;
}

static int call(struct relay *relay, gfp_t gfp)
{
	const struct klfu_value value = value_of(relay);
	struct klfu *cache = relay->cache;
	struct klfu_op *op = &relay->op;

	switch (op->opcode) {
	case KLFU_OP_GET:
		return op->flags ? get_entry(relay) : get(relay);
	case KLFU_OP_SET:
		return klfu_set(cache, relay->key, op->key_len, &value, gfp);
	case KLFU_OP_ADD:
		return klfu_add(cache, relay->key, op->key_len, &value, gfp);
	case KLFU_OP_CAS:
		return klfu_cas(cache, relay->key, op->key_len, &value, op->version, gfp);
	case KLFU_OP_DELETE:
		return klfu_delete(cache, relay->key, op->key_len);
	case KLFU_OP_CAD:
		return klfu_cad(cache, relay->key, op->key_len, op->version);
	case KLFU_OP_TOUCH:
		return klfu_touch(cache, relay->key, op->key_len, op->ttl_ns, gfp);
	case KLFU_OP_INCR:
		return klfu_incr(cache, relay->key, op->key_len, op->number, op->ttl_ns,
				 &op->number, gfp);
	case RELAY_OP_LOAD:
		return load(relay);
	case RELAY_OP_CLEAR_LABEL:
		op->number = klfu_clear_label(cache, relay->value, op->value_len, gfp);
		return min(op->number, 0LL);
	case RELAY_OP_WALK:
		op->number = 0;
		return klfu_walk(cache, relay->key, op->key_len, count_entry, &op->number, gfp);
	default:
		return -EINVAL;
	}
}

static int read_labels(struct relay *relay)
{
	const u8 __user *list = u64_to_user_ptr(relay->op.labels);
	u8 len, *bytes;

	relay->nr_labels = 0;
	while (relay->op.flags & KLFU_F_LABELS && relay->nr_labels < KLFU_MAX_LABELS) {
		bytes = relay->label_bytes[relay->nr_labels];
		if (get_user(len, list) || copy_from_user(bytes, list + 1, len))
			return -EFAULT;
		if (!len)
			break;
		relay->labels[relay->nr_labels++] = (struct klfu_label){ bytes, len };
		list += 1 + len;
	}
	return 0;
}

static int run_op(struct relay *relay, struct klfu_op __user *user_op, bool atomic)
{
	struct klfu_op *op = &relay->op;
	void __user *value;

	if (copy_from_user(op, user_op, sizeof(*op)))
		return -EFAULT;
	if (op->key_len > sizeof(relay->key) || op->value_len > sizeof(relay->value))
		return -EINVAL;
	value = u64_to_user_ptr(op->value);
	if (copy_from_user(relay->key, u64_to_user_ptr(op->key), op->key_len) ||
	    read_labels(relay) ||
	    (op->opcode != KLFU_OP_GET && copy_from_user(relay->value, value, op->value_len)))
		return -EFAULT;

	if (atomic && op->opcode != RELAY_OP_LOAD && op->opcode != RELAY_OP_WALK) {
		local_bh_disable();
		op->result = call(relay, GFP_NOWAIT);
		local_bh_enable();
	} else {
		op->result = call(relay, GFP_KERNEL);
	}

	if (op->opcode == KLFU_OP_GET && !op->result &&
	    copy_to_user(value, relay->value, op->found_len))
		return -EFAULT;
	return copy_to_user(user_op, op, sizeof(*op)) ? -EFAULT : 0;
}

static int run(struct relay *relay, const void __user *arg)
{
	struct klfu_batch_args args;
	struct klfu_op __user *op;
	int err = 0;

	if (copy_from_user(&args, arg, sizeof(args)))
		return -EFAULT;
	for (op = u64_to_user_ptr(args.ops); args.count-- && !err; op++)
		err = run_op(relay, op, args.flags & RELAY_ATOMIC);
	return err;
}

static int attach(struct relay *relay, const char __user *arg, bool create)
{
	char name[KLFU_NAME_SIZE] = "";
	const struct klfu_params params = { .name = name, .capacity = RELAY_CAPACITY };
	struct klfu *cache;

	if (strncpy_from_user(name, arg, sizeof(name) - 1) < 0)
		return -EFAULT;
	cache = create ? klfu_create(&params) : klfu_open(name, KLFU_OPEN_RDWR);
	if (IS_ERR(cache))
		return PTR_ERR(cache);
	relay->cache = cache;
	return 0;
}

static long relay_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	struct relay *relay = file->private_data;

	if (command == RELAY_RUN && relay->cache)
		return run(relay, (void __user *)arg);
	if ((command == RELAY_OPEN || command == RELAY_CREATE) && !relay->cache)
		return attach(relay, (void __user *)arg, command == RELAY_CREATE);
	return -ENOTTY;
}

static int relay_open(struct inode *inode, struct file *file)
{
	file->private_data = kvzalloc(sizeof(struct relay), GFP_KERNEL);
	return file->private_data ? 0 : -ENOMEM;
}

static int relay_release(struct inode *inode, struct file *file)
{
	struct relay *relay = file->private_data;

	klfu_release(relay->cache);
	kvfree(relay);
	return 0;
}

static const struct file_operations relay_fops = {
	.owner = THIS_MODULE,
	.open = relay_open,
	.release = relay_release,
	.unlocked_ioctl = relay_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice relay_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "klfu_relay",
	.fops = &relay_fops,
};

module_misc_device(relay_device);
MODULE_DESCRIPTION("Lets tests call klfu's kernel API");
MODULE_IMPORT_NS(KLFU);
MODULE_LICENSE("GPL");
