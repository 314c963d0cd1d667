// SPDX-License-Identifier: GPL-2.0
/* A module with a fault of the caller's choice, to show that the guest runner sees it. */

#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/vmalloc.h>

static char *fault = "none";
module_param(fault, charp, 0444);
MODULE_PARM_DESC(fault, "none, warn, complain, slab, vmalloc, kmalloc or pin");

/* Enough that a stale pointer on some stack cannot hide them all from kmemleak. */
static void *objects[32];
static struct kmem_cache *slab;
static void *slab_object;
static void *area;

static bool planted(const char *name)
{
	return !strcmp(fault, name);
}

static int __init faulty_init(void)
{
	size_t i;

	slab = kmem_cache_create("faulty", 64, 0, 0, NULL);
	if (!slab)
		return -ENOMEM;
	slab_object = kmem_cache_zalloc(slab, GFP_KERNEL | __GFP_NOFAIL);
	area = vzalloc(PAGE_SIZE);
	for (i = 0; i < ARRAY_SIZE(objects); i++)
		objects[i] = kzalloc(64, GFP_KERNEL);

	WARN_ON(planted("warn"));
	if (planted("complain"))
		pr_warn("klfu: something is amiss\n");
	if (planted("pin"))
		__module_get(THIS_MODULE);
	return 0;
}

static void __exit faulty_exit(void)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(objects) && !planted("kmalloc"); i++)
		kfree(objects[i]);
	if (!planted("vmalloc"))
		vfree(area);
	if (!planted("slab"))
		kmem_cache_free(slab, slab_object);
	kmem_cache_destroy(slab);
}

module_init(faulty_init);
module_exit(faulty_exit);
MODULE_DESCRIPTION("Planted faults for the tests of the guest runner");
MODULE_LICENSE("GPL");
