// SPDX-License-Identifier: GPL-2.0
/*
 * Clients map a cache's store through this descriptor. A mapping holds it.
 *
 * Pages are mapped by frame number, so nobody can pin one past its unmapping. Wherever
 * there is no page, a client gets one of zeroes.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/personality.h>
#include <linux/time_namespace.h>
#include <linux/xarray.h>

#include "../engine/free.h"
#include "../os/memory.h"
#include "files.h"

#define HEAP_PAGE_SHIFT (KLFU_STORE_HEAP_SHIFT - PAGE_SHIFT)
#define CHUNK_PAGES (KLFU_CHUNK_MAX / PAGE_SIZE)

struct map_file {
	struct klfu_cache *cache;
	/* The roots are at offset 0, and the rings right after them. */
	unsigned long readable_pages;
	unsigned long writable_pages;

	/* Of faults in the heaps. Only those who share this descriptor wait for it. */
	struct mutex lock;
	struct xarray blanked; /* the chunks for whose absence zeroes were mapped */
};

static struct page *zeroes;

/* Whatever had the chunk's number before may have left zeroes, which must not mix with it. */
static vm_fault_t map_chunk(struct map_file *map, struct vm_fault *vmf, struct klfu_chunk *chunk)
{
	pgoff_t first = round_down(vmf->pgoff, CHUNK_PAGES), page;
	struct vm_area_struct *vma = vmf->vma;
	pgoff_t end = min(first + chunk->size / PAGE_SIZE, vma->vm_pgoff + vma_pages(vma));
	vm_fault_t result = VM_FAULT_NOPAGE;

	lockdep_assert_held(&map->lock);
	if (xa_erase(&map->blanked, first / CHUNK_PAGES))
		klfu_os_unmap(map->cache->os, (loff_t)first << PAGE_SHIFT, KLFU_CHUNK_MAX);
	/* These go with the chunk, when it is unmapped. */
	if (vmf->pgoff >= end)
		return vmf_insert_pfn(vma, vmf->address, page_to_pfn(zeroes));
	for (page = max(first, vma->vm_pgoff); page < end && result == VM_FAULT_NOPAGE; page++)
		result = vmf_insert_pfn(
			vma, vma->vm_start + (page - vma->vm_pgoff) * PAGE_SIZE,
			page_to_pfn(klfu_page_of(chunk->base + (page - first) * PAGE_SIZE)));
	return result;
}

static vm_fault_t heap_fault(struct map_file *map, struct vm_fault *vmf)
{
	unsigned long index = (vmf->pgoff >> HEAP_PAGE_SHIFT) - 1;
	struct klfu_chunks *chunks = &map->cache->partitions[index].heap.chunks;
	struct klfu_chunk *chunk;
	vm_fault_t result;

	if (mutex_lock_killable(&map->lock))
		return VM_FAULT_NOPAGE;
	chunk = klfu_chunk_begin_fault(chunks, vmf->pgoff % BIT(HEAP_PAGE_SHIFT) / CHUNK_PAGES);
	if (chunk) {
		result = map_chunk(map, vmf, chunk);
		klfu_chunk_end_fault(chunks, chunk);
	} else if (xa_is_err(xa_store(&map->blanked, vmf->pgoff / CHUNK_PAGES, xa_mk_value(1),
				      GFP_KERNEL_ACCOUNT))) {
		result = VM_FAULT_OOM;
	} else {
		result = vmf_insert_pfn(vmf->vma, vmf->address, page_to_pfn(zeroes));
	}
	mutex_unlock(&map->lock);
	return result;
}

static vm_fault_t map_fault(struct vm_fault *vmf)
{
	struct map_file *map = vmf->vma->vm_file->private_data;
	void *address;

	if (vmf->pgoff >> HEAP_PAGE_SHIFT)
		return heap_fault(map, vmf);
	if (vmf->pgoff < map->readable_pages)
		address = (void *)map->cache->roots + vmf->pgoff * PAGE_SIZE;
	else
		address =
			(void *)map->cache->rings + (vmf->pgoff - map->readable_pages) * PAGE_SIZE;
	return vmf_insert_pfn(vmf->vma, vmf->address, page_to_pfn(klfu_page_of(address)));
}

static const struct vm_operations_struct map_vm_ops = { .fault = map_fault };

static bool is_in_a_heap(const struct map_file *map, pgoff_t first, unsigned long pages)
{
	unsigned long heap = first >> HEAP_PAGE_SHIFT;

	return heap && heap - 1 <= map->cache->partition_mask &&
	       pages <= BIT(HEAP_PAGE_SHIFT) - first % BIT(HEAP_PAGE_SHIFT);
}

static int map_mmap(struct file *file, struct vm_area_struct *vma)
{
	const struct map_file *map = file->private_data;
	unsigned long pages = vma_pages(vma);
	bool writable = vma->vm_pgoff == map->readable_pages && pages == map->writable_pages;
	bool readable = (!vma->vm_pgoff && pages == map->readable_pages) ||
			is_in_a_heap(map, vma->vm_pgoff, pages);

	if (!(readable || writable) || !(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	if (readable && (vma->vm_flags & VM_WRITE))
		return -EACCES;
	/* Other users write these pages. A task whose reads imply execution did not ask for it. */
	if ((vma->vm_flags & VM_EXEC) && !(current->personality & READ_IMPLIES_EXEC))
		return -EPERM;
	/* Without VM_MAYWRITE, neither mprotect() nor ptrace() can write the store. */
	vm_flags_mod(vma, VM_PFNMAP | VM_IO | VM_DONTEXPAND | VM_DONTDUMP,
		     VM_EXEC | VM_MAYEXEC | (readable ? VM_MAYWRITE : 0));
	vma->vm_ops = &map_vm_ops;
	return 0;
}

static int map_release(struct inode *inode, struct file *file)
{
	struct map_file *map = file->private_data;

	xa_destroy(&map->blanked);
	klfu_cache_put(map->cache);
	kfree(map);
	return 0;
}

static const struct file_operations map_fops = {
	.owner = THIS_MODULE,
	.mmap = map_mmap,
	.release = map_release,
};

static void show_store(struct file *file, struct klfu_cache *cache, struct klfu_store_args *args)
{
	struct map_file *map = file->private_data;

	*args = (struct klfu_store_args){
		.layout = KLFU_STORE_LAYOUT,
		.roots_len = klfu_roots_len(cache),
		.rings_len = klfu_rings_len(cache),
		.nr_partitions = cache->partition_mask + 1,
		.nr_cpus = nr_cpu_ids,
		.unit = cache->budget.unit,
		.seed = cache->seed,
	};
	map->cache = klfu_cache_get(cache);
	map->readable_pages = args->roots_len >> PAGE_SHIFT;
	map->writable_pages = args->rings_len >> PAGE_SHIFT;

	/* All anonymous files have one inode, but a cache must unmap its own pages alone. */
	klfu_lock(&cache->identity_lock);
	if (!cache->os->mapping.host) {
		cache->os->mapping.a_ops = file->f_mapping->a_ops;
		cache->os->mapping.host = file->f_mapping->host;
	}
	spin_unlock(&cache->identity_lock);
	file->f_mapping = &cache->os->mapping;
}

static s64 clock_offset_ns(void)
{
	struct timespec64 offset = {};

	timens_add_boottime(&offset);
	return timespec64_to_ktime(offset);
}

int klfu_ioctl_map(struct klfu_call *call)
{
	struct klfu_cache *cache = call->klfu->cache;
	struct map_file *map;
	struct file *file;
	int fd;

	if (klfu_cache_dead(cache))
		return -EIDRM;
	/* A client can call no hash function, and can extend no idle time. */
	if (call->args.map.layout != KLFU_STORE_LAYOUT || cache->no_map || cache->idle_ns ||
	    cache->holds_objects || cache->custom_hash)
		return -EOPNOTSUPP;
	map = kzalloc(sizeof(*map), GFP_KERNEL_ACCOUNT);
	if (!map)
		return -ENOMEM;
	mutex_init(&map->lock);
	xa_init_flags(&map->blanked, XA_FLAGS_ACCOUNT);
	file = anon_inode_getfile("[klfu-map]", &map_fops, map, O_RDWR);
	if (IS_ERR(file)) {
		kfree(map);
		return PTR_ERR(file);
	}

	show_store(file, cache, &call->args.map);
	call->args.map.clock_offset_ns = clock_offset_ns();
	fd = klfu_reply(call) ?: get_unused_fd_flags(O_CLOEXEC);
	if (fd < 0)
		fput(file);
	else
		fd_install(fd, file);
	return fd;
}

int __init klfu_map_init(void)
{
	zeroes = alloc_page(GFP_KERNEL | __GFP_ZERO);
	return zeroes ? 0 : -ENOMEM;
}

void klfu_map_exit(void)
{
	__free_page(zeroes);
}
