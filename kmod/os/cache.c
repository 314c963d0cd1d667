// SPDX-License-Identifier: GPL-2.0
/* A cache is charged to its creator's memory cgroup for life, and to its owner's account. */
#include <linux/memcontrol.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "../engine/types.h"
#include "cache.h"
#include "drainer.h"
#include "quota.h"
#include "shrinker.h"
#include "work.h"

struct klfu_os *klfu_os_create(struct klfu_account *account, bool charge_cgroup)
{
	struct klfu_os *os;

	if (klfu_quota_charge(account, KLFU_QUOTA_CACHES, 1))
		return ERR_PTR(-EDQUOT);
	os = kzalloc(struct_size(os, on_node, nr_node_ids), GFP_KERNEL);
	if (!os) {
		klfu_quota_uncharge(account, KLFU_QUOTA_CACHES, 1);
		return ERR_PTR(-ENOMEM);
	}
	os->memcg = charge_cgroup ? get_mem_cgroup_from_mm(current->mm) : NULL;
	if (os->memcg && !parent_mem_cgroup(os->memcg)) {
		mem_cgroup_put(os->memcg);
		os->memcg = NULL;
	}
	os->limit = LONG_MAX;
	os->account = klfu_account_get(account);
	spin_lock_init(&os->lock);
	address_space_init_once(&os->mapping);
	if (!klfu_work_init(os))
		return os;
	klfu_os_destroy(os);
	return ERR_PTR(-ENOMEM);
}

int klfu_os_start(struct klfu_os *os, struct klfu_cache *cache)
{
	os->cache = cache;
	return klfu_shrinker_add(os);
}

void klfu_os_stop(struct klfu_os *os)
{
	klfu_shrinker_remove(os);
	klfu_job_stop(&os->job);
}

void klfu_os_destroy(struct klfu_os *os)
{
	WARN_ON_ONCE(os->charged);
	klfu_work_destroy(os);
	klfu_quota_uncharge(os->account, KLFU_QUOTA_CACHES, 1);
	klfu_account_put(os->account);
	mem_cgroup_put(os->memcg);
	klfu_booster_flush();
	kfree(os);
}

/* Charge the cache to @account from now on, if it could have created and filled it. */
int klfu_os_set_payer(struct klfu_os *os, struct klfu_account *account)
{
	struct klfu_account *former;
	int err;

	if (account && !READ_ONCE(os->cache->default_ceiling) &&
	    READ_ONCE(os->cache->budget.ceiling) > klfu_quota_limit(account, KLFU_QUOTA_BYTES))
		return -EDQUOT;
	klfu_lock_irq(&os->lock);
	former = os->account;
	err = klfu_quota_move_cache(former, account, os->charged);
	if (!err)
		os->account = klfu_account_get(account);
	spin_unlock_irq(&os->lock);
	if (err)
		return err;
	klfu_account_put(former);
	klfu_job_set_payer(&os->job, account);
	return 0;
}

bool klfu_os_has_exited(struct pid *process)
{
	struct task_struct *leader;
	bool exited;

	rcu_read_lock();
	leader = pid_task(process, PIDTYPE_TGID);
	exited = !leader || (READ_ONCE(leader->exit_state) && thread_group_empty(leader));
	rcu_read_unlock();
	return exited;
}
