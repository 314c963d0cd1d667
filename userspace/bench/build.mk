# SPDX-License-Identifier: MIT

# What klfu bench shares with the programs of make bench.
BENCH_OBJS := $(patsubst %.c,$(B)/obj/%.o,$(filter-out %/bench.c,$(wildcard userspace/bench/*.c)))
BENCH_OBJS += $(addprefix $(B)/obj/userspace/trace/,generator.o report.o span.o)
