# SPDX-License-Identifier: GPL-2.0

include $(src)/kmod/policy/objects.mk

# The second path lets <trace/define_trace.h> find the tracepoints.
subdir-ccflags-y := -I$(src)/include -I$(src)/kmod/engine
include $(src)/kmod/compat.mk

obj-m := klfu.o

klfu-y := kmod/main.o $(klfu-policy-objs)
klfu-y += $(addprefix kmod/dev/, alter.o api.o args.o bpf.o cache_file.o device.o handle.o \
	map_file.o op.o registry.o rights.o scan.o uring.o watch_file.o)
klfu-y += $(addprefix kmod/engine/, admit.o cache.o callback.o drain.o drainer.o entry.o lease.o \
	map.o memory.o quota.o remove.o retire.o scan.o shrinker.o stats.o table.o trace.o \
	update.o watch.o wheel.o workspace.o write.o)

# The example, test and benchmark modules.
obj-$(KLFU_EXTRAS:y=m) += $(patsubst $(src)/%Kbuild,%, \
	$(wildcard $(addprefix $(src)/, kmod/examples/Kbuild tests/kunit/Kbuild tests/bench/kmod/Kbuild)))
