# SPDX-License-Identifier: GPL-2.0
#
# What compat.h must know about the kernel and the preprocessor cannot tell it. Vendors
# backport, so the headers are asked and the version is not.

# $(call klfu-probe,NAME,REGEX,HEADER...) defines KLFU_HAVE_NAME if a line matches.
klfu-probe = $(shell grep -qsE '$2' $(addprefix $(srctree)/include/linux/,$3) && echo -DKLFU_HAVE_$1)

klfu-probes := -DKLFU_PROBED
klfu-probes += $(call klfu-probe,ACCOUNT_RECLAIMED,void mm_account_reclaimed_pages,swap.h mm.h)
klfu-probes += $(call klfu-probe,HRTIMER_SETUP,void hrtimer_setup\b,hrtimer.h)
klfu-probes += $(call klfu-probe,LIST_LRU_OBJ,bool list_lru_add_obj\b,list_lru.h)
klfu-probes += $(call klfu-probe,LRU_WALK_LOCK,spinlock_t \*lock. void \*cb_arg,list_lru.h)
klfu-probes += $(call klfu-probe,PFN_T,vmf_insert_pfn_pmd.*pfn_t,huge_mm.h)
klfu-probes += $(call klfu-probe,SHRINKER_ALLOC,\*shrinker_alloc\b,shrinker.h)
klfu-probes += $(call klfu-probe,STRING_NAMESPACES,INFO.import_ns. ns\b,module.h)
klfu-probes += $(call klfu-probe,URING_CMD_H,struct io_uring_cmd\b,io_uring/cmd.h)
klfu-probes += $(call klfu-probe,URING_DONE32,void io_uring_cmd_done32\b,io_uring/cmd.h)
klfu-probes += $(call klfu-probe,URING_SQE,struct io_uring_sqe\s+\*sqe;,io_uring.h io_uring/cmd.h)
klfu-probes += $(call klfu-probe,VM_FLAGS_MOD,void vm_flags_mod\b,mm.h)

subdir-ccflags-y += $(klfu-probes)
