# SPDX-License-Identifier: GPL-2.0 OR MIT
# Included by both hosts' builds: Kbuild and userspace/sim/build.mk.
klfu-policy-objs := kmod/policy/policy.o kmod/policy/sketch.o
