# SPDX-License-Identifier: GPL-2.0

include $(src)/kmod/engine/objects.mk
include $(src)/kmod/policy/objects.mk

# The second path lets <trace/define_trace.h> find the tracepoints.
subdir-ccflags-y := -I$(src)/include -I$(src)/kmod/engine
include $(src)/kmod/compat.mk

obj-m := klfu.o

klfu-y := kmod/main.o $(klfu-engine-objs) $(klfu-policy-objs)
klfu-y += $(addprefix kmod/dev/, alter.o api.o args.o bpf.o cache_file.o client.o device.o \
	events.o holders.o map_file.o op.o registry.o rights.o scan.o uring.o \
	wait_file.o watch_file.o)
klfu-y += $(addprefix kmod/os/, cache.o drainer.o memory.o quota.o readers.o receipts.o shrinker.o \
	trace.o waiter.o work.o)
klfu-$(CONFIG_PREEMPT_RT) += kmod/os/booster.o

# The example, test and benchmark modules.
obj-$(KLFU_EXTRAS:y=m) += $(patsubst $(src)/%Kbuild,%, \
	$(wildcard $(addprefix $(src)/, kmod/examples/Kbuild tests/kunit/Kbuild tests/bench/kmod/Kbuild \
	tests/vm/kmod/Kbuild)))
