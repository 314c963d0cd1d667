# SPDX-License-Identifier: MIT
KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/trace/*.c))
KLFU_LIBS += -lm
