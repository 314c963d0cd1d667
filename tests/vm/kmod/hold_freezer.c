// SPDX-License-Identifier: GPL-2.0
/*
 * Turn the freezer's static key on for good, so that a suspend patches no text; see
 * tests/vm/init. The key only sends freezing() to its slow path.
 */
#include <linux/freezer.h>
#include <linux/module.h>

static int __init hold_init(void)
{
	static_branch_inc(&freezer_active);
	return 0;
}

static void __exit hold_exit(void)
{
}

module_init(hold_init);
module_exit(hold_exit);
MODULE_DESCRIPTION("Keeps the freezer from patching the kernel's text");
MODULE_LICENSE("GPL");
