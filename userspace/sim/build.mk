# SPDX-License-Identifier: MIT
include kmod/policy/objects.mk

KLFU_OBJS += $(addprefix $(B)/obj/,$(klfu-policy-objs))
KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/sim/*.c))
KLFU_LIBS += -pthread

# As in the kernel's build: callbacks need not use every parameter.
$(B)/obj/kmod/policy/%.o $(B)/obj/userspace/sim/%.o: override CFLAGS += -Wno-unused-parameter
