// SPDX-License-Identifier: GPL-2.0
/* The benchmark's loops inside the kernel. Userspace chooses, interleaves and times them. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "../../../kmod/engine/key.h"
#include "abi.h"
#include "side.h"

#define MAX_BLOCKS 32

static const struct side *const sides[] = {
	&klfu_side,	   &klfu_lifetime_side, &klfu_rcu_side,
	&klfu_labels_side, &rhashtable_side,	&rhashtable_rcu_side,
	&mbcache_side,	   &klfu_hash_side,	&klfu_hash_chained_side,
	&xxh64_side,	   &siphash_side,	&jhash_side,
};

struct klfu_store_secret bench_secret;

struct store {
	const struct side *side;
	void *state;
	u32 nr_keys;
	u64 next_new_key;
	u64 next_label;
	/* In blocks, because User-mode Linux maps vmalloc memory a page at a time. */
	struct record_key *blocks[MAX_BLOCKS];
	u32 nr_blocks;
	u32 position;
};

int objects_alloc(struct objects *objects, u32 count, size_t size)
{
	objects->each = kvmalloc_array(count, sizeof(*objects->each), GFP_KERNEL);
	if (!objects->each)
		return -ENOMEM;
	for (; objects->count < count; objects->count++) {
		objects->each[objects->count] = kzalloc(size, GFP_KERNEL);
		if (!objects->each[objects->count])
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

void objects_free(struct objects *objects)
{
	while (objects->count) {
		kfree(objects->each[--objects->count]);
		cond_resched();
	}
	kvfree(objects->each);
}

static void close_side(const struct side *side, void *state)
{
	if (side->close)
		side->close(state);
	kfree(state);
}

static const struct side *side_named(const char *name, size_t size)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(sides); i++)
		if (!strncmp(name, sides[i]->name, size))
			return sides[i];
	return NULL;
}

static int open_side(struct store *store, const void __user *arg)
{
	const struct side *side;
	struct kbench_open args;
	void *state;
	int err;

	if (copy_from_user(&args, arg, sizeof(args)))
		return -EFAULT;
	side = side_named(args.side, sizeof(args.side));
	if (!side || store->side)
		return -EINVAL;
	state = kzalloc(side->state_size, GFP_KERNEL);
	if (!state)
		return -ENOMEM;
	err = side->open ? side->open(state, args.nr_keys, args.room) : 0;
	if (err) {
		close_side(side, state);
		return err;
	}
	store->side = side;
	store->state = state;
	store->nr_keys = args.nr_keys;
	store->next_new_key = args.nr_keys;
	return 0;
}

static int load_block(struct store *store, const void __user *arg)
{
	struct record_key *block;

	if (store->nr_blocks == MAX_BLOCKS)
		return -E2BIG;
	block = memdup_array_user(arg, KBENCH_BLOCK_KEYS, sizeof(*block));
	if (IS_ERR(block))
		return PTR_ERR(block);
	store->blocks[store->nr_blocks++] = block;
	return 0;
}

static const struct record_key *next_requests(struct store *store)
{
	u32 at = store->position;

	store->position += STRIDE;
	if (store->position == store->nr_blocks * KBENCH_BLOCK_KEYS)
		store->position = 0;
	return store->blocks[at / KBENCH_BLOCK_KEYS] + at % KBENCH_BLOCK_KEYS;
}

static const struct record_key *keys_from(u64 *next)
{
	static struct record_key keys[STRIDE];
	int i;

	for (i = 0; i < STRIDE; i++)
		keys[i] = record_key((*next)++);
	return keys;
}

static const struct record_key *new_keys(struct store *store)
{
	return keys_from(&store->next_new_key);
}

static const struct record_key *next_labels(struct store *store)
{
	return keys_from(&store->next_label);
}

static int run(struct store *store, unsigned long count,
	       int (*operate)(void *state, const struct record_key *keys),
	       const struct record_key *(*next)(struct store *store))
{
	unsigned long done;
	int err = 0;

	if (!operate || !store->nr_blocks)
		return -EINVAL;
	for (done = 0; !err && done < count; done += STRIDE) {
		err = operate(store->state, next(store));
		cond_resched();
	}
	return err;
}

static long dispatch(struct store *store, unsigned int command, unsigned long arg)
{
	const struct side *side = store->side;

	if (command == KBENCH_OPEN)
		return open_side(store, (void __user *)arg);
	if (!side)
		return -EINVAL;
	switch (command) {
	case KBENCH_FILL:
		return side->fill ? side->fill(store->state, store->nr_keys) : 0;
	case KBENCH_LOAD:
		return load_block(store, (void __user *)arg);
	case KBENCH_GET:
		return run(store, arg, side->get, next_requests);
	case KBENCH_SET:
		return run(store, arg, side->set, next_requests);
	case KBENCH_EVICT:
		return run(store, arg, side->set, new_keys);
	case KBENCH_CLEAR:
		return run(store, arg, side->clear, next_labels);
	default:
		return -ENOTTY;
	}
}

static long bench_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	static DEFINE_MUTEX(one_at_a_time);
	long ret;

	mutex_lock(&one_at_a_time);
	ret = dispatch(file->private_data, command, arg);
	mutex_unlock(&one_at_a_time);
	return ret;
}

static int bench_open(struct inode *inode, struct file *file)
{
	file->private_data = kzalloc(sizeof(struct store), GFP_KERNEL);
	return file->private_data ? 0 : -ENOMEM;
}

static int bench_release(struct inode *inode, struct file *file)
{
	struct store *store = file->private_data;

	if (store->side)
		close_side(store->side, store->state);
	while (store->nr_blocks)
		kfree(store->blocks[--store->nr_blocks]);
	kfree(store);
	return 0;
}

static const struct file_operations bench_fops = {
	.owner = THIS_MODULE,
	.open = bench_open,
	.release = bench_release,
	.unlocked_ioctl = bench_ioctl,
};

static struct miscdevice bench_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBENCH_DEVICE,
	.fops = &bench_fops,
};

static int __init bench_init(void)
{
	get_random_bytes(&bench_secret, sizeof(bench_secret));
	return misc_register(&bench_device);
}
module_init(bench_init);

static void __exit bench_exit(void)
{
	misc_deregister(&bench_device);
	rcu_barrier();
}
module_exit(bench_exit);

MODULE_DESCRIPTION("klfu's benchmarks inside the kernel");
MODULE_LICENSE("GPL");
MODULE_IMPORT_NS(KLFU);
