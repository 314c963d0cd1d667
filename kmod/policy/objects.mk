# SPDX-License-Identifier: GPL-2.0 OR MIT
# Included by both callers' builds: Kbuild and userspace/sim/build.mk.
klfu-policy-objs := $(addprefix kmod/policy/,policy.o queues.o lru.o \
	adaptive.o choice.o duels.o guard.o history.o windows.o \
	wtinylfu.o sampled.o frequency.o sketch.o)
