// SPDX-License-Identifier: GPL-2.0
#include <linux/klfu.h>
#include <linux/module.h>

static struct klfu *cache;

static int __init hello_init(void)
{
	struct klfu_params params = { .name = "hello", .capacity = 1 << 20, .mode = 0444 };
	struct klfu_value value = { .data = "world", .len = 5 };

	cache = klfu_create(&params);
	if (IS_ERR(cache))
		return PTR_ERR(cache);
	/* A cache may forget, so a failed set is no reason to fail. */
	klfu_set(cache, "greeting", 8, &value, GFP_KERNEL);
	return 0;
}

static void __exit hello_exit(void)
{
	klfu_release(cache);
}

module_init(hello_init);
module_exit(hello_exit);
MODULE_DESCRIPTION("The smallest user of klfu");
MODULE_IMPORT_NS(KLFU);
MODULE_LICENSE("GPL");
