// SPDX-License-Identifier: GPL-2.0
/*
 * The SHA-256 of an open file, cached by klfu.
 *
 * Timestamps cannot tell that a file is unchanged: they move once a tick, and on
 * tmpfs not at all for a write through a mapping. But every writer, a mapping too,
 * holds the file open for writing. So the cache is not used while any does, and the
 * key is deleted before the last one lets go, which also voids a load in progress.
 */
#include <crypto/hash.h>
#include <crypto/sha2.h>
#include <linux/file.h>
#include <linux/klfu.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "changes.h"
#include "sha256.h"

#define CHUNK_BYTES SZ_16K
#define WAIT_NS (10LL * NSEC_PER_SEC)

/* For the few writers that raise no event, such as an overlay on top. */
struct change_state {
	u64 device; /* tells apart the subvolumes of one filesystem */
	s64 size;
	s64 ctime_ns;
};

/* A value in the cache. */
struct record {
	struct change_state state;
	u8 digest[SHA256_DIGEST_SIZE];
};

struct request {
	struct file *file;
	struct record record;
	struct klfu_label filesystem;
	bool hashed; /* this request has read the file */
};

static struct klfu *digests;
static struct crypto_shash *algorithm;

static int hash_chunks(struct file *file, struct shash_desc *hash, void *chunk)
{
	loff_t position = 0;
	ssize_t len;
	int err;

	while ((len = kernel_read(file, chunk, CHUNK_BYTES, &position)) > 0) {
		err = fatal_signal_pending(current) ? -EINTR :
						      crypto_shash_update(hash, chunk, len);
		if (err)
			return err;
		cond_resched();
	}
	return len;
}

static int hash_file(struct request *request)
{
	SHASH_DESC_ON_STACK(hash, algorithm);
	void *chunk = kmalloc(CHUNK_BYTES, GFP_KERNEL);
	int err;

	if (!chunk)
		return -ENOMEM;
	hash->tfm = algorithm;
	err = crypto_shash_init(hash);
	if (!err)
		err = hash_chunks(request->file, hash, chunk);
	if (!err)
		err = crypto_shash_final(hash, request->record.digest);
	kfree(chunk);
	request->hashed = !err;
	return err;
}

static int load_record(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	const struct file_id *id = key;
	struct request *request = arg;

	request->filesystem = (struct klfu_label){ &id->filesystem, sizeof(id->filesystem) };
	value->labels = &request->filesystem;
	value->nr_labels = 1;
	value->data = &request->record;
	value->len = sizeof(request->record);
	return hash_file(request);
}

static void forget_file(const struct file_id *id)
{
	klfu_delete(digests, id, sizeof(*id));
}

static void forget_filesystem(u64 filesystem)
{
	klfu_clear_label(digests, &filesystem, sizeof(filesystem), GFP_NOFS);
}

/* Returns false if the file is changing, or could change and keep this state. */
static bool read_settled_state(struct file *file, struct change_state *state)
{
	struct inode *inode = file_inode(file);
	struct timespec64 now = current_time(inode);
	struct kstat stat;

	if (inode_is_open_for_write(inode))
		return false;
	/* Look in the cache only after that, and so after the last writer's delete. */
	smp_rmb();
	if (vfs_getattr(&file->f_path, &stat, STATX_SIZE | STATX_CTIME, AT_STATX_SYNC_AS_STAT))
		return false;
	*state = (struct change_state){ stat.dev, stat.size, timespec64_to_ns(&stat.ctime) };
	return timespec64_compare(&stat.ctime, &now) < 0;
}

/* Returns whether the request now has its digest. */
static bool ask_cache(struct request *request, const struct file_id *id)
{
	const struct record *found;
	struct klfu_entry *entry;
	bool current_state;

	entry = klfu_get_or_load(digests, id, sizeof(*id), load_record, request, WAIT_NS,
				 GFP_KERNEL);
	if (IS_ERR(entry))
		return request->hashed;
	found = klfu_entry_value(entry, NULL);
	current_state = !memcmp(&found->state, &request->record.state, sizeof(found->state));
	if (current_state)
		request->record = *found;
	else
		forget_file(id);
	klfu_put_entry(digests, entry);
	return current_state;
}

static int digest_of(struct request *request)
{
	struct file *file = request->file;
	struct file_id id;

	if (!(file->f_mode & FMODE_READ))
		return -EBADF;
	/* kernel_read() warns of a file that has no read_iter(). */
	if (!S_ISREG(file_inode(file)->i_mode) || !file->f_op->read_iter || file->f_op->read)
		return -EINVAL;
	if (changes_watch(file_inode(file), &id) &&
	    read_settled_state(file, &request->record.state) && ask_cache(request, &id))
		return 0;
	return hash_file(request);
}

static long device_ioctl(struct file *device, unsigned int command, unsigned long address)
{
	struct klfu_sha256_args __user *user = (void __user *)address;
	struct klfu_sha256_args args = {};
	struct request request = {};
	int err;

	if (command != KLFU_SHA256_IOC_DIGEST)
		return -ENOTTY;
	if (get_user(args.fd, &user->fd))
		return -EFAULT;
	request.file = fget(args.fd);
	if (!request.file)
		return -EBADF;
	err = digest_of(&request);
	fput(request.file);
	if (err)
		return err;
	args.cached = !request.hashed;
	memcpy(args.digest, request.record.digest, sizeof(args.digest));
	return copy_to_user(user, &args, sizeof(args)) ? -EFAULT : 0;
}

static const struct file_operations device_ops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "klfu-sha256",
	.fops = &device_ops,
};

static int __init digest_init(void)
{
	int err;

	algorithm = crypto_alloc_shash("sha256", 0, 0);
	if (IS_ERR(algorithm))
		return PTR_ERR(algorithm);
	/* With no mode, userspace sees the statistics but none of the digests. */
	digests = klfu_create(&(struct klfu_params){ .name = "sha256", .capacity = SZ_16M });
	err = PTR_ERR_OR_ZERO(digests);
	if (err)
		goto err_algorithm;
	err = changes_init(forget_file, forget_filesystem);
	if (err)
		goto err_cache;
	err = misc_register(&device);
	if (err)
		goto err_changes;
	return 0;

err_changes:
	changes_exit();
err_cache:
	klfu_release(digests);
err_algorithm:
	crypto_free_shash(algorithm);
	return err;
}

static void __exit digest_exit(void)
{
	misc_deregister(&device);
	changes_exit();
	klfu_release(digests);
	crypto_free_shash(algorithm);
}

module_init(digest_init);
module_exit(digest_exit);

MODULE_DESCRIPTION("The SHA-256 of open files, cached by klfu");
MODULE_IMPORT_NS(KLFU);
MODULE_LICENSE("GPL");
