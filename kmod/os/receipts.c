// SPDX-License-Identifier: GPL-2.0
/* Receipts are the clean pages of one inode that has no name, so nobody can read or map them. */
#include <linux/fs_context.h>
#include <linux/magic.h>
#include <linux/mount.h>
#include <linux/pagemap.h>
#include <linux/pseudo_fs.h>
#include <linux/sched/mm.h>

#include "receipts.h"

static struct vfsmount *mount;
static struct inode *inode;

unsigned long klfu_leave_receipts(struct mem_cgroup *memcg, unsigned long pages)
{
	struct mem_cgroup *saved = set_active_memcg(memcg);
	gfp_t gfp = GFP_NOWAIT | __GFP_NOWARN | __GFP_NOMEMALLOC;
	static atomic_t next_index;
	struct folio *folio;
	int err;

	/* To wake kswapd for these would cost others their memory. */
	gfp &= ~__GFP_KSWAPD_RECLAIM;
	for (; pages; pages--) {
		folio = folio_alloc(gfp | __GFP_MOVABLE, 0);
		if (!folio)
			break;
		err = filemap_add_folio(inode->i_mapping, folio,
					(u32)atomic_inc_return(&next_index), gfp);
		if (!err)
			folio_unlock(folio);
		folio_put(folio);
		if (err)
			break;
	}
	set_active_memcg(saved);
	return pages;
}

static int init_fs_context(struct fs_context *fc)
{
	return init_pseudo(fc, ANON_INODE_FS_MAGIC) ? 0 : -ENOMEM;
}

static struct file_system_type receipts_fs = {
	.name = KBUILD_MODNAME,
	.init_fs_context = init_fs_context,
	.kill_sb = kill_anon_super,
};

int __init klfu_receipts_init(void)
{
	mount = kern_mount(&receipts_fs);
	if (IS_ERR(mount))
		return PTR_ERR(mount);
	inode = alloc_anon_inode(mount->mnt_sb);
	if (IS_ERR(inode)) {
		kern_unmount(mount);
		return PTR_ERR(inode);
	}
	/* No receipt is wanted again, so reclaim is to keep no shadow of it. */
	mapping_set_exiting(inode->i_mapping);
	return 0;
}

void klfu_receipts_exit(void)
{
	iput(inode);
	kern_unmount(mount);
}
