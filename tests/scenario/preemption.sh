#!/bin/sh
# SPDX-License-Identifier: MIT
#
# usage: tests/scenario/preemption.sh [KERNEL]
#
# With full preemption, a task can be throttled anywhere in the kernel. One test stalls RCU.
exec tests/vm/run --kernel "${1:-6.12}" --append preempt=full \
	--append rcupdate.rcu_cpu_stall_suppress=1 \
	--bin build/tests/scenario/programs/preemption -- preemption
