// SPDX-License-Identifier: GPL-2.0
/* The descriptor through which clients map a cache's hot entries. A mapping holds it. */
#include <linux/anon_inodes.h>
#include <linux/module.h>
#include <linux/time_namespace.h>

#include "../engine/map.h"
#include "files.h"

static int insert_pages(struct vm_area_struct *vma, void *from)
{
	unsigned long address;
	int err = 0;

	for (address = vma->vm_start; !err && address < vma->vm_end; address += PAGE_SIZE) {
		err = vm_insert_page(vma, address,
				     is_vmalloc_addr(from) ? vmalloc_to_page(from) :
							     virt_to_page(from));
		from += PAGE_SIZE;
	}
	return err;
}

static int map_mmap(struct file *file, struct vm_area_struct *vma)
{
	const struct klfu_map *map = file->private_data;
	unsigned long len = vma->vm_end - vma->vm_start;
	bool is_table = !vma->vm_pgoff && len == map->layout.table_len;
	bool is_lanes = vma->vm_pgoff == map->layout.table_len >> PAGE_SHIFT &&
			len == map->layout.lanes_len;

	if (!(is_table || is_lanes) || !(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	if (is_table && (vma->vm_flags & VM_WRITE))
		return -EACCES;
	/* Without VM_MAYWRITE, neither mprotect() nor ptrace() can write the table. */
	vm_flags_mod(vma, VM_DONTEXPAND | VM_DONTDUMP, is_table ? VM_MAYWRITE : 0);
	return insert_pages(vma, map->pages + (vma->vm_pgoff << PAGE_SHIFT));
}

static int map_release(struct inode *inode, struct file *file)
{
	klfu_map_put(file->private_data);
	return 0;
}

static const struct file_operations map_fops = {
	.owner = THIS_MODULE,
	.mmap = map_mmap,
	.release = map_release,
};

static s64 clock_offset_ns(void)
{
	struct timespec64 offset = {};

	timens_add_boottime(&offset);
	return timespec64_to_ktime(offset);
}

int klfu_ioctl_map(struct klfu_call *call)
{
	struct klfu_map *map;
	int result;

	if (call->args.map.layout != KLFU_MAP_LAYOUT)
		return -EOPNOTSUPP;
	map = klfu_map_get(call->klfu->cache);
	if (IS_ERR(map))
		return PTR_ERR(map);
	call->args.map = map->layout;
	call->args.map.clock_offset_ns = clock_offset_ns();
	result = klfu_reply(call) ?:
			 anon_inode_getfd("[klfu-map]", &map_fops, map, O_RDWR | O_CLOEXEC);
	if (result < 0)
		klfu_map_put(map);
	return result;
}
