# SPDX-License-Identifier: GPL-2.0
#
# The module and the native build share this list.

klfu-engine-objs := $(addprefix kmod/engine/, alloc.o budget.o cache.o chunk.o compact.o delete.o \
	entry.o free.o get.o grow.o heap.o heat.o label.o large.o lease.o maintain.o notify.o \
	partition.o pending.o recorder.o ring.o scan.o set.o shrink.o stats.o table.o wheel.o)
