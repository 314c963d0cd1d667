# SPDX-License-Identifier: MIT
include kmod/policy/objects.mk

SIM_OBJS := $(addprefix $(B)/obj/,$(klfu-policy-objs))
SIM_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/sim/*.c userspace/trace/*.c))
SIM_OBJS += $(B)/obj/userspace/bench/bench.o

$(B)/klfu-sim: $(SIM_OBJS) $(B)/obj/tool.a $(B)/libklfu.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(TRACE_LIBS) -pthread

# As in the kernel's build: callbacks need not use every parameter.
$(B)/obj/kmod/policy/%.o $(B)/obj/userspace/sim/%.o: override CFLAGS += -Wno-unused-parameter
