// SPDX-License-Identifier: GPL-2.0
/* klfu is one cache service for every process on a host, and for the kernel itself. */
#include <linux/module.h>

#include "dev/bpf.h"
#include "dev/files.h"
#include "dev/registry.h"
#include "os/booster.h"
#include "os/drainer.h"
#include "os/quota.h"
#include "os/shrinker.h"
#include "os/work.h"

static int __init klfu_init(void)
{
	int err;

	err = klfu_bpf_register();
	if (err)
		return err;
	klfu_quota_init();
	klfu_registry_init();
	err = klfu_booster_start();
	if (err)
		return err;
	err = klfu_map_init();
	if (err)
		goto err_booster;
	err = klfu_workqueues_init();
	if (err)
		goto err_map;
	err = klfu_drainers_start();
	if (err)
		goto err_workqueues;
	err = klfu_shrinker_init();
	if (err)
		goto err_drainers;
	err = klfu_device_register();
	if (err)
		goto err_shrinker;
	return 0;

err_shrinker:
	klfu_shrinker_exit();
err_drainers:
	klfu_drainers_stop();
err_workqueues:
	klfu_workqueues_exit();
err_map:
	klfu_map_exit();
err_booster:
	klfu_booster_stop();
	return err;
}

/* Descriptors, mappings, other modules and BPF programs all pin the module. */
static void __exit klfu_exit(void)
{
	klfu_device_unregister();
	klfu_registry_exit();
	klfu_shrinker_exit();
	klfu_drainers_stop();
	klfu_workqueues_exit();
	klfu_map_exit();
	klfu_blobs_exit();
	klfu_quota_exit();
	klfu_booster_stop();
}

module_init(klfu_init);
module_exit(klfu_exit);

MODULE_DESCRIPTION("A cache shared by processes, modules and BPF programs");
MODULE_LICENSE("GPL");
