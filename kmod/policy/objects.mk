# SPDX-License-Identifier: GPL-2.0 OR MIT
# Included by both hosts' builds: Kbuild and userspace/sim/build.mk.
klfu-policy-objs := $(addprefix kmod/policy/,policy.o adaptive.o wtinylfu.o sampled.o lru.o \
	admission.o duels.o frequency.o history.o queues.o sketch.o)
