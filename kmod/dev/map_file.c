// SPDX-License-Identifier: GPL-2.0
/*
 * Clients map a cache's store through this descriptor. A mapping holds it.
 *
 * Pages are mapped by frame number, so nobody can pin one past its unmapping. Wherever
 * there is no page, a client gets one of zeroes. A fault maps a whole chunk, or a huge page.
 */
#include <linux/anon_inodes.h>
#include <linux/compat.h>
#include <linux/file.h>
#include <linux/math64.h>
#include <linux/module.h>
#include <linux/personality.h>
#include <linux/time_namespace.h>
#include <linux/user_namespace.h>
#include <linux/xarray.h>

#include "../engine/free.h"
#include "../engine/shrink.h"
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

/* Whether a huge page could be mapped at the fault. */
static bool has_room_for_huge(const struct vm_fault *vmf)
{
	unsigned long start = vmf->address & PMD_MASK;

	return pmd_none(READ_ONCE(*vmf->pmd)) && start >= vmf->vma->vm_start &&
	       start + PMD_SIZE <= vmf->vma->vm_end &&
	       !(((vmf->address >> PAGE_SHIFT) - vmf->pgoff) % (PMD_SIZE / PAGE_SIZE));
}

/*
 * This is not left to ->huge_fault(), which the settings for transparent huge pages can turn off.
 * As for DAX, the page is huge whatever the client, which has been told what its faults will cost.
 */
static vm_fault_t map_huge(struct vm_fault *vmf, struct klfu_chunk *chunk)
{
#if KLFU_HAVE_HUGE
	return vmf_insert_pfn_pmd(
		vmf, round_down(page_to_pfn(virt_to_page(chunk->base)), HPAGE_PMD_NR), false);
#else
	return VM_FAULT_SIGBUS;
#endif
}

static vm_fault_t heap_fault(struct map_file *map, struct vm_fault *vmf)
{
	unsigned long index = (vmf->pgoff >> HEAP_PAGE_SHIFT) - 1;
	struct klfu_chunks *chunks = &map->cache->partitions[index].heap.chunks;
	struct klfu_chunk *chunk;
	vm_fault_t result;
	bool huge;

	if (mutex_lock_killable(&map->lock))
		return VM_FAULT_NOPAGE;
	/* Another thread has mapped a huge page here meanwhile. */
	if (pmd_trans_huge(READ_ONCE(*vmf->pmd))) {
		mutex_unlock(&map->lock);
		return VM_FAULT_NOPAGE;
	}
	huge = has_room_for_huge(vmf);
	chunk = klfu_chunk_begin_fault(chunks, vmf->pgoff % BIT(HEAP_PAGE_SHIFT) / CHUNK_PAGES,
				       &huge);
	if (chunk) {
		result = huge ? map_huge(vmf, chunk) : map_chunk(map, vmf, chunk);
		klfu_chunk_end_fault(chunks, chunk, huge);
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
	/*
	 * Without VM_MAYWRITE, neither mprotect() nor ptrace() can write the store. VM_WIPEONFORK
	 * only keeps fork() from copying the page tables, which a child's faults fill again.
	 */
	vm_flags_mod(vma, VM_PFNMAP | VM_IO | VM_DONTEXPAND | VM_DONTDUMP | VM_WIPEONFORK,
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
	.get_unmapped_area = thp_get_unmapped_area,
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

/* What the library needs to judge whether a mapping would pay, and how long to make it. */
static void describe_heaps(struct klfu_cache *cache, struct klfu_store_args *args)
{
	u64 ceiling = READ_ONCE(cache->budget.ceiling),
	    capacity = READ_ONCE(cache->budget.capacity);
	struct klfu_usage usage = klfu_cache_usage(cache);
	const struct klfu_partition *partition;
	u64 extent, huge;

	klfu_for_each_partition(cache, partition) {
		extent = READ_ONCE(partition->heap.chunks.extent);
		/* The kernel does not align the mappings of a 32-bit process. */
		huge = in_compat_syscall() ? 0 : klfu_estimate(partition->heap.nr_huge);
		args->heap_len = max(args->heap_len, extent * KLFU_CHUNK_MAX);
		extent -= min(extent, klfu_estimate(partition->heap.chunks.nr_free) + huge);
		args->faults += extent + huge / KLFU_HUGE_CHUNKS;
		args->pages += max_t(s64,
				     klfu_estimate(partition->heap.size) - huge * KLFU_CHUNK_MAX,
				     0) >>
			       PAGE_SHIFT;
	}
	/* Entries like those that it has may reach the capacity before the ceiling. */
	if (cache->budget.unit != KLFU_UNIT_BYTES && usage.cost &&
	    div64_u64(capacity, usage.cost) < div64_u64(ceiling, usage.bytes ?: 1))
		ceiling = mul_u64_u64_div_u64(usage.bytes, capacity, usage.cost);
	args->full_len = ceiling >> cache->budget.shift;
}

static void describe_caller(struct klfu_store_args *args)
{
	struct timespec64 offset = {};

	timens_add_boottime(&offset);
	args->clock_offset_ns = timespec64_to_ktime(offset);
	args->vm_len = (u64)READ_ONCE(current->mm->total_vm) << PAGE_SHIFT;
	args->vm_limit = min_t(u64, rlimit(RLIMIT_AS), TASK_SIZE);
	args->lock_limit = ns_capable_noaudit(&init_user_ns, CAP_IPC_LOCK) ? U64_MAX :
									     rlimit(RLIMIT_MEMLOCK);
	args->memory_limit = klfu_memory_limit();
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
	describe_heaps(cache, &call->args.map);
	describe_caller(&call->args.map);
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
