# SPDX-License-Identifier: GPL-2.0

include $(src)/kmod/policy/objects.mk

# The second path lets <trace/define_trace.h> find the tracepoints.
subdir-ccflags-y := -I$(src)/include -I$(src)/kmod/base
include $(src)/kmod/compat.mk

obj-m := klfu.o

klfu-y := kmod/main.o $(klfu-policy-objs)
klfu-y += $(addprefix kmod/dev/, alter.o api.o args.o bpf.o cache_file.o device.o handle.o \
	map_file.o op.o registry.o rights.o scan.o uring.o watch_file.o)
klfu-y += $(addprefix kmod/cache/, drainer.o errand.o grace.o life.o load.o read.o reaper.o \
	remove.o room.o scan.o shrinker.o stats.o team.o tend.o trim.o write.o)
klfu-y += $(addprefix kmod/upkeep/, reads.o space.o turnover.o wheel.o workspace.o)
klfu-y += $(addprefix kmod/notify/, callback.o watch.o)
klfu-y += $(addprefix kmod/store/, blob.o chunk.o entry.o heap.o lease.o store.o table.o)
klfu-y += $(addprefix kmod/base/, memory.o quota.o trace.o)
klfu-$(CONFIG_PREEMPT_RT) += kmod/base/lock.o

# The example, test and benchmark modules.
obj-$(KLFU_EXTRAS:y=m) += $(patsubst $(src)/%Kbuild,%, \
	$(wildcard $(addprefix $(src)/, kmod/examples/Kbuild tests/kunit/Kbuild tests/bench/kmod/Kbuild \
	tests/vm/kmod/Kbuild)))
