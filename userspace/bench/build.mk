# SPDX-License-Identifier: MIT

KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/bench/*.c))
