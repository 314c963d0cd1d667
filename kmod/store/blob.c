// SPDX-License-Identifier: GPL-2.0
/*
 * An entry names its blob by a number, since clients can read it; and in one index for
 * the module, since klfu_entry_value() is given no cache. A blob is only ever read with
 * a reference to its entry, so it is freed without a grace period.
 */
#include <linux/sched.h>
#include <linux/xarray.h>

#include "blob.h"

static DEFINE_XARRAY_FLAGS(blobs, XA_FLAGS_ALLOC1 | XA_FLAGS_LOCK_IRQ);

struct grave {
	struct llist_node link;
	u32 len;
};

int klfu_blob_alloc(struct klfu_memory *memory, struct klfu_blob *blob, u32 len, gfp_t gfp)
{
	void *data = klfu_block_alloc(memory, len, gfp);
	unsigned long flags;
	int err;

	if (IS_ERR(data))
		return PTR_ERR(data);
	klfu_lock_irqsave(&blobs.xa_lock, flags);
	err = __xa_alloc(&blobs, &blob->id, data, xa_limit_31b, klfu_gfp_mayfail(gfp));
	spin_unlock_irqrestore(&blobs.xa_lock, flags);
	if (err) {
		/* It has been set to the number that was tried. */
		blob->id = 0;
		klfu_block_free(memory, data, len);
		return -ENOMEM;
	}
	blob->len = len;
	return 0;
}

void *klfu_blob_data(const struct klfu_blob *blob)
{
	return blob->id ? xa_load(&blobs, blob->id) : blob->object;
}

void klfu_blob_bury(const struct klfu_blob *blob, struct llist_head *graves)
{
	struct grave *grave;
	unsigned long flags;

	klfu_lock_irqsave(&blobs.xa_lock, flags);
	grave = __xa_erase(&blobs, blob->id);
	spin_unlock_irqrestore(&blobs.xa_lock, flags);
	grave->len = blob->len;
	llist_add(&grave->link, graves);
}

void klfu_blobs_free(struct klfu_memory *memory, struct llist_head *graves)
{
	struct grave *grave, *next;

	llist_for_each_entry_safe(grave, next, llist_del_all(graves), link) {
		klfu_block_free(memory, grave, grave->len);
		cond_resched();
	}
}

void klfu_blobs_exit(void)
{
	WARN_ON_ONCE(!xa_empty(&blobs));
	xa_destroy(&blobs);
}
